//! What one collector and its mutators share.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::buffer::{self, ChunkPool, Mailbox, Reader, Writer};
use super::cells::CellCache;
use super::grace::{GraceDomains, Participant};
use super::pacing::CHECKPOINT_BYTES;
use super::{Mutator, Pacer};
use crate::config::Config;
use crate::heap::SlabPool;
use crate::locking::unpoisoned;
use crate::platform::Mutex;
use crate::probes::{PauseLog, Stats, Watcher};

const MOST_SPARE_BUFFERS: usize = 32;

struct Spare(Box<Mutator>);

// SAFETY: `leave` has dropped the epoch registrations, the only part tied to a thread.
unsafe impl Send for Spare {}

#[derive(Default)]
struct Registry {
    /// New buffers, which the next cut takes over.
    joining: Vec<Reader>,
    /// Left by exited threads, for the next ones to go on with.
    spare: Vec<Spare>,
    mailboxes: Vec<Arc<Mailbox>>,
    /// Objects and bytes allocated through buffers that are gone.
    departed: (u64, u64),
}

pub(crate) struct Hub {
    pub(crate) slabs: SlabPool,
    pub(crate) chunks: ChunkPool,
    pub(crate) pacer: Pacer,
    pub(crate) pauses: PauseLog,
    pub(crate) grace: GraceDomains,
    pub(super) watcher: std::sync::Mutex<Watcher>,
    registry: Mutex<Registry>,
    config: std::sync::Mutex<Config>,
    published: std::sync::Mutex<Stats>,
}

impl Hub {
    /// Mutators are not paced until the pacer is given a window.
    pub(crate) fn new(config: Config) -> Self {
        let config = config.clamped();
        Self {
            slabs: SlabPool::new(),
            chunks: ChunkPool::new(config.buffer_records),
            pacer: Pacer::new(),
            pauses: PauseLog::new(),
            grace: GraceDomains::default(),
            watcher: Watcher::default().into(),
            registry: Mutex::new(Registry::default()),
            config: config.into(),
            published: Stats::default().into(),
        }
    }

    pub(crate) fn config(&self) -> Config {
        *unpoisoned(self.config.lock())
    }

    pub(crate) fn set_config(&self, config: Config) {
        let mut current = unpoisoned(self.config.lock());
        *current = config.clamped();
        self.chunks.set_usual_size(current.buffer_records);
    }

    /// A mutator whose buffer every later cut reads.
    pub(super) fn join(&self) -> Box<Mutator> {
        if let Some(Spare(mutator)) = unpoisoned(self.registry.lock()).spare.pop() {
            return mutator;
        }
        let (writer, reader) = self.open_buffer();
        unpoisoned(self.registry.lock()).joining.push(reader);
        Self::mutator(writer, true)
    }

    /// A mutator for the collector's own thread, with the other end of its buffer.
    pub(super) fn join_as_collector(&self) -> (Box<Mutator>, Reader) {
        let (writer, reader) = self.open_buffer();
        (Self::mutator(writer, false), reader)
    }

    fn open_buffer(&self) -> (Writer, Reader) {
        let (writer, reader) = buffer::channel(&self.chunks);
        unpoisoned(self.registry.lock())
            .mailboxes
            .push(Arc::clone(writer.mailbox()));
        (writer, reader)
    }

    fn mutator(writer: Writer, paced: bool) -> Box<Mutator> {
        let (cells, participant) = (CellCache::new(), Participant::default());
        Box::new(Mutator {
            unreported: 0,
            checkpoint_bytes: CHECKPOINT_BYTES,
            paced,
            participant,
            cells,
            writer,
        })
    }

    pub(super) fn leave(&self, mut mutator: Box<Mutator>) {
        mutator.cells.give_back(&self.slabs);
        mutator.writer.shrink(&self.chunks);
        mutator.participant.depart(&self.grace);
        let mut registry = unpoisoned(self.registry.lock());
        if registry.spare.len() < MOST_SPARE_BUFFERS {
            registry.spare.push(Spare(mutator));
        } else {
            let leaving = mutator.writer.mailbox();
            registry
                .mailboxes
                .retain(|mailbox| !Arc::ptr_eq(mailbox, leaving));
            registry.departed = add_totals(registry.departed, leaving);
            self.pacer.charge(mutator.unreported);
        }
    }

    /// The lock orders this with `join`: a cut knows every buffer that was written before it.
    pub(crate) fn admit_buffers(&self, readers: &mut Vec<Reader>) {
        readers.append(&mut unpoisoned(self.registry.lock()).joining);
    }

    /// Objects and bytes allocated so far.
    pub(crate) fn allocated(&self) -> (u64, u64) {
        let registry = unpoisoned(self.registry.lock());
        registry
            .mailboxes
            .iter()
            .fold(registry.departed, |sum, mailbox| add_totals(sum, mailbox))
    }

    pub(super) fn for_each_mailbox(&self, visit: impl FnMut(&Arc<Mailbox>)) {
        unpoisoned(self.registry.lock())
            .mailboxes
            .iter()
            .for_each(visit);
    }

    pub(crate) fn publish(&self, collector_stats: Stats) {
        *unpoisoned(self.published.lock()) = collector_stats;
    }

    pub(crate) fn stats(&self) -> Stats {
        // Frees first, so that they never exceed the allocations.
        let published = *unpoisoned(self.published.lock());
        let (objects_allocated, bytes_allocated) = self.allocated();
        Stats {
            objects_allocated,
            bytes_allocated,
            slab_bytes: self.slabs.resident_bytes() as u64,
            ..published
        }
    }
}

fn add_totals((objects, bytes): (u64, u64), mailbox: &Mailbox) -> (u64, u64) {
    // Relaxed: statistics, which order nothing.
    (
        objects + mailbox.totals.objects.load(Relaxed),
        bytes + mailbox.totals.bytes.load(Relaxed),
    )
}
