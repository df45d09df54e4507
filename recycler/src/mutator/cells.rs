//! The free cells that one thread owns.
//!
//! Nobody can take them from a thread that sleeps. So its *share* of a size class starts
//! small, grows as it keeps coming back to the pool, and is less where there are many threads.

use std::ptr::NonNull;

use super::Hub;
use crate::heap::{FreeList, Run, SizeClass, SlabPool};
use crate::probes::PauseCause;

const FIRST_SHARE: usize = 1 << 10;
const SHARE_GROWTH: usize = 4;
/// A free list that counts this much goes back to the pool, for threads that allocate more than they free.
const LARGEST_SHARE: usize = 32 << 10;
/// The shares of all threads in one class come to about this, down to the first share.
const ALL_SHARES: usize = 2 << 20;

struct Supply {
    /// Used first, since these are warm.
    freed: FreeList,
    run: Run,
}

pub(super) struct CellCache {
    current: [Supply; SizeClass::COUNT],
    /// The other runs of the current slab.
    queued: [Vec<Run>; SizeClass::COUNT],
    /// What the next visit to the pool may take or leave.
    shares: [usize; SizeClass::COUNT],
    is_counted_as_user: bool,
}

impl CellCache {
    pub(super) fn new() -> Self {
        const EMPTY: Supply = Supply {
            freed: FreeList::empty_from(LARGEST_SHARE - FIRST_SHARE),
            run: Run::EMPTY,
        };
        Self {
            current: [EMPTY; SizeClass::COUNT],
            queued: [const { Vec::new() }; SizeClass::COUNT],
            shares: [FIRST_SHARE; SizeClass::COUNT],
            is_counted_as_user: false,
        }
    }

    fn next_share(&mut self, class: SizeClass, slabs: &SlabPool) -> usize {
        if !std::mem::replace(&mut self.is_counted_as_user, true) {
            slabs.add_user();
        }
        let largest = (ALL_SHARES / slabs.users().max(1)).clamp(FIRST_SHARE, LARGEST_SHARE);
        let share = self.shares[class.index()].min(largest);
        self.shares[class.index()] = share * SHARE_GROWTH;
        share
    }

    /// `bytes` is the class's size.
    #[inline(always)]
    pub(super) fn try_take(&mut self, class: SizeClass, bytes: usize) -> Option<NonNull<u8>> {
        let supply = &mut self.current[class.index()];
        supply.freed.pop(bytes).or_else(|| supply.run.take(bytes))
    }

    pub(super) fn take(&mut self, class: SizeClass, hub: &Hub) -> NonNull<u8> {
        loop {
            if let Some(cell) = self.try_take(class, class.cell_bytes()) {
                return cell;
            }
            if let Some(run) = self.queued[class.index()].pop() {
                self.current[class.index()].run = run;
            } else {
                let share = self.next_share(class, &hub.slabs);
                let refill = || {
                    hub.slabs
                        .refill(class, share, &mut self.queued[class.index()])
                };
                hub.pauses.time(PauseCause::Allocation, refill);
            }
        }
    }

    /// # Safety
    ///
    /// `cell` is a cell of this class and size from the hub's pool, which the caller gives up.
    #[inline(always)]
    pub(super) unsafe fn put(
        &mut self,
        cell: NonNull<u8>,
        class: SizeClass,
        bytes: usize,
        hub: &Hub,
    ) {
        let freed = &mut self.current[class.index()].freed;
        // SAFETY: the caller's promise.
        if unsafe { freed.push(cell, bytes) } >= LARGEST_SHARE {
            self.spill(class, hub);
        }
    }

    #[cold]
    fn spill(&mut self, class: SizeClass, hub: &Hub) {
        let share = self.next_share(class, &hub.slabs);
        let freed = &mut self.current[class.index()].freed;
        hub.take_back(freed);
        *freed = FreeList::empty_from(LARGEST_SHARE - share);
    }

    pub(super) fn give_back(&mut self, slabs: &SlabPool) {
        for (current, queued) in self.current.iter_mut().zip(&mut self.queued) {
            slabs.take_back(&mut current.freed);
            slabs.give_back(std::mem::replace(&mut current.run, Run::EMPTY));
            queued.drain(..).for_each(|run| slabs.give_back(run));
        }
        if self.is_counted_as_user {
            slabs.remove_user();
        }
        *self = Self::new();
    }
}
