//! What follows from giving up a count.

use std::mem::needs_drop;
use std::ptr::NonNull;

use super::nesting;
use crate::heap::{Object, State};
use crate::mutator::{counting, local, run_finalizers};
use crate::platform::upholds;
use crate::runtime::Global;
use crate::safeguard::Safeguard;
use crate::trace::{Part, Tracer};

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

/// Returns once the collector is not reading the value, unless this thread is the collector.
#[inline]
pub(super) fn outwait_collector(object: Object) -> bool {
    #[cold]
    fn wait(object: Object) -> bool {
        let can_wait = !local::is_collecting();
        if can_wait {
            local::hub::<Global>().gate.wait_out_trace(object);
        }
        can_wait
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
            // A `trace` or a waker has dropped it, and the collector comes back to it after thawing.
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
#[inline(never)]
unsafe fn free(object: Object) {
    let layout = object.layout();
    // SAFETY: the caller's promise.
    local::with_mutator::<Global, _>(|mutator, hub| unsafe { mutator.free(hub, object, layout) });
}

/// Drops the value and frees the cell.
///
/// # Safety
///
/// As for [`Remains::after_release`], and `value` is the address in the handle.
#[inline(never)]
pub(super) unsafe fn destroy<T: ?Sized>(value: NonNull<T>, before: State) {
    // SAFETY: the caller's promise.
    let remains = unsafe { Remains::after_release(Object::from_value(value.cast()), before) };
    let Some(remains) = remains.filter(|remains| needs_drop::<T>() || !remains.is_simple) else {
        return;
    };
    let finish = move || {
        let has_panicked = !remains.is_simple && remains.run_finalizers();
        // SAFETY: the value is this thread's, and `remains` frees the cell only afterwards.
        unsafe { value.drop_in_place() };
        drop(remains);
        assert!(
            !has_panicked || std::thread::panicking(),
            "a finalizer of {} has panicked",
            std::any::type_name::<T>()
        );
    };
    // SAFETY: whatever `T` says, the value was `'static` when it was last written.
    unsafe { nesting::run_or_queue(finish) };
}
