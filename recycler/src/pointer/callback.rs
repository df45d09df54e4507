//! Closures whose captures are traced.
//!
//! The compiler does not tell what a closure holds, so [`callback!`] writes one that holds
//! a single tuple. The object in the heap is that closure, and is traced as that tuple.

use std::marker::PhantomData;
use std::ptr;

use super::Gc;
use crate::trace::{DropBudget, Shape, Trace, Tracer};

/// Makes a `Gc<dyn Fn(..)>` whose captures are traced, so that cycles through it are collected.
///
/// List the captures in brackets before the closure. `name` clones that variable,
/// and `name = value` moves the value in. Each must be `Trace + Send + Sync + 'static`,
/// and the body sees it by shared reference.
///
/// ```
/// use recycler::{Gc, Trace, callback};
/// use std::sync::Mutex;
///
/// #[derive(Trace, Default)]
/// struct Field {
///     text: Mutex<String>,
///     on_key: Mutex<Option<Gc<dyn Fn(&str) -> usize>>>,
/// }
///
/// let field = Gc::new(Field::default());
/// let type_in: Gc<dyn Fn(&str) -> usize> = callback!([field, limit = 80] |key| {
///     let mut text = field.text.lock().unwrap();
///     text.push_str(key);
///     limit - text.len()
/// });
/// assert_eq!(type_in("hello"), 75);
///
/// // The field holds the callback, and the callback the field.
/// *field.on_key.lock().unwrap() = Some(type_in);
/// let weak = Gc::downgrade(&field);
/// drop(field);
/// recycler::collect();
/// assert!(weak.upgrade().is_none());
/// ```
///
/// The result is an ordinary [`Gc`]: it is `Send + Sync`, and can be cloned, compared with
/// [`Gc::ptr_eq`] and downgraded. Any `Fn` signature works, borrowed arguments and results
/// included. Types may be left out where the context gives them, as with `Box::new(|x| ..)`.
///
/// The body is a plain function, so nothing can be captured untraced by accident:
///
/// ```compile_fail,E0308
/// let (listed, forgotten) = (recycler::Gc::new(1), recycler::Gc::new(2));
/// let sum = recycler::callback!([listed] || **listed + *forgotten);
/// ```
///
/// ```
/// let (listed, too) = (recycler::Gc::new(1), recycler::Gc::new(2));
/// let sum = recycler::callback!([listed, too] || **listed + **too);
/// assert_eq!(sum(), 3);
/// ```
///
/// For state that changes, capture a lock or an atomic: `[calls = Mutex::new(0)]`. For a
/// value that is not `Trace`, capture an `Arc` of it. Handles behind that count as roots.
#[macro_export]
macro_rules! callback {
    ([$($captures:tt)*] || $($rest:tt)+) => { $crate::__callback!([$($captures)*] [] | $($rest)+) };
    ([$($captures:tt)*] | $($rest:tt)+) => { $crate::__callback!([$($captures)*] [] $($rest)+) };
    ($($other:tt)*) => {
        ::core::compile_error!("expected `callback!([name, name = value] |parameters| body)`, without `move`")
    };
}

