//! The cells of deferred objects, on their way back into use.
//!
//! A thread that finds a record for an address takes the object for deferred, and so
//! need not touch it. Another object may therefore have that address only once every
//! open chunk has been closed. That costs the threads their records, so it is done seldom.

use super::Core;
use crate::heap::Object;

const MOST_BYTES: usize = 256 << 10;
const MOST_ROUNDS: u32 = 32;

#[derive(Default)]
pub(super) struct Quarantine {
    cells: Vec<Object>,
    bytes: usize,
    rounds: u32,
}

impl Quarantine {
    pub(super) fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }
}

impl Core {
    /// The cell is the collector's to free.
    #[cold]
    pub(super) fn quarantine(&mut self, object: Object, bytes: usize) {
        self.hub.deferred_slabs.forget(object);
        self.quarantine.cells.push(object);
        self.quarantine.bytes += bytes;
        if self.quarantine.bytes >= MOST_BYTES {
            self.end_quarantine();
        }
    }

    pub(super) fn quarantine_vacated(&mut self) {
        for object in self.hub.vacated.take() {
            self.quarantine(object, object.layout().bytes());
        }
    }

    /// Call it at the end of each round.
    pub(super) fn tend_quarantine(&mut self) {
        self.quarantine_vacated();
        self.quarantine.rounds += u32::from(!self.quarantine.is_empty());
        if self.quarantine.rounds >= MOST_ROUNDS {
            self.end_quarantine();
        }
    }

    pub(super) fn end_quarantine(&mut self) {
        let Quarantine { cells, .. } = std::mem::take(&mut self.quarantine);
        if !cells.is_empty() {
            self.hub.close_chunks();
        }
        for object in cells {
            self.sweep(object, object.layout());
        }
    }
}
