//! What the collector does to outlast its thread: at a `fork`, a change of driver, or a shutdown.

use std::hint::black_box;
use std::sync::Arc;

use super::{Collector, Pace, Phase, Plan};

impl Collector {
    /// Call it only between steps, where a child could go on.
    #[inline]
    pub(super) fn give_way_to_fork(&mut self) {
        if self.core.hub.turnstile.is_closed() {
            let hub = Arc::clone(&self.core.hub);
            // So that no part of it is kept in a register, which the child would not have.
            black_box(&mut *self);
            hub.turnstile.leave();
            hub.turnstile.enter();
        }
    }

    /// Comes before any other use in the child of a `fork`.
    pub(crate) fn resume_in_child(&mut self) {
        self.core.station.forget_registrations();
        self.core.asides.forget_in_child();
        self.core.asides.are_on = false;
        self.core.scales.throttle.pace = Pace::FREE;
        self.core.epochs.restart_grace_periods();
        // The parent was in `collect()`. A round finishes what that has begun.
        if self.phase == Phase::Cut && !(self.young.is_idle() && self.round_roots.is_empty()) {
            (self.phase, self.plan) = (Phase::Young, Plan::default());
        }
    }

    /// Comes before another thread may use it.
    pub(crate) fn leave_thread(&mut self) {
        self.core.station.end_registrations();
        self.core.asides.are_on = false;
        self.core.scales.throttle.pace = Pace::FREE;
    }

    pub(crate) fn is_in_round(&self) -> bool {
        self.phase != Phase::Cut
    }

    /// Gives back what memory it can, and tells whether a new collector could take its place.
    pub(crate) fn shed(&mut self) -> bool {
        if self.is_in_round() {
            return false;
        }
        self.is_shedding = false;
        let is_idle = self.is_idle();
        self.trim();
        is_idle && self.core.overflow.is_empty() && !self.core.entries.has_links()
    }

    /// Leaves the threads' buffers to the next collector. `shed` must have allowed it.
    pub(crate) fn retire(mut self) {
        self.core
            .hub
            .readmit_buffers(self.core.epochs.take_readers());
        self.core.station.resign();
    }
}
