//! Takes births and deaths to the hub's watcher.
//!
//! A thread's mark is written only under the watcher's lock, so a thread that is
//! drawing a mark cannot overwrite the news of a change. Every access is
//! `Relaxed`: the mark orders nothing, and an allocation that happens after a
//! change cannot read an older mark.

use std::panic::Location;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::{Hub, Mutator};
use crate::heap::{Anchor, Object};
use crate::locking::unpoisoned;
use crate::observe::{Birth, Death, PauseCause, Site, Watcher};

impl Mutator {
    /// Whether `more_bytes` take the thread to its mark. All that allocation pays while nobody watches.
    #[inline]
    pub(super) fn is_watch_due(&self, more_bytes: usize) -> bool {
        let totals = self.writer.totals();
        totals.bytes.load(Relaxed) + more_bytes as u64 >= totals.watch_at.load(Relaxed)
    }

    /// `object` has been counted, and has no handle yet.
    pub(super) fn report_birth_if_due(
        &mut self,
        hub: &Hub,
        object: Object,
        bytes: usize,
        location: &'static Location<'static>,
    ) {
        if !self.is_watch_due(0) {
            return;
        }
        let start = Instant::now();
        let birth = Birth {
            site: Site {
                location,
                type_name: (object.vtable().type_name)(),
            },
            address: object.value().addr().get(),
            bytes: bytes as u64,
        };
        let totals = self.writer.totals();
        let mut watcher = unpoisoned(hub.watcher.lock());
        let (mark, thread_bytes) = (totals.watch_at.load(Relaxed), totals.bytes.load(Relaxed));
        let decision = watcher.born(birth, mark, thread_bytes, || hub.clock());
        totals.watch_at.store(decision.next_mark, Relaxed);
        let is_pause = self.paced && watcher.is_on();
        drop(watcher);
        if decision.watched {
            object.watch();
        }
        if is_pause {
            hub.pauses.record_since(PauseCause::Observation, start);
        }
    }
}

impl Hub {
    /// Lifetimes are measured in bytes allocated.
    pub(crate) fn clock(&self) -> u64 {
        self.allocated().1
    }

    /// Call it once for each object, before its cell is freed.
    #[inline]
    pub(crate) fn report_death(&self, object: Object, death: Death) {
        if object.anchor().is_some_and(Anchor::is_watched) {
            self.report_watched_death(object, death);
        }
    }

    #[cold]
    fn report_watched_death(&self, object: Object, death: Death) {
        let address = object.value().addr().get();
        unpoisoned(self.watcher.lock()).died(address, death, || self.clock());
    }

    /// Runs `access`, which must not use a handle. A change holds for every later allocation.
    pub(crate) fn with_watcher<R>(&self, access: impl FnOnce(&mut Watcher) -> R) -> R {
        let mut watcher = unpoisoned(self.watcher.lock());
        self.for_each_mailbox(|mailbox| mailbox.totals.watch_at.store(Watcher::NO_MARK, Relaxed));
        access(&mut watcher)
    }
}
