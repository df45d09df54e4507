//! The handle: making, counting and converting.

use std::any::Any;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::ptr::{self, NonNull};

use super::{Weak, death};
use crate::heap::Object;
use crate::pointer::raw_weak::RawWeak;
use crate::pointer::{Coerce, TraceAny, allocate, value_unless_dead, view};
use crate::trace::{DropBudget, Shape, Trace, Tracer};

/// A shared pointer that behaves as [`std::sync::Arc`] does, and whose cycles are collected.
///
/// See the [module](super) for an example, and for what differs.
#[repr(transparent)]
pub struct Arc<T: ?Sized> {
    pub(super) value: NonNull<T>,
    owns: PhantomData<T>,
}

// SAFETY: every constructor demands a value that is `Send + Sync`, and `T` is that
// value's type or what a pointer to it coerces to.
unsafe impl<T: ?Sized> Send for Arc<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: ?Sized> Sync for Arc<T> {}

impl<T: RefUnwindSafe + ?Sized> UnwindSafe for Arc<T> {}

impl<T: Trace + Send + Sync + 'static> Arc<T> {
    /// Moves `value` to the heap.
    ///
    /// ```
    /// assert_eq!(*recycler::eager::Arc::new(7), 7);
    /// ```
    #[inline]
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self::from(value)
    }

    /// Builds a value that holds a weak pointer to itself. Upgrades fail until `build` has returned.
    ///
    /// ```
    /// use recycler::eager::{Arc, Weak};
    ///
    /// #[derive(recycler::Trace)]
    /// struct Actor { this: Weak<Actor> }
    ///
    /// let actor = Arc::new_cyclic(|this| Actor { this: this.clone() });
    /// assert!(Arc::ptr_eq(&actor.this.upgrade().unwrap(), &actor));
    /// ```
    #[track_caller]
    pub fn new_cyclic<F: FnOnce(&Weak<T>) -> T>(build: F) -> Self {
        // SAFETY: the weak count is the closure's, and the strong one is the handle's.
        unsafe {
            Self::from_counted(allocate::cyclic::<T, true>(|value| {
                build(&Weak(RawWeak::from_raw(value.as_ptr())))
            }))
        }
    }

    /// Moves `value` to the heap, where it stays until it is dropped.
    ///
    /// ```
    /// let pinned = recycler::eager::Arc::pin(std::marker::PhantomPinned);
    /// let _: std::pin::Pin<&std::marker::PhantomPinned> = pinned.as_ref();
    /// ```
    #[must_use]
    #[track_caller]
    pub fn pin(value: T) -> Pin<Self> {
        // SAFETY: moving the value out takes an unpinned handle, and there is none.
        unsafe { Pin::new_unchecked(Self::new(value)) }
    }
}

impl<T: ?Sized> Arc<T> {
    /// # Safety
    ///
    /// `value` points to an eager object's value, and the caller gives up one count of it.
    #[inline(always)]
    pub(super) unsafe fn from_counted(value: NonNull<T>) -> Self {
        Self {
            value,
            owns: PhantomData,
        }
    }

    /// The result may be used while the handle is counted.
    #[inline(always)]
    pub(crate) fn object(this: &Self) -> Object {
        // SAFETY: a handle points to an object's value.
        unsafe { Object::from_value(this.value.cast()) }
    }

    /// The value, or `None` if it belongs to a dead cycle.
    ///
    /// Only a destructor, or code that got a handle from one, can see `None`.
    ///
    /// ```
    /// use recycler::eager::Arc;
    ///
    /// assert_eq!(Arc::try_deref(&Arc::new(7)), Some(&7));
    /// ```
    #[inline]
    pub fn try_deref(this: &Self) -> Option<&T> {
        // SAFETY: it is this handle's address, borrowed from the handle.
        unsafe { value_unless_dead(&this.value) }
    }

