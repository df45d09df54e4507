//! Closures whose captures are traced.
//!
//! The compiler does not tell what a closure holds, so [`callback!`] writes one that holds
//! a single tuple. The object in the heap is that closure, and is traced as that tuple.

use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::{self, NonNull};

use super::eager::Arc;
use super::{Gc, allocate, view};
use crate::trace::{DropBudget, Shape, Trace, Tracer};

/// Makes a `Gc<dyn Fn(..)>` whose captures are traced, so that cycles through it are collected.
/// Where the context expects an [`eager::Arc`](crate::eager::Arc), it makes that.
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
/// ```
/// use recycler::{callback, eager::Arc};
///
/// let base = Arc::new(40);
/// let add: Arc<dyn Fn(i32) -> i32 + Send + Sync> = callback!([base] |extra| **base + extra);
/// assert_eq!(add(2), 42);
/// drop(add);
/// assert_eq!(Arc::strong_count(&base), 1);
/// ```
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
/// value that is not `Trace`, capture it in an [`Untraced`](crate::Untraced). Handles in that count as roots.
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
        let wanted = $crate::__Wanted::new();
        // The first branch has the compiler find out which pointer the context expects.
        if false {
            $crate::__Wanted::expected(wanted)
        } else {
            let kind = wanted.__recycler_kind();
            // SAFETY: the closure below moves `captures` in, whole, and only borrows it. The
            // caller's code is all inside a function pointer, which can capture nothing more.
            let builder = unsafe { $crate::__CallbackBuilder::new(&captures, kind) };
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
        }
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

/// A pointer that [`callback!`] can make, to an `F`.
pub trait CallbackHandle<F: ?Sized> {
    const IS_EAGER: bool;

    /// # Safety
    ///
    /// It points to a new object of this kind, whose count the caller gives up.
    unsafe fn adopt(closure: *const F) -> Self;
}

impl<F: ?Sized> CallbackHandle<F> for Gc<F> {
    const IS_EAGER: bool = false;

    unsafe fn adopt(closure: *const F) -> Self {
        // SAFETY: the caller's promise.
        unsafe { Self::from_raw(closure) }
    }
}

impl<F: ?Sized> CallbackHandle<F> for Arc<F> {
    const IS_EAGER: bool = true;

    unsafe fn adopt(closure: *const F) -> Self {
        // SAFETY: the caller's promise.
        let this = unsafe { Self::from_raw(closure) };
        view::note_view::<F>(Self::object(&this));
        this
    }
}

/// The type `P` that the context expects, which may still be open.
///
/// Method lookup tries `Gc` first, and so settles an open `P`. If `P` is something else,
/// it dereferences this and finds the method of `NotGc`.
#[derive(Debug)]
pub struct Wanted<P>(NotGc<P>);

#[derive(Debug)]
pub struct NotGc<P>(PhantomData<P>);

impl<P> Wanted<P> {
    /// For whatever `expected` is then taken to return.
    #[expect(clippy::new_without_default, reason = "only the macro calls it")]
    pub fn new() -> Self {
        Self(NotGc(PhantomData))
    }

    /// Stands where the context expects the result.
    pub fn expected(_: Self) -> P {
        unreachable!("it is only there to be type-checked")
    }
}

impl<F: ?Sized> Wanted<Gc<F>> {
    /// Names the handle and its target.
    pub fn __recycler_kind(&self) -> PhantomData<(Gc<F>, *const F)> {
        PhantomData
    }
}

impl<F: ?Sized> NotGc<Arc<F>> {
    /// Names the handle and its target.
    pub fn __recycler_kind(&self) -> PhantomData<(Arc<F>, *const F)> {
        PhantomData
    }
}

impl<P> Deref for Wanted<P> {
    type Target = NotGc<P>;

    fn deref(&self) -> &NotGc<P> {
        &self.0
    }
}

/// What [`callback!`] expands to, for captures `C` and a handle `P` to a `Target`. Having one is
/// the promise made to [`new`](Self::new), which keeps the caller's code out of any `unsafe` block.
#[derive(Debug)]
pub struct CallbackBuilder<C, P, Target: ?Sized>(PhantomData<(C, P, *const Target)>);

impl<C, P, Target> CallbackBuilder<C, P, Target>
where
    C: Trace + Send + Sync + 'static,
    P: CallbackHandle<Target>,
    Target: ?Sized,
{
    /// # Safety
    ///
    /// The builder is used once, as `finish(&builder, allocate(&builder, closure))`, where
    /// the closure holds a `C` by value, holds nothing else, and uses it only through `&C`.
    pub unsafe fn new(_captures: &C, _kind: PhantomData<(P, *const Target)>) -> Self {
        Self(PhantomData)
    }

    /// The result is a raw pointer so that the compiler can unsize it on its way to `finish`.
    #[track_caller]
    pub fn allocate<F: Send + Sync + 'static>(&self, closure: F) -> *const F {
        const { assert!(size_of::<F>() == size_of::<C>() && align_of::<F>() == align_of::<C>()) };
        let closure = Closure(closure, PhantomData);
        let made: NonNull<Closure<F, C>> = if P::IS_EAGER {
            allocate::value::<_, true>(closure)
        } else {
            allocate::value::<_, false>(closure)
        };
        made.as_ptr().cast()
    }

    /// Takes what `allocate` returned.
    #[expect(clippy::not_unsafe_ptr_arg_deref, reason = "`new` is the unsafe step")]
    pub fn finish(&self, closure: *const Target) -> P {
        // SAFETY: by the promise made to `new`, it is the pointer from `allocate`, at most
        // unsized. `Closure` is transparent, and the object keeps the vtable that it was made with.
        unsafe { P::adopt(closure) }
    }
}

impl<C> CallbackBuilder<C, (), ()> {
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
