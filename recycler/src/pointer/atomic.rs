//! A lock-free slot for a handle.
//!
//! The collector cannot freeze a slot, so a reference is never moved out of one:
//! it stays counted until it has been *retired* and a grace period has passed.

use std::fmt;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use super::Gc;
use crate::heap::{Home, Object};
use crate::mutator::{GraceKind, local};
use crate::platform::{self, AtomicPtr, epoch};
use crate::runtime::Global;
use crate::safeguard::Safeguard;
use crate::trace::{DropBudget, Shape, Trace, Tracer};

/// A lock-free, nullable slot for a [`Gc`]. Cycles through it are collected.
///
/// Loads acquire and stores release, so a handle brings its value's contents with it.
///
/// ```
/// use recycler::{AtomicGc, Gc};
///
/// let slot = AtomicGc::new(Some(Gc::new(1)));
/// let one = slot.load();
/// assert!(slot.compare_exchange(one.as_ref(), Some(Gc::new(2))).is_ok());
///
/// let guard = recycler::pin();
/// assert_eq!(slot.read(&guard).map(|two| *two.get()), Some(2));
/// ```
pub struct AtomicGc<T> {
    /// Holds one count of what it points to. Being invariant, it keeps `T` so.
    value: AtomicPtr<T>,
}

/// While it exists, [`AtomicGc::read`] needs no counting. See [`pin`].
pub struct Guard {
    _pinned: epoch::Guard,
}

/// Begins a traversal with [`AtomicGc::read`].
///
/// Nothing that any slot lets go of is freed while the guard exists, so keep it briefly.
#[inline]
#[must_use]
pub fn pin() -> Guard {
    Guard {
        _pinned: local::with_mutator::<Global, _>(|mutator, hub| {
            mutator.pin(hub, GraceKind::Guarded)
        }),
    }
}

/// An uncounted handle from [`AtomicGc::read`]. It dereferences to a [`Gc`].
pub struct GcRef<'a, T> {
    value: NonNull<T>,
    /// The guard belongs to its thread, and so does this.
    _borrows: PhantomData<(&'a T, &'a Guard)>,
}

/// What a failed [`AtomicGc::compare_exchange`] returns.
#[derive(Debug)]
#[non_exhaustive]
pub struct CompareExchangeError<T> {
    /// What the slot held.
    pub current: Option<Gc<T>>,
    /// The handle that was not stored.
    pub new: Option<Gc<T>>,
}

fn address_of<T>(handle: Option<&Gc<T>>) -> *mut T {
    handle.map_or(ptr::null_mut(), |handle| Gc::as_ptr(handle).cast_mut())
}

fn into_slot<T>(handle: Option<Gc<T>>) -> *mut T {
    address_of(ManuallyDrop::new(handle).as_ref())
}

/// # Safety
///
/// `value` came from a slot whose reference stays counted while the result is used.
unsafe fn object_at<T>(value: *mut T) -> Option<Object> {
    // SAFETY: the caller's promise.
    NonNull::new(value).map(|value| unsafe { Object::from_value(value.cast()) })
}

/// # Safety
///
/// `value` is the reference that this thread has just replaced in a slot.
unsafe fn retire<T>(value: *mut T) {
    // SAFETY: the reference is counted until the collector has applied this.
    if let Some(object) = unsafe { object_at(value) } {
        local::with_mutator::<Global, _>(|mutator, hub| mutator.retire(hub, object));
    }
}

/// Retires the reference, and returns a clone of it.
///
/// # Safety
///
/// As for `retire`.
unsafe fn clone_and_retire<T>(value: *mut T) -> Option<Gc<T>> {
    // SAFETY: the slot's count is this thread's now.
    let replaced = unsafe { Gc::from_counted(NonNull::new(value)?) };
    if !platform::upholds(Safeguard::CountedSwap) {
        return Some(replaced);
    }
    let clone = replaced.clone();
    // SAFETY: the caller's promise.
    unsafe { retire(into_slot(Some(replaced))) };
    Some(clone)
}

/// Clones what `read_slot` finds in a slot, without letting it be freed in between.
#[inline]
fn clone_from_slot<T>(read_slot: impl FnOnce() -> *mut T) -> Option<Gc<T>> {
    // SAFETY: `clone_from_slot` pins the thread, so the slot's reference stays counted.
    let find = || unsafe { object_at(read_slot()) };
    let object = local::with_mutator::<Global, _>(|mutator, hub| {
        mutator.clone_from_slot(hub, Home::of_sized::<T>(), find)
    })?;
    // SAFETY: the increment just made is this handle's count.
    Some(unsafe { Gc::from_counted(object.value().cast()) })
}

impl<T> AtomicGc<T> {
    /// A slot that holds `handle`.
    #[must_use]
    pub fn new(handle: Option<Gc<T>>) -> Self {
        Self {
            value: AtomicPtr::new(into_slot(handle)),
        }
    }

    platform::const_unless_modelled! {
        /// An empty slot; usable in a `static`.
        #[must_use]
        pub fn null() -> Self {
            Self { value: AtomicPtr::new(ptr::null_mut()) }
        }
    }

    #[inline]
    fn current(&self) -> *mut T {
        // Acquire: pairs with the exchanges below, to see the value and its increment.
        self.value.load(Acquire)
    }

