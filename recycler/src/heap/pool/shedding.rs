//! Gives the system the free pages of slabs that a few survivors keep.
//!
//! A cell in stock holds nothing, so its pages can go, and come back when it is next used.
//! A sweep passes over the slabs on offer, and the second to find one unchanged sheds it.

use std::ptr::NonNull;

use super::SlabPool;
use crate::heap::SizeClass;
use crate::heap::slab::{CellSet, Slab, Stock};
use crate::locking::unpoisoned;
use crate::platform::system;

const SWEEPS_BEFORE_SHEDDING: u8 = 2;
/// One call looks at so many slabs, or sheds so many.
const LOOKS_PER_CALL: usize = 1024;
const SHEDS_PER_CALL: usize = 32;

#[derive(Default)]
pub(super) struct Shedding {
    pub(super) shed_bytes: usize,
    /// The slabs put on offer or changed there: since the last sweep began, and in the two periods before.
    changes: [usize; 3],
    /// The class and the place on offer that the running sweep looks at next.
    next: Option<(usize, usize)>,
}

impl Shedding {
    pub(super) fn unswept_offers(&self) -> usize {
        self.changes.iter().sum()
    }

    pub(super) fn note_offer(&mut self) {
        self.changes[0] += 1;
    }

    pub(super) fn note_growth(&mut self, stock: &mut Stock) {
        if std::mem::take(&mut stock.idle_sweeps) > 0 {
            self.note_offer();
        }
    }

    /// Its pages count as resident again.
    pub(super) fn note_use(&mut self, stock: &mut Stock) {
        self.shed_bytes -= usize::from(std::mem::take(&mut stock.shed_bytes));
        stock.idle_sweeps = 0;
    }

    /// Begins a sweep if none is running. `None` ends it.
    fn next_slab(&mut self, on_offer: &[Vec<Slab>; SizeClass::COUNT]) -> Option<Slab> {
        if self.next.is_none() {
            self.changes = [0, self.changes[0], self.changes[1]];
            self.next = (self.unswept_offers() > 0).then_some((0, 0));
        }
        while let Some((class, place)) = self.next {
            if let Some(&slab) = on_offer[class].get(place) {
                self.next = Some((class, place + 1));
                return Some(slab);
            }
            self.next = (class + 1 < SizeClass::COUNT).then_some((class + 1, 0));
        }
        self.changes[2] = 0;
        None
    }
}

impl SlabPool {
    /// Does a part of a sweep, and tells whether there is more of it.
    pub(crate) fn shed_pages(&self) -> bool {
        let mut sheds = 0;
        for _ in 0..LOOKS_PER_CALL {
            let mut guard = unpoisoned(self.shelves.lock());
            let shelves = &mut *guard;
            let Some(slab) = shelves.shedding.next_slab(&shelves.on_offer) else {
                return false;
            };
            // SAFETY: the lock is held.
            let stock = unsafe { slab.stock() };
            stock.idle_sweeps = stock.idle_sweeps.saturating_add(1);
            if stock.idle_sweeps != SWEEPS_BEFORE_SHEDDING {
                continue;
            }
            // Out of stock, they are given to no thread, and the slab stays a slab.
            let mut cells = std::mem::replace(&mut stock.cells, CellSet::EMPTY);
            shelves.shedding.note_use(stock);
            drop(guard);
            // SAFETY: the cells are this thread's for now.
            let shed_bytes = unsafe { discard_pages(slab, &cells) };

            let mut shelves = unpoisoned(self.shelves.lock());
            // SAFETY: the lock is held.
            let stock = unsafe { slab.stock() };
            stock.cells.absorb(&mut cells);
            stock.shed_bytes = shed_bytes as u16;
            shelves.shedding.shed_bytes += shed_bytes;
            if stock.listed_at.is_some() && stock.cells.len < slab.geometry().capacity as usize {
                stock.idle_sweeps = SWEEPS_BEFORE_SHEDDING;
            } else {
                shelves.reshelve(slab);
            }
            sheds += 1;
            if sheds == SHEDS_PER_CALL {
                break;
            }
        }
        true
    }
}

/// Returns the bytes of the whole pages within the cells.
///
/// # Safety
///
/// The cells are free, and the caller's.
unsafe fn discard_pages(slab: Slab, cells: &CellSet) -> usize {
    let (page, mut total) = (system::page_bytes(), 0);
    for stretch in cells.stretches() {
        let (start, end) = (
            slab.cell_address(stretch.start),
            slab.end_of_cells(stretch.end),
        );
        let start = start.wrapping_add(start.addr().wrapping_neg() % page);
        let bytes = end.addr().saturating_sub(start.addr()) / page * page;
        if let Some(start) = NonNull::new(start).filter(|_| bytes > 0) {
            // SAFETY: these are whole pages, with nothing in them but free cells and padding.
            unsafe { system::discard(start, bytes) };
            total += bytes;
        }
    }
    total
}
