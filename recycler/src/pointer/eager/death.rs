//! What follows from giving up a count.

use std::mem::{needs_drop, transmute};
use std::ptr::NonNull;

use super::nesting;
use crate::heap::{Object, State};
use crate::mutator::{counting, local, run_finalizers};
use crate::platform::upholds;
use crate::pointer::Gc;
use crate::runtime::Global;
use crate::safeguard::Safeguard;
use crate::trace::{Part, Trace, Tracer};

/// Gives up a count. If it was the last, returns the state before, and the object is the caller's.
///
/// # Safety
///
/// The caller has that count.
#[inline(always)]
pub(super) unsafe fn release(object: Object) -> Option<State> {
    let before = object.word().release_blindly();
    if before.count() == 1 {
        return Some(before);
    }
    if before.owes_a_token() {
        redeem_token(object);
    }
    None
}

#[inline(never)]
fn redeem_token(object: Object) {
    counting::settle::<Global>(object, object.word().redeem_token());
}

/// Waits until the collector is not reading the value. Fails if that is waiting for this thread.
#[inline]
pub(super) fn outwait_collector(object: Object) -> bool {
    #[cold]
    fn wait(object: Object) -> bool {
        !local::is_collecting() && local::hub::<Global>().gate.wait_out_trace(object)
    }

    !object.word().load().is_traced() || wait(object)
}

/// An object without a count, whose value is this thread's. Dropping this frees the cell.
pub(super) struct Remains {
    object: Object,
    /// Nobody else knows the cell, and there is nothing to do but drop the value.
    is_simple: bool,
}

impl Remains {
    /// `None` if the value is not the caller's to take, and everything has been done.
    ///
    /// # Safety
    ///
    /// The caller has just taken the count to zero with `release`, which returned `before`.
    #[inline(always)]
    pub(super) unsafe fn after_release(object: Object, before: State) -> Option<Self> {
        if before.dies_simply() {
            return Some(Self {
                object,
                is_simple: true,
            });
        }
        if before.owes_a_token() {
            redeem_token(object);
        }
        // SAFETY: the caller's promise.
        unsafe { Self::of(object) }
    }

    /// # Safety
    ///
    /// The caller has taken the count to zero, and holds no token.
    #[inline(never)]
    pub(super) unsafe fn of(object: Object) -> Option<Self> {
        let state = object.word().load();
        if state.is_dead() {
            // SAFETY: it is condemned, and that was its last count.
            unsafe { counting::end::<Global>(object) };
            return None;
        }
        if upholds(Safeguard::LastDropWaits) && !outwait_collector(object) {
            // A `trace` or a waker is in the way. The collector comes back to it after thawing.
            object.word().reclaim();
            counting::hand_over::<Global>(object);
            return None;
        }
        if state.is_watched() {
            counting::report_death::<Global>(object);
        }
        Some(Self {
            object,
            is_simple: false,
        })
    }

    /// What was finalized in a cycle that then came back to life; `None` if nothing can be.
    fn take_finalized(&self) -> Option<Vec<Part>> {
        let may_finalize = !self.is_simple && self.object.word().peek().may_finalize();
        may_finalize
            .then(|| local::with_mutator::<Global, _>(|_, hub| hub.finalized.take(self.object)))
    }

    /// Tells whether one of them panicked.
    #[inline(never)]
    fn run_finalizers(&self) -> bool {
        let Some(mut finalized) = self.take_finalized() else {
            return false;
        };
        let mut tracer = Tracer::new();
        // SAFETY: the value is this thread's.
        while unsafe { run_finalizers(self.object, &mut finalized, &mut tracer) } {}
        tracer.panics > 0
    }
}

impl Drop for Remains {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the count is zero and the value is gone; if it is simple, nobody knows the cell.
        unsafe {
            if self.is_simple {
                free(self.object);
            } else {
                // The value may have been moved out, with no finalizer run.
                self.take_finalized();
                counting::end::<Global>(self.object);
            }
        }
    }
}

/// # Safety
///
/// As for `Mutator::free`.
#[inline(always)]
unsafe fn free(object: Object) {
    // SAFETY: the caller's promise.
    unsafe {
        if !local::try_free(object, local::Dropped::Eager) {
            free_slowly(object);
        }
    }
}

/// # Safety
///
/// As for `free`.
#[inline(never)]
unsafe fn free_slowly(object: Object) {
    let layout = object.layout();
    // SAFETY: the caller's promise.
    local::with_mutator::<Global, _>(|mutator, hub| unsafe { mutator.free(hub, object, layout) });
}

