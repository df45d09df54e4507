//! Dead values that the collector hands back, for threads that allocate to drop.
//!
//! What a value owns came from a mutator's allocator. Freed on the collector's thread, it
//! comes back cold, and the two fight over the allocator's lists. So the members of a dead
//! cycle whose drop is plain are offered in batches, and a thread takes one now and then
//! as it allocates. The collector drops what nobody takes.
//!
//! Each object here is condemned and gray, and its value is still to be dropped.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_channel::{Receiver, Sender, unbounded};

use crate::heap::Object;

pub(crate) type Batch = Vec<Object>;

pub(crate) struct Errands {
    offered: (Sender<Batch>, Receiver<Batch>),
    /// Values that would take a mutator too long.
    refused: (Sender<Batch>, Receiver<Batch>),
    /// The batches in either channel, or in a mutator's hands.
    outstanding: AtomicUsize,
    /// How many mutators have taken. Relaxed: only a hint.
    taken: AtomicUsize,
}

impl Errands {
    pub(super) fn new() -> Self {
        Self {
            offered: unbounded(),
            refused: unbounded(),
            outstanding: AtomicUsize::new(0),
            taken: AtomicUsize::new(0),
        }
    }

    #[inline]
    pub(crate) fn outstanding(&self) -> usize {
        // Acquire: pairs with `finish`, so that a cut after a zero sees all that the drops did.
        self.outstanding.load(Acquire)
    }

    pub(crate) fn taken(&self) -> usize {
        self.taken.load(Relaxed)
    }

    pub(crate) fn offer(&self, batch: Batch) {
        // Relaxed: the channel orders it before the batch's end.
        self.outstanding.fetch_add(1, Relaxed);
        let _ = self.offered.0.send(batch);
    }

    /// For the collector: a batch that is its own again. With `all`, also one still on offer.
    pub(crate) fn recall(&self, all: bool) -> Option<Batch> {
        let offered = || all.then(|| self.offered.1.try_recv().ok()).flatten();
        let batch = self.refused.1.try_recv().ok().or_else(offered)?;
        // Relaxed: the collector is the only one to ask.
        self.outstanding.fetch_sub(1, Relaxed);
        Some(batch)
    }

    /// For a mutator, which has to `finish` it.
    #[inline]
    pub(super) fn take(&self) -> Option<Batch> {
        let batch = self.offered.1.try_recv().ok()?;
        self.taken.fetch_add(1, Relaxed);
        Some(batch)
    }

    pub(super) fn finish(&self, refused: Batch) {
        if refused.is_empty() {
            // Release: see `outstanding`.
            self.outstanding.fetch_sub(1, Release);
        } else {
            let _ = self.refused.0.send(refused);
        }
    }
}
