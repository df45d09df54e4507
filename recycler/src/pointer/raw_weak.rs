//! What the weak pointers of both kinds are made of.

use std::num::NonZero;
use std::ptr::{self, NonNull};

use crate::heap::Object;
use crate::mutator::{counting, local};
use crate::runtime::Global;

/// Keeps a cell, but not its value.
#[repr(transparent)]
pub(super) struct RawWeak<T: ?Sized>(NonNull<T>);

// SAFETY: it gives access only to a handle, which is `Send + Sync`.
unsafe impl<T: ?Sized> Send for RawWeak<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: ?Sized> Sync for RawWeak<T> {}

/// No value has this address, since values are aligned to eight.
const NOWHERE: NonZero<usize> = NonZero::<usize>::MAX;

impl<T> RawWeak<T> {
    pub(super) const fn dangling() -> Self {
        Self(NonNull::without_provenance(NOWHERE))
    }
}

impl<T: ?Sized> RawWeak<T> {
    /// # Safety
    ///
    /// `value` is the address in a handle that the caller has.
    #[inline]
    pub(super) unsafe fn to(value: NonNull<T>) -> Self {
        // SAFETY: the handle keeps the cell.
        unsafe { Object::from_value(value.cast()) }.downgrade();
        Self(value)
    }

    /// # Safety
    ///
    /// `value` dangles as that of `dangling` does, or the caller gives up a weak count of it.
    #[inline]
    pub(super) unsafe fn from_raw(value: *const T) -> Self {
        // SAFETY: neither is null.
        Self(unsafe { NonNull::new_unchecked(value.cast_mut()) })
    }

    #[inline]
    pub(super) fn into_raw(self) -> *const T {
        std::mem::ManuallyDrop::new(self).as_ptr()
    }

    #[inline]
    pub(super) fn as_ptr(&self) -> *const T {
        self.0.as_ptr()
    }

    #[inline]
    pub(super) fn ptr_eq(&self, other: &Self) -> bool {
        ptr::addr_eq(self.as_ptr(), other.as_ptr())
    }

    /// The result may be used while this pointer exists.
    #[inline]
    pub(super) fn object(&self) -> Option<Object> {
        // SAFETY: the weak count keeps the cell.
        (self.0.addr() != NOWHERE).then(|| unsafe { Object::from_value(self.0.cast()) })
    }

    /// The address, with a count in place that is the caller's.
    #[inline]
    pub(super) fn upgrade(&self) -> Option<NonNull<T>> {
        let object = self.object()?;
        (object.word().try_upgrade_quickly() || upgrade_slowly(object)).then_some(self.0)
    }
}

#[cold]
fn upgrade_slowly(object: Object) -> bool {
    (object.word().try_upgrade())
        .is_some_and(|before| !before.is_doubted() || overrules_doubt(object))
}

/// Gives the count back if the object is condemned.
fn overrules_doubt(object: Object) -> bool {
    // A finalizer may upgrade without keeping the others of its cycle from their turn.
    let is_spared = local::is_collecting()
        || local::with_mutator::<Global, _>(|_, hub| hub.verdict.spares(object));
    if !is_spared {
        counting::release_quietly::<Global>(object);
    }
    is_spared
}

impl<T: ?Sized> Clone for RawWeak<T> {
    #[inline]
    fn clone(&self) -> Self {
        self.object().inspect(|object| object.clone_weak());
        Self(self.0)
    }
}

impl<T: ?Sized> Drop for RawWeak<T> {
    #[inline]
    fn drop(&mut self) {
        if let Some(object) = self.object().filter(|object| object.release_weak()) {
            // SAFETY: the pins have given up their share, and this was the last weak pointer.
            unsafe { counting::free_cell::<Global>(object) };
        }
    }
}

/// What both kinds of `Weak` implement.
macro_rules! weak_traits {
    () => {
        impl<T: ?Sized> Clone for Weak<T> {
            #[inline]
            fn clone(&self) -> Self {
                Self(self.0.clone())
            }
        }

        impl<T> Default for Weak<T> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<T: ?Sized> std::fmt::Debug for Weak<T> {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                formatter.write_str("(Weak)")
            }
        }

        impl<T: ?Sized> $crate::pointer::Coerce<T> for Weak<T> {
            type To<U: ?Sized> = Weak<U>;

            unsafe fn apply<U: ?Sized>(self, unsize: fn(*const T) -> *const U) -> Weak<U> {
                $crate::pointer::view::note_coercion::<T, U>(self.0.object());
                // SAFETY: a coercion keeps the address, and the weak count moves with it.
                Weak(unsafe { RawWeak::from_raw(unsize(self.0.into_raw())) })
            }
        }

        // SAFETY: it holds no count, and dropping it at most frees a cell.
        unsafe impl<T: ?Sized> $crate::trace::Trace for Weak<T> {
            #[inline]
            fn trace(&self, _: &mut $crate::trace::Tracer) {}

            fn describe_edges(shape: &mut $crate::trace::Shape) {
                shape.plain_drop();
            }

            #[inline]
            fn is_trace_leaf() -> bool {
                true
            }

            #[inline]
            fn __fits_budget(&mut self, budget: &mut $crate::trace::DropBudget) -> bool {
                // It may be all that keeps a large cell.
                (self.0.object()).is_none_or(|object| budget.free(object.layout().bytes()))
            }
        }
    };
}

pub(super) use weak_traits;