    /// Takes back a handle from [`into_raw`](Self::into_raw).
    ///
    /// # Safety
    ///
    /// As for [`std::sync::Arc::from_raw`], with a pointer from this type's `into_raw`.
    /// An object that is in a cycle is traced and dropped as the type that it was made with.
    #[inline]
    pub unsafe fn from_raw(raw: *const T) -> Self {
        // SAFETY: the caller's promise.
        unsafe { Self::from_counted(NonNull::new_unchecked(raw.cast_mut())) }
    }

    /// Turns the handle into a raw pointer, which keeps the object alive as a root.
    ///
    /// ```
    /// use recycler::eager::Arc;
    ///
    /// let raw = Arc::into_raw(Arc::new(7));
    /// // SAFETY: it came from `into_raw`, and is used once.
    /// assert_eq!(*unsafe { Arc::from_raw(raw) }, 7);
    /// ```
    #[inline]
    #[must_use = "the object leaks unless the pointer goes to `Arc::from_raw`"]
    pub fn into_raw(this: Self) -> *const T {
        Self::as_ptr(&ManuallyDrop::new(this))
    }

    /// Adds a count to the object behind a raw pointer.
    ///
    /// ```
    /// use recycler::eager::Arc;
    ///
    /// let number = Arc::new(7);
    /// // SAFETY: `number` keeps the object, and the count that is added is taken away again.
    /// unsafe { Arc::increment_strong_count(Arc::as_ptr(&number)) };
    /// assert_eq!(Arc::strong_count(&number), 2);
    /// unsafe { Arc::decrement_strong_count(Arc::as_ptr(&number)) };
    /// ```
    ///
    /// # Safety
    ///
    /// `raw` is as for [`from_raw`](Self::from_raw), and its object has a count during the call.
    #[inline]
    pub unsafe fn increment_strong_count(raw: *const T) {
        // SAFETY: the caller's promise; the handle's count is only borrowed.
        std::mem::forget(Self::clone(&ManuallyDrop::new(unsafe {
            Self::from_raw(raw)
        })));
    }

    /// Gives up a count of the object behind a raw pointer.
    ///
    /// # Safety
    ///
    /// As for [`from_raw`](Self::from_raw).
    #[inline]
    pub unsafe fn decrement_strong_count(raw: *const T) {
        // SAFETY: the caller's promise.
        drop(unsafe { Self::from_raw(raw) });
    }

    /// The value's address, which never changes.
    ///
    /// ```
    /// use recycler::eager::Arc;
    ///
    /// let number = Arc::new(7);
    /// assert!(std::ptr::eq(Arc::as_ptr(&number), &*number));
    /// ```
    #[inline]
    #[must_use]
    pub fn as_ptr(this: &Self) -> *const T {
        this.value.as_ptr()
    }

    /// A weak pointer to the same object.
    ///
    /// ```
    /// use recycler::eager::Arc;
    ///
    /// let number = Arc::new(7);
    /// let weak = Arc::downgrade(&number);
    /// assert_eq!((Arc::strong_count(&number), Arc::weak_count(&number)), (1, 1));
    /// ```
    #[inline]
    #[must_use]
    pub fn downgrade(this: &Self) -> Weak<T> {
        // SAFETY: it is this handle's address.
        Weak(unsafe { RawWeak::to(this.value) })
    }

    /// How many weak pointers the object has.
    #[inline]
    #[must_use]
    pub fn weak_count(this: &Self) -> usize {
        Self::object(this).weak_count()
    }

    /// How many handles the object has.
    #[inline]
    #[must_use]
    pub fn strong_count(this: &Self) -> usize {
        Self::object(this).word().load().count() as usize
    }

    /// Whether two handles point to the same object.
    ///
    /// ```
    /// use recycler::eager::Arc;
    ///
    /// let seven = Arc::new(7);
    /// assert!(Arc::ptr_eq(&seven, &seven.clone()) && !Arc::ptr_eq(&seven, &Arc::new(7)));
    /// ```
    #[inline]
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        ptr::addr_eq(this.value.as_ptr(), other.value.as_ptr())
    }

    /// # Safety
    ///
    /// The value is a `U` too.
    unsafe fn cast<U>(this: Self) -> Arc<U> {
        // SAFETY: the caller's promise, and the count moves to the new handle.
        unsafe { Arc::from_raw(Self::into_raw(this).cast()) }
    }
}