    fn replace(&self, new: Option<Gc<T>>) -> *mut T {
        // Release pairs with `current`; Acquire with the exchange that stored the old one.
        self.value.swap(into_slot(new), AcqRel)
    }

    /// A handle to what the slot holds.
    #[inline]
    #[must_use]
    pub fn load(&self) -> Option<Gc<T>> {
        clone_from_slot(|| self.current())
    }

    /// What the slot holds, without counting it.
    ///
    /// The result borrows the slot as well as the guard, since dropping a slot
    /// lets go of its contents with no grace period.
    #[inline]
    #[must_use]
    pub fn read<'a>(&'a self, _guard: &'a Guard) -> Option<GcRef<'a, T>> {
        NonNull::new(self.current()).map(|value| GcRef {
            value,
            _borrows: PhantomData,
        })
    }

    /// Replaces what the slot holds.
    pub fn store(&self, new: Option<Gc<T>>) {
        // SAFETY: this thread has just replaced it.
        unsafe { retire(self.replace(new)) }
    }

    /// Replaces what the slot holds, and returns that.
    pub fn swap(&self, new: Option<Gc<T>>) -> Option<Gc<T>> {
        // SAFETY: this thread has just replaced it.
        unsafe { clone_and_retire(self.replace(new)) }
    }

    /// Stores `new` if the slot points to the same object as `current`, and returns what it held.
    ///
    /// There is no ABA through reuse of memory, because `current` keeps its object
    /// alive. For a [`GcRef`], pass `option.as_deref()`.
    ///
    /// # Errors
    ///
    /// If the slot holds something else: that, and `new`.
    pub fn compare_exchange(
        &self,
        current: Option<&Gc<T>>,
        new: Option<Gc<T>>,
    ) -> Result<Option<Gc<T>>, CompareExchangeError<T>> {
        let (expected, wanted) = (address_of(current), address_of(new.as_ref()));
        // Once stored, its count is the slot's, and must not be dropped here too.
        let new = ManuallyDrop::new(new);
        let mut outcome = Err(ptr::null_mut());
        let found = clone_from_slot(|| {
            // The orderings are those of `replace` and, on failure, of `current`.
            outcome = self
                .value
                .compare_exchange(expected, wanted, AcqRel, Acquire);
            outcome.err().unwrap_or(ptr::null_mut())
        });
        match outcome {
            // SAFETY: this thread has just replaced it.
            Ok(replaced) => Ok(unsafe { clone_and_retire(replaced) }),
            Err(_) => Err(CompareExchangeError {
                current: found,
                new: ManuallyDrop::into_inner(new),
            }),
        }
    }
}

impl<T> Drop for AtomicGc<T> {
    fn drop(&mut self) {
        // Relaxed: `&mut self` comes after every other access.
        if let Some(value) = NonNull::new(self.value.load(Relaxed)) {
            // SAFETY: it is the slot's count, and every read of it borrowed the slot.
            drop(unsafe { Gc::from_counted(value) });
        }
    }
}

impl<T> Default for AtomicGc<T> {
    fn default() -> Self {
        Self::null()
    }
}

impl<T> From<Gc<T>> for AtomicGc<T> {
    fn from(handle: Gc<T>) -> Self {
        Self::new(Some(handle))
    }
}

/// Shows only the address, since the contents may lead back here.
impl<T> fmt::Debug for AtomicGc<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_tuple("AtomicGc")
            .field(&self.current())
            .finish()
    }
}

// SAFETY: the slot owns its count. That can be replaced but never moved out, so
// no freezing is needed to keep it from being counted twice.
unsafe impl<T: Trace> Trace for AtomicGc<T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        if let Some(value) = NonNull::new(self.current()) {
            tracer.edge(value.cast());
        }
    }

    fn describe_edges(shape: &mut Shape) {
        shape.learn::<T>();
        shape.owns_mutable::<Gc<T>>();
        shape.plain_drop();
    }

    #[inline]
    fn __fits_budget(&mut self, budget: &mut DropBudget) -> bool {
        budget.spend(1)
    }
}

impl<'a, T> GcRef<'a, T> {
    /// The value, for as long as the slot and the guard are borrowed, so that a
    /// traversal can go on from it.
    ///
    /// # Panics
    ///
    /// As dereferencing a [`Gc`] does.
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn get(self) -> &'a T {
        // SAFETY: the object stays counted for `'a`, not only while this copy exists.
        unsafe { &*ptr::from_ref::<T>(&self) }
    }

    /// A counted handle, which outlives the guard.
    #[inline]
    #[must_use]
    pub fn to_gc(self) -> Gc<T> {
        Gc::clone(&self)
    }
}

impl<T> Deref for GcRef<'_, T> {
    type Target = Gc<T>;

    #[inline]
    fn deref(&self) -> &Gc<T> {
        // SAFETY: `Gc` is a transparent `NonNull`. It borrows the slot's count, which
        // the guard keeps, and a shared reference cannot drop it.
        unsafe { &*ptr::from_ref(&self.value).cast() }
    }
}

impl<T> Clone for GcRef<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for GcRef<'_, T> {}

impl<T: fmt::Debug> fmt::Debug for GcRef<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(formatter)
    }
}

impl fmt::Debug for Guard {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Guard").finish_non_exhaustive()
    }
}

impl<T> fmt::Display for CompareExchangeError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("the slot did not hold the expected handle")
    }
}

impl<T: fmt::Debug> std::error::Error for CompareExchangeError<T> {}
