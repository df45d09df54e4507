//! Where the child of a `fork` can take the collector over, and how it does.
//!
//! The child has the collector's fields, but not the stack of the thread that was stepping it.
//! So a fork may fall only on a *resting point*, at which
//!
//! 1. nothing is frozen, and every field is as the next step expects it;
//! 2. what is on the stack would only be given up: counts, pins and values to drop;
//! 3. each caller has passed what it changed to [`expose`].
//!
//! Where the collector gives way, the stack has nothing of the second kind. Every call of a
//! destructor or finalizer is a resting point too, for a fork that gives up waiting for it.
//! That child never frees the object, nor the few others that were on the stack.

use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::compiler_fence;

use super::{Collector, Core, Pace, Phase, Plan};
use crate::mutator::Hub;
use crate::platform::unforked;
use crate::trace::Tracer;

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

    /// A resting point around code that may block. Also tells whether a thread gave up on it.
    #[inline(always)]
    pub(super) fn in_user_code<R>(&mut self, code: impl FnOnce(&mut Tracer) -> R) -> (R, bool) {
        self.released_before_user_code = Some(self.station.released().len());
        expose(self);
        let Hub {
            pacer, turnstile, ..
        } = &*self.hub;
        let (result, was_stuck, _stretch) = pacer.in_user_code(|| {
            let (result, was_stuck) = (code(&mut self.tracer), pacer.is_stuck());
            // The collector stays marked as in here until a fork that counts on that is over.
            let stretch = (was_stuck || turnstile.is_closed()).then(unforked::stretch);
            (result, was_stuck, stretch)
        });
        // Pairs with the child's look at the mark, which must be gone before any field changes.
        compiler_fence(SeqCst);
        self.released_before_user_code = None;
        (result, was_stuck)
    }

    /// The user's code was anywhere in its use of the station and the tracer.
    fn abandon_user_code(&mut self, released: usize) {
        self.epochs.adopt(self.station.renew_in_child(released));
        let mut tracer = Tracer::new();
        tracer.panics = self.tracer.panics;
        std::mem::forget(std::mem::replace(&mut self.tracer, tracer));
    }
}

impl Collector {
    /// The resting point between two steps.
    #[inline]
    pub(super) fn give_way_to_fork(&mut self) {
        expose(self);
        self.core.give_way_to_fork();
    }

    /// Comes before any other use in the child. It runs no code of the user's.
    pub(crate) fn resume_in_child(&mut self) {
        let core = &mut self.core;
        if let Some(released) = core.released_before_user_code.take() {
            core.abandon_user_code(released);
        }
        core.station.forget_registrations();
        core.asides.forget_in_child();
        core.asides.are_on = false;
        core.scales.throttle.pace = Pace::FREE;
        core.epochs.resume_in_child();
        self.young.resume_in_child(core);
        self.full.resume_in_child(core);
        // The parent was in `collect()`. A round finishes what that has begun.
        if self.phase == Phase::Cut && !(self.young.is_idle() && self.round_roots.is_empty()) {
            (self.phase, self.plan) = (Phase::Young, Plan::default());
        }
    }
}
