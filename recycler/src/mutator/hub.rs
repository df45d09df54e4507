//! What one collector and its mutators share.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_utils::CachePadded;

use super::buffer::{self, ChunkPool, Mailbox, Reader, Writer};
use super::cells::CellCache;
use super::deferred_slabs::DeferredSlabs;
use super::entries::Notices;
use super::errands::Errands;
use super::finalized::Finalized;
use super::forks::ForkWatch;
use super::gate::Gate;
use super::grace::{GraceDomains, Participant};
use super::heat::Heat;
use super::kept_cells::KeptCells;
use super::loan::Loan;
use super::published::Published;
use super::vacated::Vacated;
use super::{Mutator, Pacer};
use crate::config::Config;
use crate::heap::{FreeList, SlabPool, Verdict};
use crate::locking::unpoisoned;
use crate::platform::turnstile::Turnstile;
use crate::platform::unforked::{ModelledMutex, Mutex};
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
    /// The totals of the buffers that are gone.
    departed: Stats,
}

pub(crate) struct Hub {
    pub(crate) slabs: SlabPool,
    pub(crate) chunks: ChunkPool,
    pub(crate) pacer: Pacer,
    pub(crate) pauses: PauseLog,
    pub(crate) grace: GraceDomains,
    pub(crate) gate: CachePadded<Gate>,
    pub(crate) kept_cells: CachePadded<KeptCells>,
    pub(crate) deferred_slabs: CachePadded<DeferredSlabs>,
    pub(crate) vacated: Vacated,
    pub(crate) verdict: Verdict,
    pub(crate) loan: CachePadded<Loan>,
    pub(crate) errands: Errands,
    pub(crate) finalized: Finalized,
    pub(crate) notices: CachePadded<Notices>,
    /// Whoever is changing the collector is inside.
    pub(crate) turnstile: CachePadded<Turnstile>,
    pub(crate) forks: ForkWatch,
    /// Allocating threads have to look after the collector.
    pub(crate) lacks_thread: AtomicBool,
    pub(super) watcher: Mutex<Watcher>,
    registry: ModelledMutex<Registry>,
    config: Published<Config>,
    published: Published<Stats>,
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
            gate: CachePadded::default(),
            kept_cells: KeptCells::new().into(),
            deferred_slabs: DeferredSlabs::new().into(),
            vacated: Vacated::default(),
            verdict: Verdict::new(),
            loan: Loan::new().into(),
            errands: Errands::new(),
            finalized: Finalized::default(),
            notices: CachePadded::default(),
            turnstile: CachePadded::default(),
            forks: ForkWatch::default(),
            lacks_thread: AtomicBool::new(false),
            watcher: Mutex::default(),
            registry: ModelledMutex::new(Registry::default()),
            config: Published::new(config),
            published: Published::new(Stats::default()),
        }
    }

    pub(crate) fn config(&self) -> Config {
        self.config.get()
    }

    /// One call at a time.
    pub(crate) fn set_config(&self, config: Config) {
        let config = config.clamped();
        self.config.go_live();
        self.config.set(config);
        self.chunks.set_usual_size(config.buffer_records);
    }

    /// A mutator whose buffer every later cut reads.
    pub(super) fn join(&self) -> Box<Mutator> {
        if let Some(Spare(mutator)) = unpoisoned(self.registry.lock()).spare.pop() {
            return mutator;
        }
        let (writer, reader) = self.open_buffer();
        // As the others' are while the collector is dormant.
        writer.mailbox().close_chunk();
        unpoisoned(self.registry.lock()).joining.push(reader);
        self.mutator(writer, true)
    }

    /// A mutator for the collector's own thread, with the other end of its buffer.
    pub(super) fn join_as_collector(&self) -> (Box<Mutator>, Reader) {
        let (writer, reader) = self.open_buffer();
        (self.mutator(writer, false), reader)
    }

    fn open_buffer(&self) -> (Writer, Reader) {
        let (writer, reader) = buffer::channel(&self.chunks);
        unpoisoned(self.registry.lock())
            .mailboxes
            .push(Arc::clone(writer.mailbox()));
        (writer, reader)
    }

    fn mutator(&self, writer: Writer, paced: bool) -> Box<Mutator> {
        let (cells, participant) = (CellCache::new(), Participant::default());
        Box::new(Mutator {
            unreported: 0,
            credit: 0,
            weight_dropped: 0,
            net_bytes_freed: 0,
            heat: Heat::default(),
            checkpoint_bytes: self.pacer.stride(),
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
            self.dismiss(&mut registry, &mut mutator);
        }
    }

    fn dismiss(&self, registry: &mut Registry, mutator: &mut Mutator) {
        let leaving = mutator.writer.mailbox();
        registry
            .mailboxes
            .retain(|mailbox| !Arc::ptr_eq(mailbox, leaving));
        registry.departed = add_totals(registry.departed, leaving);
        mutator.report(self);
    }

    /// For a collector's own mutator, which is not used again.
    pub(super) fn leave_as_collector(&self, mutator: &mut Mutator) {
        mutator.cells.give_back(&self.slabs);
        mutator.participant.depart(&self.grace);
        let mut registry = unpoisoned(self.registry.lock());
        self.dismiss(&mut registry, mutator);
    }

    /// Lets the collector free the buffers of exited threads, once it has read them.
    pub(crate) fn dismiss_spares(&self) {
        let mut registry = unpoisoned(self.registry.lock());
        for Spare(mut mutator) in std::mem::take(&mut registry.spare) {
            self.dismiss(&mut registry, &mut mutator);
        }
    }

    /// Gives back all that is kept only for later use.
    pub(crate) fn release_memory(&self) {
        self.slabs.release();
        self.chunks.trim();
        self.finalized.shrink();
        unpoisoned(self.registry.lock()).mailboxes.shrink_to_fit();
    }

    /// Whether a new hub could take its place, given that no thread and no collector has this one.
    pub(crate) fn is_empty(&self) -> bool {
        let registry = unpoisoned(self.registry.lock());
        let has_buffers = !(registry.mailboxes.is_empty() && registry.joining.is_empty());
        drop(registry);
        !has_buffers
            && self.stats().live_objects() == 0
            && self.slabs.is_empty()
            && !self.notices.has_any()
            && !self.grace.is_in_use()
            && !unpoisoned(self.watcher.lock()).is_on()
    }

    /// For a new hub that follows one with these totals.
    pub(crate) fn count_on_from(&self, earlier: Stats) {
        let departed = &mut unpoisoned(self.registry.lock()).departed;
        departed.objects_allocated = earlier.objects_allocated;
        departed.bytes_allocated = earlier.bytes_allocated;
        self.publish(earlier);
    }

    #[cold]
    pub(super) fn take_back(&self, cells: &mut FreeList) {
        if self.slabs.take_back(cells) > SlabPool::MOST_UNUSED_BYTES {
            self.pacer.rouse();
        }
    }

    /// Has every thread start afresh with its records, and rouse the collector at the next.
    #[cold]
    pub(crate) fn close_chunks(&self) {
        self.for_each_mailbox(|mailbox| mailbox.close_chunk());
    }

    /// The lock orders this with `join`: a cut knows every buffer that was written before it.
    pub(crate) fn admit_buffers(&self, readers: &mut Vec<Reader>) {
        readers.append(&mut unpoisoned(self.registry.lock()).joining);
    }

    /// Takes them back from a collector that is going.
    pub(crate) fn readmit_buffers(&self, readers: Vec<Reader>) {
        unpoisoned(self.registry.lock()).joining.extend(readers);
    }

    /// What the threads have allocated, freed and counted in place so far.
    pub(crate) fn totals(&self) -> Stats {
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
        self.published.set(collector_stats);
    }

    pub(crate) fn published(&self) -> Stats {
        self.published.get()
    }

    /// For the program, which may ask all the time.
    pub(crate) fn poll_stats(&self) -> Stats {
        self.published.go_live();
        self.stats()
    }

    pub(crate) fn stats(&self) -> Stats {
        // Frees first, so that they never exceed the allocations.
        let published = self.published();
        let in_place = self.totals();
        let allocated = self.totals();
        Stats {
            objects_allocated: allocated.objects_allocated,
            bytes_allocated: allocated.bytes_allocated,
            objects_freed: published.objects_freed + in_place.objects_freed,
            bytes_freed: published.bytes_freed + in_place.bytes_freed,
            increments: published.increments + in_place.increments,
            decrements: published.decrements + in_place.decrements,
            slab_bytes: self.slabs.resident_bytes() as u64,
            ..published
        }
    }
}

fn add_totals(sum: Stats, mailbox: &Mailbox) -> Stats {
    let totals = &mailbox.totals;
    // Relaxed: statistics, which order nothing.
    Stats {
        objects_allocated: sum.objects_allocated + totals.objects.load(Relaxed),
        bytes_allocated: sum.bytes_allocated + totals.bytes.load(Relaxed),
        objects_freed: sum.objects_freed + totals.objects_freed.load(Relaxed),
        bytes_freed: sum.bytes_freed + totals.bytes_freed.load(Relaxed),
        increments: sum.increments + totals.clones.load(Relaxed),
        decrements: sum.decrements + totals.drops.load(Relaxed),
        ..sum
    }
}
