//! Takes births and deaths to the hub's watcher.
//!
//! The fast path of allocation has no test for this. It compares the unreported
//! bytes with a limit anyway, and the limit is lowered to meet the thread's mark.
//!
//! A change of the watcher sets every limit to zero. A mark is written, and a
//! limit raised from zero, only under the watcher's lock, so the news cannot be
//! overwritten. Every access is `Relaxed`: the two order nothing, and an
//! allocation that happens after a change cannot read an older limit.

use std::panic::Location;
use std::sync::atomic::Ordering::Relaxed;

use super::{Hub, Mutator};
use crate::heap::Object;
use crate::locking::unpoisoned;
use crate::platform::system::Instant;
use crate::probes::{Birth, Death, PauseCause, Site, Watcher};

/// The limit that a new thread starts with, too.
const ASK_THE_WATCHER: u64 = 0;
/// The limit by which the collector asks for a checkpoint.
const CHECKPOINT_CALLED: u64 = 1;

impl Mutator {
    pub(super) fn is_called_to_checkpoint(&self) -> bool {
        self.writer.totals().slow_at.load(Relaxed) == CHECKPOINT_CALLED
    }

    #[inline]
    pub(super) fn fast_path_limit(&self) -> usize {
        self.writer.totals().slow_at.load(Relaxed) as usize
    }

    /// The unreported bytes at the next checkpoint or at `mark`, whichever comes first.
    fn limit_for(&self, mark: u64) -> u64 {
        let to_mark = mark.saturating_sub(self.writer.totals().bytes.load(Relaxed));
        to_mark
            .saturating_add(self.unreported as u64)
            .min(self.checkpoint_bytes as u64)
            // No cell is that small.
            .max(CHECKPOINT_CALLED + 1)
    }

    /// Unreported bytes that are not objects only bring the slow path early. Reporting
    /// them would bring it late, so this must follow.
    pub(super) fn renew_fast_path_limit(&self) {
        let totals = self.writer.totals();
        let (old, new) = (
            totals.slow_at.load(Relaxed),
            self.limit_for(totals.watch_at.load(Relaxed)),
        );
        if old != new && old != ASK_THE_WATCHER {
            // It fails only if the watcher has just changed.
            let _ = totals.slow_at.compare_exchange(old, new, Relaxed, Relaxed);
        }
    }

    /// `object` has been counted, and has no handle yet.
    pub(super) fn report_birth_if_due(
        &mut self,
        hub: &Hub,
        object: Object,
        bytes: usize,
        location: &'static Location<'static>,
    ) {
        let totals = self.writer.totals();
        let thread_bytes = totals.bytes.load(Relaxed);
        if thread_bytes < totals.watch_at.load(Relaxed)
            && totals.slow_at.load(Relaxed) != ASK_THE_WATCHER
        {
            return self.renew_fast_path_limit();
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
        let mut watcher = unpoisoned(hub.watcher.lock());
        let mark = totals.watch_at.load(Relaxed);
        let decision = watcher.born(birth, mark, thread_bytes, || hub.clock());
        totals.watch_at.store(decision.next_mark, Relaxed);
        totals
            .slow_at
            .store(self.limit_for(decision.next_mark), Relaxed);
        let is_pause = self.paced && watcher.is_on();
        drop(watcher);
        if decision.watched {
            object.word().watch();
        }
        if is_pause {
            hub.pauses.record_since(PauseCause::Observation, start);
        }
    }
}

impl Hub {
    /// Has every thread pass a checkpoint at its next allocation, and forget its credit.
    pub(crate) fn call_checkpoints(&self) {
        self.for_each_mailbox(|mailbox| {
            mailbox.totals.slow_at.fetch_min(CHECKPOINT_CALLED, Relaxed);
        });
    }

    /// Lifetimes are measured in bytes allocated.
    pub(crate) fn clock(&self) -> u64 {
        self.totals().bytes_allocated
    }

    /// Call it once for each watched object, before its cell is freed.
    #[cold]
    pub(crate) fn report_death(&self, object: Object, death: Death) {
        let address = object.value().addr().get();
        self.post_death(address);
        unpoisoned(self.watcher.lock()).died(address, death, || self.clock());
    }

    /// Runs `access`, which must not use a handle. A change holds for every later allocation.
    pub(crate) fn with_watcher<R>(&self, access: impl FnOnce(&mut Watcher) -> R) -> R {
        let mut watcher = unpoisoned(self.watcher.lock());
        self.for_each_mailbox(|mailbox| {
            mailbox.totals.watch_at.store(Watcher::NO_MARK, Relaxed);
            mailbox.totals.slow_at.store(ASK_THE_WATCHER, Relaxed);
        });
        access(&mut watcher)
    }
}
