//! Lets a mutator know that the collector holds none of the program's locks, and hurry it up.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::thread;
use std::time::Duration;

use crate::heap::Object;
use crate::platform;

/// The collector may hold locks.
const INSIDE: usize = 1;
/// It is releasing those that run wakers, which may be waiting for a mutator.
const WAKING: usize = 2;
const ASKER: usize = 4;

const YIELDS: u32 = 200;
const NAP: Duration = Duration::from_micros(50);
/// After this many naps, about a second, a waker is taken to be waiting for the asker.
const NAPS_FOR_A_WAKER: u32 = 10_000;

#[derive(Default)]
pub(crate) struct Gate {
    /// The flags, and the number of mutators that want the collector to keep out.
    state: AtomicUsize,
    /// The address of a value that a mutator is waiting for, or zero. Relaxed: only a hint.
    awaited: AtomicUsize,
}

/// The `turn`-th pause of a wait that is mostly over within microseconds.
fn pause(turn: u32) {
    if turn < YIELDS {
        platform::yield_now();
    } else {
        thread::sleep(NAP);
    }
}

/// The collector's side.
impl Gate {
    #[inline]
    pub(crate) fn enter(&self) {
        let mut turn = 0_u32;
        // Acquire: pairs with an asker's leaving, so that its attempt comes before our locking.
        while (self.state.compare_exchange(0, INSIDE, Acquire, Relaxed)).is_err() {
            pause(turn);
            turn = turn.saturating_add(1);
        }
    }

    pub(crate) fn begin_waking(&self) {
        // Release: as in `leave`, for the locks released so far.
        self.state.fetch_or(WAKING, Release);
    }

    #[inline]
    pub(crate) fn leave(&self) {
        // Release: pairs with the loads in `keep_out`, which then find the locks free.
        self.state.fetch_and(!(INSIDE | WAKING), Release);
    }

    /// The address of a value that a mutator has asked for since the last call.
    #[inline]
    pub(crate) fn take_awaited(&self) -> Option<usize> {
        (self.awaited.load(Relaxed) != 0).then(|| self.awaited.swap(0, Relaxed))
    }
}

impl Gate {
    /// Runs `attempt` while the collector holds no lock.
    pub(crate) fn keep_out<R>(&self, attempt: impl FnOnce() -> R) -> R {
        struct Asking<'a>(&'a AtomicUsize);

        impl Drop for Asking<'_> {
            fn drop(&mut self) {
                // Release: pairs with the exchange in `enter`.
                // In the child of a `fork` it has been counted out already.
                let _ = (self.0).fetch_update(Release, Relaxed, |state| state.checked_sub(ASKER));
            }
        }

        // Acquire, and below: pairs with `leave`.
        let mut state = self.state.fetch_add(ASKER, Acquire);
        let _asking = Asking(&self.state);
        let (mut turn, mut turns_waking) = (0_u32, 0);
        while state & INSIDE != 0 && turns_waking < NAPS_FOR_A_WAKER {
            pause(turn);
            turn = turn.saturating_add(1);
            turns_waking += u32::from(state & WAKING != 0);
            state = self.state.load(Acquire);
        }
        attempt()
    }

    /// True if this thread is inside `keep_out`, and maybe if another is.
    pub(crate) fn is_kept_out(&self) -> bool {
        // Relaxed: a thread sees its own change.
        self.state.load(Relaxed) >= ASKER
    }

    /// In the child of a `fork`.
    pub(crate) fn forget_askers(&self) {
        // Relaxed: the process has one thread.
        self.state.fetch_and(INSIDE | WAKING, Relaxed);
    }

    /// Waits until the collector has stopped reading the value, and cuts a freeze short for that.
    /// Fails if a waker holds the collector up, since that may be waiting for this thread.
    #[cold]
    pub(crate) fn wait_out_trace(&self, object: Object) -> bool {
        let address = object.value().addr().get();
        let (mut turn, mut turns_waking) = (0_u32, 0);
        while turns_waking < NAPS_FOR_A_WAKER && object.word().load().is_traced() {
            self.awaited.store(address, Relaxed);
            pause(turn);
            turn = turn.saturating_add(1);
            // Relaxed: it only bounds the wait.
            turns_waking += u32::from(self.state.load(Relaxed) & WAKING != 0);
        }
        // Another object may come to have this address.
        let _ = self.awaited.compare_exchange(address, 0, Relaxed, Relaxed);
        turns_waking < NAPS_FOR_A_WAKER
    }
}
