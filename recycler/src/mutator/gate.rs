//! Lets a mutator know that the collector holds none of the program's locks, and hurry it up.

use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicU8, AtomicUsize};
use std::thread;
use std::time::Duration;

use crate::heap::Object;
use crate::platform;

const OUTSIDE: u8 = 0;
/// The collector may hold locks.
const INSIDE: u8 = 1;
/// It is releasing those that run wakers, which may be waiting for a mutator.
const WAKING: u8 = 2;

const YIELDS: u32 = 200;
const NAP: Duration = Duration::from_micros(50);
/// After this many naps, about a second, a waker is taken to be waiting for the asker.
const NAPS_FOR_A_WAKER: u32 = 10_000;

#[derive(Default)]
pub(crate) struct Gate {
    /// Only the collector writes it.
    place: AtomicU8,
    /// The mutators that want the collector to keep out.
    askers: AtomicUsize,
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
        // SeqCst: with the pair in `keep_out`, so that one of the two sees the other.
        // The load also pairs with an asker's leaving, so that its attempt comes before our locking.
        self.place.store(INSIDE, SeqCst);
        if self.askers.load(SeqCst) != 0 {
            self.make_way();
        }
    }

    #[cold]
    fn make_way(&self) {
        self.leave();
        let mut turn = 0_u32;
        loop {
            // Relaxed: only a hint. SeqCst: as in `enter`.
            if self.askers.load(Relaxed) == 0 {
                self.place.store(INSIDE, SeqCst);
                if self.askers.load(SeqCst) == 0 {
                    return;
                }
                self.leave();
            }
            pause(turn);
            turn = turn.saturating_add(1);
        }
    }

    pub(crate) fn begin_waking(&self) {
        // Release: as in `leave`, for the locks released so far.
        self.place.store(WAKING, Release);
    }

    #[inline]
    pub(crate) fn leave(&self) {
        // Release: pairs with the loads in `keep_out`, which then find the locks free.
        self.place.store(OUTSIDE, Release);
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
                // Release: pairs with the load in `enter`.
                // In the child of a `fork` it has been counted out already.
                let _ = (self.0).fetch_update(Release, Relaxed, |askers| askers.checked_sub(1));
            }
        }

        // SeqCst: see `enter`. The loads also pair with `leave`.
        self.askers.fetch_add(1, SeqCst);
        let _asking = Asking(&self.askers);
        let (mut turn, mut turns_waking) = (0_u32, 0);
        while let place @ (INSIDE | WAKING) = self.place.load(SeqCst)
            && turns_waking < NAPS_FOR_A_WAKER
        {
            pause(turn);
            turn = turn.saturating_add(1);
            turns_waking += u32::from(place == WAKING);
        }
        attempt()
    }

    /// True if this thread is inside `keep_out`, and maybe if another is.
    pub(crate) fn is_kept_out(&self) -> bool {
        // Relaxed: a thread sees its own change.
        self.askers.load(Relaxed) != 0
    }

    /// In the child of a `fork`.
    pub(crate) fn forget_askers(&self) {
        // Relaxed: the process has one thread.
        self.askers.store(0, Relaxed);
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
            turns_waking += u32::from(self.place.load(Relaxed) == WAKING);
        }
        // Another object may come to have this address.
        let _ = self.awaited.compare_exchange(address, 0, Relaxed, Relaxed);
        turns_waking < NAPS_FOR_A_WAKER
    }
}