mod sealed {
    /// One impl for both kinds of `Any`, so that the path `Arc::downcast` is not ambiguous.
    pub trait AnyValue {
        fn as_any(&self) -> &dyn super::Any;
    }
}

impl sealed::AnyValue for dyn Any + Send + Sync {
    fn as_any(&self) -> &dyn Any {
        self
    }
}

impl sealed::AnyValue for dyn TraceAny {
    fn as_any(&self) -> &dyn Any {
        self
    }
}

impl<A: sealed::AnyValue + ?Sized> Arc<A> {
    /// A handle of the value's own type, if that is `T`. It is for
    /// `Arc<dyn Any + Send + Sync>` and `Arc<dyn TraceAny>`.
    ///
    /// ```
    /// use recycler::{coerce, eager::Arc};
    ///
    /// let any: Arc<dyn std::any::Any + Send + Sync> = coerce!(Arc::new(7_u8) => _);
    /// let any = any.downcast::<String>().unwrap_err();
    /// assert_eq!(*any.downcast::<u8>().unwrap(), 7);
    /// ```
    ///
    /// # Errors
    ///
    /// Gives the handle back if the type is another, or its cycle is dead.
    pub fn downcast<T: Any + Send + Sync>(self) -> Result<Arc<T>, Self> {
        if Self::try_deref(&self).is_some_and(|any| any.as_any().is::<T>()) {
            // SAFETY: just checked.
            Ok(unsafe { Self::cast(self) })
        } else {
            Err(self)
        }
    }
}

impl From<Arc<str>> for Arc<[u8]> {
    fn from(text: Arc<str>) -> Self {
        // SAFETY: a `str` is its bytes, and nothing ever reads the object as text again.
        unsafe { Self::from_raw(Arc::into_raw(text) as *const [u8]) }
    }
}

impl<T, const N: usize> TryFrom<Arc<[T]>> for Arc<[T; N]> {
    type Error = Arc<[T]>;

    fn try_from(slice: Arc<[T]>) -> Result<Self, Arc<[T]>> {
        if slice.value.len() != N {
            return Err(slice);
        }
        if view::check::<[T]>(Arc::object(&slice)) {
            view::note_view::<[T; N]>(Arc::object(&slice));
        }
        // SAFETY: it has that many elements.
        Ok(unsafe { Arc::cast(slice) })
    }
}

impl<T: ?Sized> Default for Pin<Arc<T>>
where
    Arc<T>: Default,
{
    #[track_caller]
    fn default() -> Self {
        // SAFETY: as in `pin`. Only this crate can implement `Default`, and it makes a new object.
        unsafe { Pin::new_unchecked(Arc::default()) }
    }
}

impl<T: ?Sized> Coerce<T> for Arc<T> {
    type To<U: ?Sized> = Arc<U>;

    #[inline]
    unsafe fn apply<U: ?Sized>(self, unsize: fn(*const T) -> *const U) -> Arc<U> {
        view::note_coercion::<T, U>(Some(Self::object(&self)));
        // SAFETY: `from_raw` accepts an unsizing coercion.
        unsafe { Arc::from_raw(unsize(Self::into_raw(self))) }
    }
}

impl<T: ?Sized> Clone for Arc<T> {
    #[inline]
    fn clone(&self) -> Self {
        Self::object(self).word().share();
        // SAFETY: that count is the new handle's.
        unsafe { Self::from_counted(self.value) }
    }
}

impl<T: ?Sized> Drop for Arc<T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the handle is not used again, and that was the state before its last count went.
        unsafe {
            if let Some(before) = death::release(Self::object(self)) {
                death::destroy(self.value, before);
            }
        }
    }
}

// SAFETY: it reports itself once. Inside a plain drop, its own is a decrement and no more.
unsafe impl<T: ?Sized> Trace for Arc<T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        tracer.edge(self.value.cast());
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

crate::trace::known_target!(Arc);
