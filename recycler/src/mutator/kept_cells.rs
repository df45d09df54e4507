//! Keeps every cell as it is, while the collector follows edges that it has not pinned.
//!
//! Pinning the targets of a large collection takes far longer than copying its handles, and the
//! program would wait for its lock meanwhile. So the collector turns this on, thaws the object,
//! and then pins those targets that are still alive. While it is on:
//!
//! 1. A death shows in the state word, also where its thread is alone.
//! 2. A cell that a thread frees is left here, untouched.
//!
//! A copied handle can be dropped only after the thaw. So whoever sees its object's last count
//! or frees its cell finds this on, or finds it off again and sees the collector's pin.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::heap::{Object, State};
use crate::locking::unpoisoned;
use crate::platform::unforked::ModelledMutex;
use crate::platform::{AtomicBool, upholds};
use crate::safeguard::Safeguard;

pub(crate) struct KeptCells {
    /// Turned off only under the lock of `cells`.
    is_on: AtomicBool,
    cells: ModelledMutex<Vec<Object>>,
}

impl KeptCells {
    pub(super) fn new() -> Self {
        Self {
            is_on: AtomicBool::new(false),
            cells: ModelledMutex::default(),
        }
    }

    /// For the collector, before it thaws.
    pub(crate) fn turn_on(&self) {
        // Relaxed: the thaw publishes it.
        self.is_on.store(true, Relaxed);
    }

    /// For the collector, which has to free the cells returned.
    pub(crate) fn turn_off(&self) -> Vec<Object> {
        let mut cells = unpoisoned(self.cells.lock());
        // Release: pairs with the load in `is_on`, which then sees every pin and the end of every read.
        self.is_on.store(false, Release);
        std::mem::take(&mut *cells)
    }

    #[inline(always)]
    pub(super) fn is_on(&self) -> bool {
        // Acquire: pairs with the store in `turn_off`.
        self.is_on.load(Acquire)
    }

    /// Whether the object is still in a state that was loaded before this call, and will stay so (rule 1).
    #[inline(always)]
    pub(super) fn leaves_alone(&self, object: Object, state: State) -> bool {
        !upholds(Safeguard::LooseEdgesSeeDeaths) || !self.is_on() && object.word().load() == state
    }

    /// Takes a cell that the caller was about to free, or fails if it may go ahead (rule 2).
    #[inline(always)]
    pub(super) fn try_keep(&self, object: Object) -> bool {
        upholds(Safeguard::LooseEdgesKeepCells) && self.is_on() && self.try_keep_under_lock(object)
    }

    #[cold]
    #[inline(never)]
    fn try_keep_under_lock(&self, object: Object) -> bool {
        let mut cells = unpoisoned(self.cells.lock());
        let is_on = self.is_on();
        cells.extend(is_on.then_some(object));
        is_on
    }
}