/// The handle was in a `Gc`, whose drop must run no code of the user's.
#[cold]
fn leave_to_collector(object: Object, before: State) {
    if before.owes_a_token() {
        redeem_token(object);
    }
    object.word().reclaim();
    counting::hand_over::<Global>(object);
}

/// Takes an opaque value's death to the collector, which could not drop it by its vtable.
struct Parcel(Option<Box<dyn FnOnce()>>);

// SAFETY: it holds only a value, which is `Send`, and its remains.
unsafe impl Send for Parcel {}
// SAFETY: a shared reference gives access to nothing.
unsafe impl Sync for Parcel {}

// SAFETY: it traces nothing, and claims no plain drop.
unsafe impl Trace for Parcel {
    fn trace(&self, _: &mut Tracer) {}
}

impl Parcel {
    /// # Safety
    ///
    /// `death` may be called on another thread, and after its lifetime has ended.
    #[cold]
    unsafe fn post(death: Box<dyn FnOnce() + '_>) {
        // SAFETY: the caller's promise.
        let death = unsafe { transmute::<Box<dyn FnOnce() + '_>, Box<dyn FnOnce()>>(death) };
        drop(Gc::new(Self(Some(death))));
    }
}

impl Drop for Parcel {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(|death| death());
    }
}

/// Drops the value and frees the cell.
///
/// # Safety
///
/// As for [`Remains::after_release`], and `value` is the address in the handle.
#[inline(never)]
pub(super) unsafe fn destroy<T: ?Sized>(value: NonNull<T>, before: State) {
    // SAFETY: the caller's promise.
    let object = unsafe { Object::from_value(value.cast()) };
    if before.dies_simply() && !needs_drop::<T>() {
        // SAFETY: there is nothing to drop, and nobody else knows the cell.
        return unsafe { free(object) };
    }
    if before.dies_simply()
        && !counting::is_in_plain_drop()
        && let Some(_frame) = nesting::try_enter()
    {
        let _cell = SimpleRemains(object);
        // SAFETY: the value is this thread's.
        unsafe { weigh_if_garbage(object) };
        // SAFETY: the value is this thread's, and its cell is freed only afterwards.
        return unsafe { value.drop_in_place() };
    }
    // SAFETY: the caller's promise.
    unsafe { destroy_with_care(value, before) };
}

/// What dies in a destructor that the collector runs has waited with it, and counts in its pace.
///
/// # Safety
///
/// The value is this thread's, and has not been dropped.
#[inline(always)]
unsafe fn weigh_if_garbage(object: Object) {
    #[cold]
    #[inline(never)]
    unsafe fn weigh(object: Object) {
        let info = object.type_info(object.word().peek());
        if !info.is_opaque() {
            // SAFETY: the caller's promise, and the value is of the vtable's type.
            let weight = unsafe { (info.vtable().weight)(object.value()) };
            local::with_mutator::<Global, _>(|mutator, _| mutator.note_weight(weight));
        }
    }

    if local::is_at_station() {
        // SAFETY: the caller's promise.
        unsafe { weigh(object) };
    }
}

/// Frees a cell that nobody else knows, also if its value's drop panics.
struct SimpleRemains(Object);

impl Drop for SimpleRemains {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: the value is gone, and nobody else knows the cell.
        unsafe { free(self.0) }
    }
}

/// # Safety
///
/// As for `destroy`.
#[inline(never)]
unsafe fn destroy_with_care<T: ?Sized>(value: NonNull<T>, before: State) {
    // SAFETY: the caller's promise.
    let object = unsafe { Object::from_value(value.cast()) };
    let is_in_plain_drop = counting::is_in_plain_drop();
    if is_in_plain_drop && !before.is_dead() && !object.type_info(before).is_opaque() {
        return leave_to_collector(object, before);
    }
    // SAFETY: the caller's promise.
    let Some(remains) = (unsafe { Remains::after_release(object, before) }) else {
        return;
    };
    if !needs_drop::<T>() && !before.may_finalize() {
        return;
    }
    let finish = move || {
        let has_panicked = !remains.is_simple && remains.run_finalizers();
        // SAFETY: the value is this thread's, and `remains` frees the cell only afterwards.
        unsafe {
            weigh_if_garbage(remains.object);
            value.drop_in_place();
        }
        drop(remains);
        assert!(
            !has_panicked || std::thread::panicking(),
            "a finalizer of {} has panicked",
            std::any::type_name::<T>()
        );
    };
    // SAFETY: whatever `T` says, the value was `'static` when it was last written.
    unsafe {
        if is_in_plain_drop {
            Parcel::post(Box::new(finish));
        } else {
            nesting::run_or_queue(finish);
        }
    }
}
