//! The forms that most impls take.

/// `__describer`, for a sized type.
macro_rules! describer {
    () => {
        #[inline]
        fn __describer(&self) -> fn(&mut $crate::trace::Shape) {
            <Self as $crate::trace::Trace>::describe_edges
        }
    };
}

/// Types in which nothing is traced: `{generics} Type`, then optionally
/// `=> |value| external bytes`.
///
/// `plain` is for those whose drop at most frees memory. Dropping an `opaque`
/// one may block, run foreign code or drop a handle. A `scarce` one also holds a descriptor.
macro_rules! leaves {
    (@describe scarce $shape:ident) => { let _ = $shape; };
    (@scarce scarce) => {
        #[inline]
        fn external_bytes(&mut self) -> usize {
            $crate::trace::weight::SCARCE_BYTES
        }

        #[inline]
        fn __weight(&mut self, _: u8) -> u64 {
            $crate::trace::weight::SCARCE
        }
    };
    (@scarce $other:ident) => {};
    (@describe plain $shape:ident) => { $shape.plain_drop() };
    (@describe opaque $shape:ident) => { let _ = $shape; };
    (@is_plain plain) => { true };
    (@is_plain opaque) => { false };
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

            describer!();
            leaves!(@scarce $drop);

            $(
                #[inline]
                fn external_bytes(&mut self) -> usize {
                    self.__shared_bytes()
                }

                #[inline]
                fn __shared_bytes(&self) -> usize {
                    let bytes: fn(&Self) -> usize = $bytes;
                    bytes(self)
                }

                #[inline]
                fn __fits_budget(&mut self, budget: &mut $crate::trace::DropBudget) -> bool {
                    leaves!(@is_plain $drop) && budget.free(self.external_bytes())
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
/// `iter` is `iter_mut` where there is one. `overhead` is what its drop costs, in
/// units of a `DropBudget`, beyond one block of that many slots and the elements.
macro_rules! collection_methods {
    (
        elements: $($element:ident: $ty:ty),+;
        $(untraced: $untraced:ty;)?
        slots: $slots:expr;
        iter: $iter:ident;
        $(overhead: $overhead:expr;)?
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
            self.__shared_bytes()
        }

        #[inline]
        fn __shared_bytes(&self) -> usize {
            let slots: fn(&Self) -> usize = $slots;
            slots(self).saturating_mul(size_of::<($($ty,)+)>())
        }

        #[inline]
        fn __weight(&mut self, depth: u8) -> u64 {
            use $crate::trace::weight::{of_bytes, of_elements};
            of_bytes(self.external_bytes()).saturating_add(of_elements(self.$iter(), depth))
        }

        #[inline]
        fn __fits_budget(&mut self, budget: &mut $crate::trace::DropBudget) -> bool {
            $(!std::mem::needs_drop::<$untraced>() &&)?
            budget.free(self.external_bytes())
                $(&& budget.spend(($overhead as fn(&Self) -> usize)(self)))?
                && budget.drop_each(self.len(), self.$iter())
        }

        describer!();
    };
}

/// The methods of a hash table, as for `collection_methods!`.
macro_rules! table_methods {
    (elements: $($element:ident: $ty:ty),+; $(untraced: $untraced:ty;)? iter: $iter:ident) => {
        collection_methods! {
            elements: $($element: $ty),+;
            $(untraced: $untraced;)?
            slots: Self::capacity;
            iter: $iter;
            // Its drop scans a control byte for each slot, however few are full.
            overhead: |table| table.capacity() / 64;
        }
    };
}

/// The methods of a lock around a `$contents`.
///
/// `trace` hands the lock to the tracer, with a guard that keeps everyone from `&mut`
/// access. `drop` is `plain` or `opaque`, as for `leaves!`.
macro_rules! lock_methods {
    (
        contents: $contents:ty;
        drop: $drop:ident;
        trace: |$lock:ident, $tracer:ident| $trace:expr;
        get_mut: |$owned:ident| $get_mut:expr $(;)?
    ) => {
        #[inline]
        fn trace(&self, tracer: &mut $crate::trace::Tracer) {
            if !<$contents>::__is_leaf($crate::trace::lock_contents::Sealed) {
                let ($lock, $tracer) = (self, tracer);
                $trace;
            }
        }

        fn describe_edges(shape: &mut $crate::trace::Shape) {
            <$contents>::__describe_locked(shape, $crate::trace::lock_contents::Sealed);
            leaves!(@describe $drop shape);
        }

        #[inline]
        fn is_trace_leaf() -> bool {
            <$contents>::__is_leaf($crate::trace::lock_contents::Sealed)
        }

        #[inline]
        fn external_bytes(&mut self) -> usize {
            let $owned = self;
            <$contents as $crate::trace::Trace>::external_bytes($get_mut)
        }

        #[inline]
        fn __weight(&mut self, depth: u8) -> u64 {
            let $owned = self;
            <$contents as $crate::trace::Trace>::__weight($get_mut, depth)
        }

        #[inline]
        fn __fits_budget(&mut self, budget: &mut $crate::trace::DropBudget) -> bool {
            let $owned = self;
            leaves!(@is_plain $drop)
                && <$contents as $crate::trace::Trace>::__fits_budget($get_mut, budget)
        }

        #[inline]
        fn __describer(&self) -> fn(&mut $crate::trace::Shape) {
            |shape| {
                <$contents>::__describe_locked(shape, $crate::trace::lock_contents::Sealed);
                leaves!(@describe $drop shape);
            }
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

        #[inline]
        fn __weight(&mut self, depth: u8) -> u64 {
            Self::get_mut(self).map_or(0, |value| <$contents as $crate::trace::Trace>::__weight(value, depth))
        }

        #[inline]
        fn __fits_budget(&mut self, budget: &mut $crate::trace::DropBudget) -> bool {
            leaves!(@is_plain $drop)
                $(&& !std::mem::needs_drop::<$untraced>())?
                && Self::get_mut(self).is_none_or(|value| {
                    <$contents as $crate::trace::Trace>::__fits_budget(value, budget)
                })
        }

        describer!();
    };
}
