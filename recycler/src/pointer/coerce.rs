//! Unsizing on stable Rust, and the way back.

use std::any::{Any, TypeId};
use std::marker::PhantomData;

use super::Gc;
use crate::trace::Trace;

/// Turns a [`Gc`], an [`eager::Arc`](crate::eager::Arc) or a weak pointer into one to a trait object or a slice.
///
/// The standard `Arc` does this implicitly, which stable Rust allows no other pointer. The
/// trait need not have [`Trace`] as a supertrait: the object remembers its type.
///
/// ```
/// use recycler::{Gc, coerce};
/// use std::fmt::Display;
///
/// let shown: Gc<dyn Display> = coerce!(Gc::new(7) => dyn Display);
/// assert_eq!(shown.to_string(), "7");
/// assert_eq!(coerce!(Gc::new([1, 2, 3]) => [i32]).len(), 3);
///
/// // With `_`, the context gives the target.
/// let shown: Vec<Gc<dyn Display>> = vec![coerce!(Gc::new(7) => _), coerce!(Gc::new('x') => _)];
/// assert_eq!(shown[1].to_string(), "x");
/// ```
///
/// Nothing else is accepted, not even what `Deref` would give:
///
/// ```compile_fail,E0308
/// let text = recycler::coerce!(recycler::Gc::new(String::new()) => str);
/// ```
#[macro_export]
macro_rules! coerce {
    ($pointer:expr => _) => {{
        let pointer = $pointer;
        let result = ::core::marker::PhantomData;
        // The first branch has the compiler find the target before it looks at the coercion.
        if false {
            $crate::__Coerce::expected(&pointer, result)
        } else {
            let unsize = $crate::__Coerce::coercion_to(&pointer, result, |raw| raw);
            // SAFETY: as below.
            unsafe { $crate::__Coerce::apply(pointer, unsize) }
        }
    }};
    ($pointer:expr => $target:ty) => {{
        let pointer = $pointer;
        let unsize = $crate::__Coerce::coercion(&pointer, |raw| -> *const $target { raw });
        // SAFETY: the closure is an implicit coercion of a raw pointer, which can only unsize it.
        unsafe { $crate::__Coerce::apply(pointer, unsize) }
    }};
}

/// What [`coerce!`] expands to.
pub trait Coerce<T: ?Sized>: Sized {
    /// The same kind of pointer, to a `U`.
    type To<U: ?Sized>;

    /// Tells the compiler the closure's argument type.
    fn coercion<U: ?Sized>(&self, unsize: fn(*const T) -> *const U) -> fn(*const T) -> *const U {
        unsize
    }

    /// Tells it the result type too.
    fn coercion_to<U: ?Sized>(
        &self,
        _result: PhantomData<Self::To<U>>,
        unsize: fn(*const T) -> *const U,
    ) -> fn(*const T) -> *const U {
        unsize
    }

    /// Stands where the context expects the result.
    fn expected<R>(&self, _result: PhantomData<R>) -> R {
        unreachable!("it is only there to be type-checked")
    }

    /// # Safety
    ///
    /// `unsize` returns its argument, implicitly coerced.
    unsafe fn apply<U: ?Sized>(self, unsize: fn(*const T) -> *const U) -> Self::To<U>;
}

impl<T: ?Sized> Coerce<T> for Gc<T> {
    type To<U: ?Sized> = Gc<U>;

    #[inline]
    unsafe fn apply<U: ?Sized>(self, unsize: fn(*const T) -> *const U) -> Gc<U> {
        // SAFETY: `from_raw` accepts an unsizing coercion.
        unsafe { Gc::from_raw(unsize(Self::into_raw(self))) }
    }
}

/// [`Any`] that can be traced, for `Box<dyn TraceAny>` and `Gc<dyn TraceAny>`.
pub trait TraceAny: Any + Trace + Send + Sync {}

impl<T: Any + Trace + Send + Sync> TraceAny for T {}

impl<T: ?Sized> Gc<T> {
    /// A handle of the type that the object was made with, if that is `U`.
    ///
    /// It works on any trait object, not only on [`TraceAny`] and [`Any`]. An object
    /// that was made from a `Box<dyn Trait>` has that type, and no other.
    ///
    /// ```
    /// use recycler::{Gc, TraceAny, coerce};
    ///
    /// let any = coerce!(Gc::new(7_u8) => dyn TraceAny);
    /// let any = any.downcast::<String>().unwrap_err();
    /// assert_eq!(any.downcast::<u8>().ok().as_deref(), Some(&7));
    /// ```
    ///
    /// # Errors
    ///
    /// Gives the handle back if the type is another.
    pub fn downcast<U: 'static>(self) -> Result<Gc<U>, Self> {
        if Self::object(&self).vtable().type_id != TypeId::of::<U>() {
            return Err(self);
        }
        // SAFETY: the object was made as a `U`, and the count moves to the new handle.
        Ok(unsafe { Gc::from_counted(Self::into_counted(self).cast()) })
    }
}

impl std::fmt::Debug for dyn TraceAny {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("TraceAny").finish_non_exhaustive()
    }
}
