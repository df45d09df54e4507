//! The weak pointer.

use super::Arc;
use crate::pointer::raw_weak::{RawWeak, weak_traits};

/// A pointer that does not keep its object alive, as [`std::sync::Weak`] does not.
///
/// ```
/// use recycler::eager::Arc;
///
/// let strong = Arc::new(7);
/// let weak = Arc::downgrade(&strong);
/// assert_eq!(weak.upgrade().as_deref(), Some(&7));
/// drop(strong);
/// assert!(weak.upgrade().is_none());
/// ```
pub struct Weak<T: ?Sized>(pub(super) RawWeak<T>);

impl<T> Weak<T> {
    /// A weak pointer to nothing, which never upgrades.
    #[must_use]
    pub const fn new() -> Self {
        Self(RawWeak::dangling())
    }
}

impl<T: ?Sized> Weak<T> {
    /// Takes back a weak pointer from [`into_raw`](Self::into_raw).
    ///
    /// # Safety
    ///
    /// As for [`std::sync::Weak::from_raw`], with a pointer from this type's `into_raw`.
    pub unsafe fn from_raw(raw: *const T) -> Self {
        // SAFETY: the caller's promise.
        Self(unsafe { RawWeak::from_raw(raw) })
    }

    /// Turns the weak pointer into a raw one, which keeps its weak count.
    ///
    /// ```
    /// use recycler::eager::{Arc, Weak};
    ///
    /// let strong = Arc::new(7);
    /// let raw = Arc::downgrade(&strong).into_raw();
    /// // SAFETY: it came from `into_raw`, and is used once.
    /// assert_eq!(unsafe { Weak::from_raw(raw) }.strong_count(), 1);
    /// ```
    #[must_use = "the cell leaks unless the pointer goes to `Weak::from_raw`"]
    pub fn into_raw(self) -> *const T {
        self.0.into_raw()
    }

    /// The value's address. It may be read only while the object has a handle.
    #[must_use]
    pub fn as_ptr(&self) -> *const T {
        self.0.as_ptr()
    }

    /// A handle to the object, unless its last one has gone or its cycle has been condemned.
    ///
    /// An upgrade of a member of an unreachable cycle brings it back, with all that it reaches.
    #[inline]
    #[must_use]
    pub fn upgrade(&self) -> Option<Arc<T>> {
        // SAFETY: the new count is the handle's.
        Some(unsafe { Arc::from_counted(self.0.upgrade()?) })
    }

    /// How many handles the object has; none once its cycle is condemned.
    #[must_use]
    pub fn strong_count(&self) -> usize {
        let state = self.0.object().map(|object| object.word().load());
        (state.filter(|state| !state.is_dead())).map_or(0, |state| state.count() as usize)
    }

    /// How many weak pointers the object has, or zero if it has no handle.
    #[must_use]
    pub fn weak_count(&self) -> usize {
        let count = self.0.object().map_or(0, |object| object.weak_count());
        if self.strong_count() == 0 { 0 } else { count }
    }

    /// Whether both point to the same object, or both to none.
    #[must_use]
    pub fn ptr_eq(&self, other: &Self) -> bool {
        self.0.ptr_eq(&other.0)
    }
}

weak_traits!();
