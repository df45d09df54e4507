//! The forms that most impls take.

/// Types in which nothing is traced: `{generics} Type`, then optionally
/// `=> |value| external bytes`.
///
/// `plain` is for those whose drop at most frees memory. Dropping an `opaque`
/// one may block, run foreign code or drop a handle.
macro_rules! leaves {
    (@describe plain $shape:ident) => { $shape.plain_drop() };
    (@describe opaque $shape:ident) => { let _ = $shape; };
    ($drop:ident: $({$($generics:tt)*} $leaf:ty $(=> $bytes:expr)?),+ $(,)?) => {$(
        // SAFETY: nothing is traced, and only types listed as `plain` claim a plain drop.
        unsafe impl<$($generics)*> $crate::trace::Trace for $leaf {
            #[inline]
            fn trace(&self, _: &mut $crate::trace::Tracer) {}

            fn describe_edges(shape: &mut $crate::trace::Shape) {
                leaves!(@describe $drop shape);
            }

            #[inline]
            fn is_trace_leaf() -> bool {
                true
            }

            $(
                #[inline]
                fn external_bytes(&mut self) -> usize {
                    let bytes: fn(&Self) -> usize = $bytes;
                    bytes(self)
                }
            )?
        }
    )+};
    ($drop:ident: $($leaf:ty),+ $(,)?) => { leaves!($drop: $({} $leaf),+); };
}

/// The methods of a collection that owns its elements on the heap and changes
/// only through `&mut self`.
///
/// Iterating over `&Self` must yield each element once, as `&T` or `(&K, &V)`,
/// and call no code of the elements. `slots` is how many it has room for.
macro_rules! collection_methods {
    (
        elements: $($element:ident: $ty:ty),+;
        $(untraced: $untraced:ty;)?
        slots: $slots:expr $(;)?
    ) => {
        #[inline]
        fn trace(&self, tracer: &mut $crate::trace::Tracer) {
            if Self::is_trace_leaf() {
                return;
            }
            tracer.nested(self, |collection, tracer| {
                #[allow(unused_parens, reason = "a lone element is no tuple")]
                for ($($element),+) in collection {
                    $(<$ty as $crate::trace::Trace>::trace($element, tracer);)+
                }
            });
        }

        fn describe_edges(shape: &mut $crate::trace::Shape) {
            $(shape.owns::<$ty>();)+
            $(shape.owns_untraced::<$untraced>();)?
            shape.plain_drop();
        }

        #[inline]
        fn is_trace_leaf() -> bool {
            $(<$ty as $crate::trace::Trace>::is_trace_leaf())&&+
        }

        #[inline]
        fn external_bytes(&mut self) -> usize {
            let slots: fn(&Self) -> usize = $slots;
            slots(self).saturating_mul(size_of::<($($ty,)+)>())
        }
    };
}

/// The methods of a lock around a `$contents`.
///
/// `try_lock` must not block, and its guard must keep everyone from `&mut`
/// access. `drop` is `plain` or `opaque`, as for `leaves!`.
macro_rules! lock_methods {
    (
        contents: $contents:ty;
        drop: $drop:ident;
        try_lock: |$lock:ident| $try_lock:expr;
        get_mut: |$owned:ident| $get_mut:expr $(;)?
    ) => {
        #[inline]
        fn trace(&self, tracer: &mut $crate::trace::Tracer) {
            if !Self::is_trace_leaf() {
                let $lock = self;
                tracer.locked(|| $try_lock);
            }
        }

        fn describe_edges(shape: &mut $crate::trace::Shape) {
            shape.owns_mutable::<$contents>();
            leaves!(@describe $drop shape);
        }

        #[inline]
        fn is_trace_leaf() -> bool {
            <$contents as $crate::trace::Trace>::is_trace_leaf()
        }

        #[inline]
        fn external_bytes(&mut self) -> usize {
            let $owned = self;
            <$contents as $crate::trace::Trace>::external_bytes($get_mut)
        }
    };
}

/// The methods of a cell that is written once. Nothing leaves it through
/// `&self`, so it needs no freezing. Its `get` must not block.
macro_rules! write_once_methods {
    (contents: $contents:ty; $(untraced: $untraced:ty;)? drop: $drop:ident $(;)?) => {
        #[inline]
        fn trace(&self, tracer: &mut $crate::trace::Tracer) {
            if let Some(value) = Self::get(self) {
                <$contents as $crate::trace::Trace>::trace(value, tracer);
            }
        }

        fn describe_edges(shape: &mut $crate::trace::Shape) {
            shape.owns_mutable::<$contents>();
            $(shape.owns_untraced::<$untraced>();)?
            leaves!(@describe $drop shape);
        }

        #[inline]
        fn is_trace_leaf() -> bool {
            <$contents as $crate::trace::Trace>::is_trace_leaf()
        }

        #[inline]
        fn external_bytes(&mut self) -> usize {
            Self::get_mut(self).map_or(0, <$contents as $crate::trace::Trace>::external_bytes)
        }
    };
}
