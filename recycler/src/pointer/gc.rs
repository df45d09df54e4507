//! The counted pointer.

use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};

use super::value_unless_dead;
use crate::heap::{Home, Object};
use crate::mutator::counting;
use crate::runtime::Global;
use crate::trace::{DropBudget, Shape, Trace, Tracer};

/// A shared pointer like [`Arc`](std::sync::Arc), whose cycles are collected.
///
/// Dropping one runs no code of yours, and is quick whatever it frees: a small value
/// with no destructor is freed on the spot, and any other on the collector's thread.
/// An object that is cloned much, or lies in a large old heap into which dead cycles keep pointing,
/// is counted in the threads' buffers instead, and is always freed by the collector.
///
/// ```
/// use recycler::{Gc, Trace};
/// use std::sync::Mutex;
///
/// #[derive(Trace)]
/// struct Node { next: Mutex<Option<Gc<Node>>> }
///
/// let node = Gc::new(Node { next: Mutex::new(None) });
/// *node.next.lock().unwrap() = Some(node.clone());
/// let weak = Gc::downgrade(&node);
/// drop(node);
/// recycler::collect();
/// assert!(weak.upgrade().is_none());
/// ```
///
/// # Panics
///
/// The members of a dead cycle are all condemned before any is dropped.
/// Dereferencing a handle to one, which only a destructor can do or make
/// possible, panics. [`Gc::try_deref`] does not.
#[repr(transparent)]
pub struct Gc<T: ?Sized> {
    value: NonNull<T>,
}

// SAFETY: every constructor demands a value that is `Send + Sync`, and `T` is
// that value's type or what a shared reference to it coerces to.
unsafe impl<T: ?Sized> Send for Gc<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: ?Sized> Sync for Gc<T> {}

impl<T: Trace + Send + Sync + 'static> Gc<T> {
    /// Moves `value` to the collected heap. The first call starts the collector's thread.
    #[inline]
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self::from(value)
    }
}

impl<T: ?Sized> Gc<T> {
    /// # Safety
    ///
    /// `value` points to the value of an object that is not eager, and the caller gives up one count of it.
    #[inline]
    pub(crate) unsafe fn from_counted(value: NonNull<T>) -> Self {
        Self { value }
    }

    #[inline]
    pub(crate) fn into_counted(this: Self) -> NonNull<T> {
        ManuallyDrop::new(this).value
    }

    #[inline]
    pub(super) fn pointer(this: &Self) -> NonNull<T> {
        this.value
    }

    /// The result may be used while the handle is counted.
    #[inline]
    pub(crate) fn object(this: &Self) -> Object {
        // SAFETY: a handle points to an object's value.
        unsafe { Object::from_value(this.value.cast()) }
    }

    #[inline(always)]
    fn home(this: &Self) -> Home {
        // SAFETY: it is this handle's address.
        unsafe { Home::of(this.value) }
    }

    /// The value, or `None` if it belongs to a dead cycle.
    ///
    /// Only a destructor, or code that got a handle from one, can see `None`.
    #[inline]
    pub fn try_deref(this: &Self) -> Option<&T> {
        // SAFETY: it is this handle's address, borrowed from the handle.
        unsafe { value_unless_dead(&this.value) }
    }

    /// Whether two handles point to the same object.
    #[inline]
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        ptr::addr_eq(this.value.as_ptr(), other.value.as_ptr())
    }

    /// The value's address, which never changes.
    #[inline]
    #[must_use]
    pub fn as_ptr(this: &Self) -> *const T {
        this.value.as_ptr()
    }

    /// Turns the handle into a raw pointer, which keeps the object alive as a root.
    ///
    /// ```
    /// use recycler::Gc;
    ///
    /// let raw = Gc::into_raw(Gc::new(7));
    /// // SAFETY: it came from `into_raw`, and is used once.
    /// assert_eq!(*unsafe { Gc::from_raw(raw) }, 7);
    /// ```
    #[inline]
    #[must_use = "the object leaks unless the pointer goes to `Gc::from_raw`"]
    pub fn into_raw(this: Self) -> *const T {
        Self::into_counted(this).as_ptr()
    }

    /// Takes back a handle from [`into_raw`](Self::into_raw).
    ///
    /// # Safety
    ///
    /// `raw` came from `Gc::<T>::into_raw`, or is an unsizing coercion of such a
    /// pointer, and is taken back only once.
    #[inline]
    pub unsafe fn from_raw(raw: *const T) -> Self {
        // SAFETY: the caller's promise.
        unsafe { Self::from_counted(NonNull::new_unchecked(raw.cast_mut())) }
    }
}

impl<T: ?Sized> Clone for Gc<T> {
    #[inline]
    fn clone(&self) -> Self {
        counting::clone::<Global>(Self::object(self), Self::home(self));
        Self { value: self.value }
    }
}

impl<T: ?Sized> Drop for Gc<T> {
    #[inline]
    fn drop(&mut self) {
        counting::drop::<Global, T>(Self::object(self), Self::home(self));
    }
}

// SAFETY: it reports itself once, and its drop is the decrement that "plain" allows for.
unsafe impl<T: ?Sized> Trace for Gc<T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        tracer.edge(Self::object(self).value());
    }

    fn describe_edges(shape: &mut Shape) {
        shape.points_to::<T>();
        shape.plain_drop();
    }

    #[inline]
    fn __fits_budget(&mut self, budget: &mut DropBudget) -> bool {
        budget.spend(1)
    }
}

crate::trace::known_target!(Gc);
