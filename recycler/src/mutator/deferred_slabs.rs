//! The slabs in which every cell holds a deferred object.
//!
//! A clone of such an object is logged with no look at its state word, which in a large heap
//! would be a cache miss. A mark may be lost at any time, since the word says the same.
//!
//! 1. A slab is marked after all its objects were deferred, and before any cell can be freed.
//! 2. The mark goes before a cell of the slab is used again.
//! 3. Only the collector writes, and only it frees a deferred object's cell.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::heap::{Object, SlabNumber};
use crate::platform::{AtomicU64, SLAB_GROUPS, upholds};
use crate::safeguard::Safeguard;

/// An entry has a bit for each slab of a group, and above those the group's number.
const SLABS_PER_GROUP: usize = 16;
const MARKS: u64 = (1 << SLABS_PER_GROUP) - 1;

pub(crate) struct DeferredSlabs(Box<[AtomicU64; SLAB_GROUPS]>);

struct Place<'a> {
    entry: &'a AtomicU64,
    group: u64,
    mark: u64,
}

impl Place<'_> {
    #[inline(always)]
    fn is_marked_in(&self, entry: u64) -> bool {
        entry & (!MARKS | self.mark) == self.group | self.mark
    }

    fn mark(&self) {
        // Relaxed: rule 3.
        let entry = self.entry.load(Relaxed);
        let is_same_group = entry & !MARKS == self.group;
        let others = if is_same_group { entry } else { self.group };
        // Release: pairs with the load in `has`.
        self.entry.store(others | self.mark, Release);
    }

    fn unmark(&self) {
        // Relaxed: rule 3.
        let entry = self.entry.load(Relaxed);
        if self.is_marked_in(entry) {
            // Release: as in `mark`, for the marks that stay.
            self.entry.store(entry & !self.mark, Release);
        }
    }
}

impl DeferredSlabs {
    pub(super) fn new() -> Self {
        Self(Box::new(std::array::from_fn(|_| AtomicU64::new(0))))
    }

    #[inline(always)]
    fn place(&self, SlabNumber(slab): SlabNumber) -> Place<'_> {
        let group = slab / SLABS_PER_GROUP;
        Place {
            entry: &self.0[group % self.0.len()],
            group: (group as u64) << SLABS_PER_GROUP,
            mark: 1 << (slab % SLABS_PER_GROUP),
        }
    }

    /// If so, the object is deferred. The caller keeps its cell.
    #[inline(always)]
    pub(crate) fn has(&self, object: Object) -> bool {
        let place = self.place(object.slab_number());
        // Acquire: pairs with the stores of `Place`, so that this thread's drops find the object deferred.
        place.is_marked_in(place.entry.load(Acquire))
    }

    /// Takes all the objects of one slab, whose cells the caller keeps.
    /// The slab stays unmarked if one is eager or has died.
    pub(crate) fn defer(&self, objects: &[Object]) {
        let Some(first) = objects.first() else { return };
        let place = self.place(first.slab_number());
        if !upholds(Safeguard::SlabIsMarkedLast) {
            place.mark();
        }
        if objects.iter().all(|object| object.word().try_defer()) {
            place.mark();
        }
    }

    /// For a deferred object whose cell is about to be freed (rule 2).
    pub(crate) fn forget(&self, object: Object) {
        self.place(object.slab_number()).unmark();
    }
}

#[cfg(test)]
mod tests {
    use super::{DeferredSlabs, Relaxed, SLAB_GROUPS, SLABS_PER_GROUP, SlabNumber};

    #[test]
    fn a_mark_never_stands_for_another_slab() {
        const RIVAL: usize = SLAB_GROUPS * SLABS_PER_GROUP;
        let slabs = DeferredSlabs::new();
        let marked = || {
            let places = [0, 1, 2, RIVAL + 1, RIVAL + 2].map(|slab| slabs.place(SlabNumber(slab)));
            places.map(|place| u8::from(place.is_marked_in(place.entry.load(Relaxed))))
        };
        assert_eq!(marked(), [0; 5]);
        (1..=2).for_each(|slab| slabs.place(SlabNumber(slab)).mark());
        assert_eq!(marked(), [0, 1, 1, 0, 0]);
        slabs.place(SlabNumber(RIVAL + 1)).mark();
        assert_eq!(marked(), [0, 0, 0, 1, 0]);
        slabs.place(SlabNumber(1)).unmark();
        assert_eq!(marked(), [0, 0, 0, 1, 0]);
        slabs.place(SlabNumber(RIVAL + 1)).unmark();
        assert_eq!(marked(), [0; 5]);
    }
}
