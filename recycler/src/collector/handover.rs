//! What the collector does to outlast its thread, at a change of driver or a shutdown.

use super::{Collector, Phase};

impl Collector {
    /// Comes before another thread may use it.
    pub(crate) fn leave_thread(&mut self) {
        self.core.station.end_registrations();
    }

    pub(crate) fn is_in_round(&self) -> bool {
        self.phase != Phase::Cut || self.has_jobs()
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
