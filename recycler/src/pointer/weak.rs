//! Pointers that do not keep their object alive.

use std::fmt;
use std::ptr::NonNull;
use std::sync::Arc;

use super::Gc;
use crate::heap::{Anchor, Home, Object};
use crate::mutator::local;
use crate::probes::Death;
use crate::runtime::Global;
use crate::trace::{Shape, Trace, Tracer};

/// A pointer that does not keep its object alive.
///
/// Cycles need none; use it for caches, observer lists and the like. An object
/// pays for weak pointers only from its first [`Gc::downgrade`] on.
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
pub struct Weak<T: ?Sized> {
    /// `None` if there never was an object, or it was condemned already.
    pub(super) anchor: Option<Arc<Anchor>>,
    /// Dangles unless the anchor allows an upgrade.
    pub(super) value: NonNull<T>,
}

// SAFETY: it gives access only to a `Gc<T>`, which is `Send + Sync`.
unsafe impl<T: ?Sized> Send for Weak<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: ?Sized> Sync for Weak<T> {}

impl<T> Weak<T> {
    /// A weak pointer to nothing, which never upgrades.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            anchor: None,
            value: NonNull::dangling(),
        }
    }
}

impl<T: ?Sized> Weak<T> {
    /// A handle to the object, unless the collector has condemned it.
    ///
    /// That happens some time after the last handle has gone, and until then an
    /// upgrade brings the object back, with all that it reaches. It never returns
    /// part of a dead cycle.
    #[must_use]
    pub fn upgrade(&self) -> Option<Gc<T>> {
        let anchor = self.anchor.as_deref()?;
        // SAFETY: it is used only to log an increment, and only if the anchor says that it is intact.
        let object = unsafe { Object::from_value(self.value.cast()) };
        let counted =
            local::with_mutator::<Global, _>(|mutator, hub| mutator.upgrade(hub, anchor, object));
        // SAFETY: the increment just logged is this handle's count.
        counted.then(|| unsafe { Gc::from_counted(self.value) })
    }

    /// Whether both point to the same object, or both to none.
    #[must_use]
    pub fn ptr_eq(&self, other: &Self) -> bool {
        self.anchor.as_ref().map(Arc::as_ptr) == other.anchor.as_ref().map(Arc::as_ptr)
    }

    /// The value's address. It dangles once the object is gone, and another may then take it.
    #[must_use]
    pub fn as_ptr(&self) -> *const T {
        self.value.as_ptr()
    }
}

impl<T: ?Sized> Gc<T> {
    /// A weak pointer to the same object.
    #[must_use]
    pub fn downgrade(this: &Self) -> Weak<T> {
        let object = Self::object(this);
        let anchor = (!object.is_condemned()).then(|| object.anchor_or_insert(Anchor::new));
        Weak {
            anchor,
            value: Self::pointer(this),
        }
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
        /// Frees the cell, without a value to drop, if `build` panics.
        struct Stillborn(Object);

        impl Drop for Stillborn {
            fn drop(&mut self) {
                // The collector has not heard of the object, so the header is still this thread's.
                self.0.condemn();
                local::with_mutator::<Global, _>(|_, hub| {
                    hub.report_death(self.0, Death::Unreferenced)
                });
                local::decrement::<Global>(self.0, Home::Unknown);
            }
        }

        let unborn = Stillborn(Self::allocate(0));
        let anchor = unborn.0.anchor_or_insert(Anchor::new);
        anchor.withhold();
        let weak = Weak {
            anchor: Some(Arc::clone(&anchor)),
            value: unborn.0.value().cast(),
        };
        let mut value = build(&weak);
        let external_bytes = value.external_bytes();
        std::mem::forget(unborn);
        // SAFETY: the cell was laid out for a `T`, and its count of one is this handle's.
        let this = unsafe {
            weak.value.write(value);
            Self::from_counted(weak.value)
        };
        anchor.announce_birth();
        local::with_mutator::<Global, _>(|mutator, hub| mutator.charge(hub, external_bytes));
        this
    }
}

impl<T: ?Sized> Clone for Weak<T> {
    fn clone(&self) -> Self {
        Self {
            anchor: self.anchor.clone(),
            value: self.value,
        }
    }
}

impl<T> Default for Weak<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: ?Sized> fmt::Debug for Weak<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("(Weak)")
    }
}

// SAFETY: it holds no count, and dropping it at most frees the anchor.
unsafe impl<T: ?Sized> Trace for Weak<T> {
    #[inline]
    fn trace(&self, _: &mut Tracer) {}

    fn describe_edges(shape: &mut Shape) {
        shape.plain_drop();
    }

    #[inline]
    fn is_trace_leaf() -> bool {
        true
    }
}
