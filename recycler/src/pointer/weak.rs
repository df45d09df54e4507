//! Pointers that do not keep their object alive.

use super::raw_weak::{RawWeak, weak_traits};
use super::{Gc, allocate};
use crate::trace::Trace;

/// A pointer that does not keep its object alive.
///
/// Cycles need none; use it for caches, observer lists and the like. As with `Arc`,
/// it keeps the object's cell from being reused, but not what the value owns.
///
/// ```
/// use recycler::Gc;
///
/// let strong = Gc::new(7);
/// let weak = Gc::downgrade(&strong);
/// assert_eq!(weak.upgrade().as_deref(), Some(&7));
/// drop(strong);
/// recycler::collect();
/// assert!(weak.upgrade().is_none());
/// ```
pub struct Weak<T: ?Sized>(RawWeak<T>);

impl<T> Weak<T> {
    /// A weak pointer to nothing, which never upgrades.
    #[must_use]
    pub const fn new() -> Self {
        Self(RawWeak::dangling())
    }
}

impl<T: ?Sized> Weak<T> {
    /// A handle to the object, unless that has died.
    ///
    /// That can be some time after the last handle has gone, and until then an upgrade
    /// brings the object back, with all that it reaches. So one that is upgraded again and
    /// again may never die. It never returns part of a dead cycle.
    #[inline]
    #[must_use]
    pub fn upgrade(&self) -> Option<Gc<T>> {
        // SAFETY: the new count is the handle's.
        Some(unsafe { Gc::from_counted(self.0.upgrade()?) })
    }

    /// Whether both point to the same object, or both to none.
    #[must_use]
    pub fn ptr_eq(&self, other: &Self) -> bool {
        self.0.ptr_eq(&other.0)
    }

    /// The value's address. It dangles once the object is gone.
    #[must_use]
    pub fn as_ptr(&self) -> *const T {
        self.0.as_ptr()
    }
}

impl<T: ?Sized> Gc<T> {
    /// A weak pointer to the same object.
    #[must_use]
    pub fn downgrade(this: &Self) -> Weak<T> {
        // SAFETY: it is this handle's address.
        Weak(unsafe { RawWeak::to(Self::pointer(this)) })
    }
}

impl<T: Trace + Send + Sync + 'static> Gc<T> {
    /// Builds a value that holds a weak pointer to itself. Upgrades fail until `build` has returned.
    ///
    /// ```
    /// use recycler::{Gc, Trace, Weak};
    ///
    /// #[derive(Trace)]
    /// struct Actor { this: Weak<Actor> }
    ///
    /// let actor = Gc::new_cyclic(|this| Actor { this: this.clone() });
    /// assert!(Gc::ptr_eq(&actor.this.upgrade().unwrap(), &actor));
    /// ```
    #[track_caller]
    pub fn new_cyclic(build: impl FnOnce(&Weak<T>) -> T) -> Self {
        // SAFETY: the weak count is the closure's, and the strong one is the handle's.
        unsafe {
            Self::from_counted(allocate::cyclic::<T, false>(|value| {
                build(&Weak(RawWeak::from_raw(value.as_ptr())))
            }))
        }
    }
}

weak_traits!();
