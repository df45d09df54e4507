//! The collector's side of the pool: marks cells free without a lock, and restocks in batches.

use super::SlabPool;
use crate::heap::slab::{Row, Slab};
use crate::heap::{CellLayout, Object};
use crate::locking::unpoisoned;

#[derive(Default)]
pub(crate) struct Sweeper {
    /// The slabs whose `freed` set is not empty.
    touched: Vec<Slab>,
    /// Around the last cell freed. Neighbours die together, and their slab is written once for all.
    row: Row,
}

impl Sweeper {
    /// # Safety
    ///
    /// The cell is the caller's to free, has this layout, and came from the pool
    /// that this sweeper alone restocks.
    #[inline(always)]
    pub(crate) unsafe fn free(&mut self, object: Object, layout: CellLayout) {
        // SAFETY: the caller's promise.
        unsafe {
            match layout.class() {
                Some(_) => self.free_in_slab(object),
                None => layout.free_alone(object.value()),
            }
        }
    }

    /// # Safety
    ///
    /// As for [`free`](Self::free), and the cell lies in a slab.
    #[inline(always)]
    pub(crate) unsafe fn free_in_slab(&mut self, object: Object) {
        if !self.row.try_insert(object.header_address()) {
            // SAFETY: the caller's promise.
            unsafe { self.go_to_row_of(object) };
        }
    }

    /// # Safety
    ///
    /// As for `free_in_slab`.
    #[inline(never)]
    unsafe fn go_to_row_of(&mut self, object: Object) {
        // SAFETY: the header lies in a slab's cell, in use until now.
        self.replace_row(unsafe { Row::with_cell_at(object.header_address()) });
    }

    #[inline(always)]
    fn replace_row(&mut self, next: Row) {
        // SAFETY: only the collector has a sweeper.
        let newly_touched = unsafe { std::mem::replace(&mut self.row, next).add_to_freed() };
        self.touched.extend(newly_touched);
    }

    /// Restocks the slabs that are wholly free. The rest may soon be, and are
    /// worth more in one piece.
    pub(crate) fn restock_empty(&mut self, pool: &SlabPool) {
        // Past this many, looking through them again and again costs more than it gains.
        const MOST_KEPT_BACK: usize = 64;
        self.replace_row(Row::default());
        if self.touched.len() > MOST_KEPT_BACK {
            return self.restock_all(pool);
        }
        // SAFETY: only the collector has a sweeper.
        let is_empty =
            |slab: &mut Slab| unsafe { slab.freed() }.len == slab.geometry().capacity as usize;
        restock(pool, self.touched.extract_if(.., is_empty));
    }

    pub(crate) fn restock_all(&mut self, pool: &SlabPool) {
        self.replace_row(Row::default());
        restock(pool, self.touched.drain(..));
    }
}

fn restock(pool: &SlabPool, slabs: impl Iterator<Item = Slab>) {
    for slab in slabs {
        // One slab per lock, so that no mutator waits for more.
        let mut shelves = unpoisoned(pool.shelves.lock());
        // SAFETY: the lock is held, and only the collector's sweeper calls this.
        unsafe { slab.stock().cells.absorb(slab.freed()) };
        shelves.reshelve(slab);
    }
}
