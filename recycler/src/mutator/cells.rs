//! The free cells that one thread owns.

use std::ptr::NonNull;

use super::Hub;
use crate::heap::{Run, SizeClass, SlabPool};
use crate::probes::PauseCause;

pub(super) struct CellCache {
    current: [Run; SizeClass::COUNT],
    /// The other runs of the current slab.
    queued: [Vec<Run>; SizeClass::COUNT],
}

impl CellCache {
    pub(super) fn new() -> Self {
        Self {
            current: [Run::EMPTY; SizeClass::COUNT],
            queued: [const { Vec::new() }; SizeClass::COUNT],
        }
    }

    #[inline]
    pub(super) fn try_take(&mut self, class: SizeClass) -> Option<NonNull<u8>> {
        self.current[class.index()].take(class)
    }

    pub(super) fn take(&mut self, class: SizeClass, hub: &Hub) -> NonNull<u8> {
        loop {
            if let Some(cell) = self.try_take(class) {
                return cell;
            }
            let queued = &mut self.queued[class.index()];
            match queued.pop() {
                Some(run) => self.current[class.index()] = run,
                None => hub
                    .pauses
                    .time(PauseCause::Allocation, || hub.slabs.refill(class, queued)),
            }
        }
    }

    pub(super) fn give_back(&mut self, slabs: &SlabPool) {
        for (current, queued) in self.current.iter_mut().zip(&mut self.queued) {
            slabs.give_back(std::mem::replace(current, Run::EMPTY));
            queued.drain(..).for_each(|run| slabs.give_back(run));
        }
    }
}