/// The steps of [`callback!`]. The second list holds the parameters read so far.
///
/// A constant cannot stand in for the captures, and a variable of that name does no harm:
///
/// ```compile_fail,E0530
/// const captures: ((),) = ((),);
/// recycler::callback!([_unit = ()] || ());
/// ```
///
/// ```
/// let captures: ((),) = ((),);
/// recycler::callback!([_unit = ()] || ());
/// ```
#[doc(hidden)]
#[macro_export]
macro_rules! __callback {
    (@capture $name:ident) => { $name.clone() };
    (@capture $name:ident $value:expr) => { $value };

    (
        @expand [$($name:ident $(= $value:expr)?),* $(,)?]
        [$($argument:ident ($($parameter:tt)+) ($($type:ty)?))*]
        ($($result:ty)?) $body:expr
    ) => {{
        // Hygiene does not hide the caller's constants. One of this name would turn a bare
        // `captures` into a pattern, and the closure would hold nothing; `@` makes that an error.
        let captures @ _ = ($($crate::__callback!(@capture $name $($value)?),)*);
        // SAFETY: the closure below moves `captures` in, whole, and only borrows it. The
        // caller's code is all inside a function pointer, which can capture nothing more.
        let builder = unsafe { $crate::__CallbackBuilder::new(&captures) };
        // Paths, not method calls, which a trait in the caller's scope could intercept.
        $crate::__CallbackBuilder::finish(
            &builder,
            $crate::__CallbackBuilder::allocate(
                &builder,
                move |$($argument $(: $type)?),*| $(-> $result)? {
                    $crate::__CallbackBuilder::call(
                        &captures,
                        ($($argument,)*),
                        |($($name,)*), ($($($parameter)+,)*)| $body,
                    )
                },
            ),
        )
    }};
    (@expand $($other:tt)*) => {
        ::core::compile_error!("a capture is `name` or `name = value`, as in `[parent = self.parent.clone()]`")
    };

    ($captures:tt $read:tt | -> $result:ty $body:block $(,)?) => {
        $crate::__callback!(@expand $captures $read ($result) $body)
    };
    ($captures:tt $read:tt | $body:expr $(,)?) => {
        $crate::__callback!(@expand $captures $read () $body)
    };

    // One parameter a step, so that hygiene makes each `argument` a different variable.
    ($captures:tt [$($read:tt)*] @pattern $pattern:tt : $type:ty, $($rest:tt)+) => {
        $crate::__callback!($captures [$($read)* argument $pattern ($type)] $($rest)+)
    };
    ($captures:tt [$($read:tt)*] @pattern $pattern:tt : $type:ty | $($rest:tt)+) => {
        $crate::__callback!($captures [$($read)* argument $pattern ($type)] | $($rest)+)
    };
    ($captures:tt [$($read:tt)*] @pattern $pattern:tt , $($rest:tt)+) => {
        $crate::__callback!($captures [$($read)* argument $pattern ()] $($rest)+)
    };
    ($captures:tt [$($read:tt)*] @pattern $pattern:tt | $($rest:tt)+) => {
        $crate::__callback!($captures [$($read)* argument $pattern ()] | $($rest)+)
    };
    ($captures:tt $read:tt @pattern ($($pattern:tt)+) $next:tt $($rest:tt)*) => {
        $crate::__callback!($captures $read @pattern ($($pattern)+ $next) $($rest)*)
    };
    ($captures:tt $read:tt @pattern $unfinished:tt) => {
        ::core::compile_error!("expected `|parameters| body` after the captures")
    };
    ($captures:tt $read:tt $first:tt $($rest:tt)*) => {
        $crate::__callback!($captures $read @pattern ($first) $($rest)*)
    };
}

/// What [`callback!`] expands to. Having one is the promise made to [`new`](Self::new),
/// which keeps the caller's code out of any `unsafe` block.
#[derive(Debug)]
pub struct CallbackBuilder<C>(PhantomData<C>);

impl<C: Trace + Send + Sync + 'static> CallbackBuilder<C> {
    /// # Safety
    ///
    /// The builder is used once, as `finish(&builder, allocate(&builder, closure))`, where
    /// the closure holds a `C` by value, holds nothing else, and uses it only through `&C`.
    pub unsafe fn new(_captures: &C) -> Self {
        Self(PhantomData)
    }

    /// The result is a raw pointer so that the compiler can unsize it on its way to `finish`.
    #[track_caller]
    pub fn allocate<F: Send + Sync + 'static>(&self, closure: F) -> *const F {
        const { assert!(size_of::<F>() == size_of::<C>() && align_of::<F>() == align_of::<C>()) };
        Gc::into_raw(Gc::new(Closure::<F, C>(closure, PhantomData))).cast()
    }

    /// Takes what `allocate` returned.
    #[expect(clippy::not_unsafe_ptr_arg_deref, reason = "`new` is the unsafe step")]
    pub fn finish<F: ?Sized>(&self, closure: *const F) -> Gc<F> {
        // SAFETY: by the promise made to `new`, it is the pointer from `Gc::into_raw`, at most
        // unsized. `Closure` is transparent, and the object keeps the vtable that it was made with.
        unsafe { Gc::from_raw(closure) }
    }

    /// The arguments come first, so that their types are known when the body is checked.
    #[inline(always)]
    pub fn call<A, R>(captures: &C, arguments: A, body: fn(&C, A) -> R) -> R {
        body(captures, arguments)
    }
}

/// A closure that holds a `C` and is no larger, so that the `C` is at its address.
#[repr(transparent)]
struct Closure<F, C>(F, PhantomData<C>);

// SAFETY: the closure owns the captures, reads them only through `&C`, and drops nothing else.
unsafe impl<F, C: Trace> Trace for Closure<F, C> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        // SAFETY: the type's invariant, which `allocate` establishes.
        unsafe { &*ptr::from_ref(self).cast::<C>() }.trace(tracer);
    }

    fn describe_edges(shape: &mut Shape) {
        shape.owns::<C>();
        shape.plain_drop();
    }

    #[inline]
    fn is_trace_leaf() -> bool {
        C::is_trace_leaf()
    }

    fn external_bytes(&mut self) -> usize {
        // SAFETY: as in `trace`.
        unsafe { &mut *ptr::from_mut(self).cast::<C>() }.external_bytes()
    }

    #[inline]
    fn __fits_budget(&mut self, budget: &mut DropBudget) -> bool {
        // SAFETY: as in `trace`.
        C::__fits_budget(unsafe { &mut *ptr::from_mut(self).cast::<C>() }, budget)
    }
}
