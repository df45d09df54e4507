//! The free cells that one thread owns.

use std::ptr::NonNull;

use super::Hub;
use crate::heap::{FreeList, Run, SizeClass, SlabPool};
use crate::probes::PauseCause;

/// A free list of this size goes back to the pool, for threads that allocate more than they free.
const MOST_FREE_BYTES: usize = 32 << 10;

struct Supply {
    /// Used first, since these are warm.
    freed: FreeList,
    run: Run,
}

pub(super) struct CellCache {
    current: [Supply; SizeClass::COUNT],
    /// The other runs of the current slab.
    queued: [Vec<Run>; SizeClass::COUNT],
}

impl CellCache {
    pub(super) fn new() -> Self {
        const EMPTY: Supply = Supply {
            freed: FreeList::EMPTY,
            run: Run::EMPTY,
        };
        Self {
            current: [EMPTY; SizeClass::COUNT],
            queued: [const { Vec::new() }; SizeClass::COUNT],
        }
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
            let queued = &mut self.queued[class.index()];
            match queued.pop() {
                Some(run) => self.current[class.index()].run = run,
                None => hub
                    .pauses
                    .time(PauseCause::Allocation, || hub.slabs.refill(class, queued)),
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
        if unsafe { freed.push(cell, bytes) } >= MOST_FREE_BYTES {
            hub.take_back(freed);
        }
    }

    pub(super) fn give_back(&mut self, slabs: &SlabPool) {
        for (current, queued) in self.current.iter_mut().zip(&mut self.queued) {
            slabs.take_back(&mut current.freed);
            slabs.give_back(std::mem::replace(&mut current.run, Run::EMPTY));
            queued.drain(..).for_each(|run| slabs.give_back(run));
        }
    }
}
