//! Where the child of a `fork` can take the collector over, and how it does.
//!
//! The child has the collector's fields, but not the stack of the thread that was stepping it.
//! So a fork may fall only on a *resting point*, at which
//!
//! 1. nothing is frozen, and every field is as the next step expects it;
//! 2. the stack has no count, no pin and no value to drop;
//! 3. each caller has passed what it changed to [`expose`].
//!
//! Every job is a resting point too, for a fork that gives up waiting for it. That child never
//! frees the job's object.

use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::compiler_fence;

use super::{Collector, Core, Pace};
use crate::platform::unforked;

/// Has all of it written to memory. A child would not have what is kept in registers.
#[inline(always)]
pub(super) fn expose<T>(state: &mut T) {
    black_box(state);
}

impl Core {
    #[inline(always)]
    pub(super) fn is_fork_waiting(&self) -> bool {
        self.hub.turnstile.is_closed()
    }

    /// A resting point at which a child loses nothing.
    #[inline(always)]
    pub(super) fn give_way_to_fork(&mut self) {
        #[cold]
        #[inline(never)]
        fn step_out(core: &mut Core) {
            let hub = Arc::clone(&core.hub);
            expose(core);
            hub.turnstile.leave();
            hub.turnstile.enter();
        }

        if self.is_fork_waiting() {
            step_out(self);
        }
    }

    /// Ends the resting point that a job is. No field may have changed since that began.
    #[inline(always)]
    pub(super) fn leave_user_code(&self) {
        let pacer = &self.hub.pacer;
        // The collector stays marked as in there until a fork that counts on that is over.
        let _stretch = (pacer.is_stuck() || self.is_fork_waiting()).then(unforked::stretch);
        pacer.leave_user_code();
        // Pairs with the child's look at the mark, which must be gone before any field changes.
        compiler_fence(SeqCst);
    }
}

impl Collector {
    /// The resting point between two steps.
    #[inline]
    pub(crate) fn give_way_to_fork(&mut self) {
        expose(self);
        self.core.give_way_to_fork();
    }

    /// Comes before any other use in the child. It runs no code of the user's.
    pub(crate) fn resume_in_child(&mut self) {
        let core = &mut self.core;
        if let Some((_, reader)) = core.part_from_job() {
            core.epochs.adopt(reader);
        }
        core.station.forget_registrations();
        core.scales.throttle.pace = Pace::FREE;
        self.young.resume_in_child();
        self.full.resume_in_child();
        self.merge_collection();
        self.core.epochs.resume_in_child();
    }
}
