//! The mutation buffer: one writing thread, read by the collector at each cut.
//!
//! A record counts the increments and decrements of one object. Its counts only
//! rise, and the reader applies the differences, so a hot object costs one
//! record however often it is cloned.
//!
//! 1. Records are filled in order, so the first with both counts zero ends a chunk.
//! 2. The writer changes only the open chunk. A sealed one belongs to the reader.
//! 3. Every change is followed by setting `dirty`. Whatever happened before a
//!    cut is therefore seen by it.

mod chunks;
mod directory;
mod key;
mod reader;
mod suspects;
#[cfg(test)]
mod tests;
mod writer;

use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

pub(super) use chunks::ChunkPool;
pub(super) use key::Operation;
pub(crate) use reader::{Change, Reader};
pub(super) use writer::Writer;

use self::chunks::Chunk;
use self::directory::Directory;
use self::key::Key;
use self::suspects::Suspects;
use crate::platform::{self, AtomicBool, AtomicPtr};

struct Record {
    key: AtomicPtr<u8>,
    increments: platform::AtomicU64,
    decrements: platform::AtomicU64,
}

impl Record {
    fn blank() -> Self {
        Self {
            key: AtomicPtr::new(ptr::null_mut()),
            increments: platform::AtomicU64::new(0),
            decrements: platform::AtomicU64::new(0),
        }
    }
}

/// What a thread has allocated, freed and counted in place. Only the owner writes.
#[derive(Default)]
pub(super) struct Totals {
    pub(super) objects: AtomicU64,
    pub(super) bytes: AtomicU64,
    pub(super) objects_freed: AtomicU64,
    pub(super) bytes_freed: AtomicU64,
    pub(super) clones: AtomicU64,
    pub(super) drops: AtomicU64,
    /// The clone that takes `clones` this far is sampled.
    pub(super) sample_at: AtomicU64,
    /// The allocation that takes `bytes` this far is shown to the hub's watcher.
    pub(super) watch_at: AtomicU64,
    /// Allocation leaves its fast path at this many unreported bytes: for a checkpoint, or for the watcher.
    pub(super) slow_at: AtomicU64,
}

impl Totals {
    /// For the owner. Returns the new total.
    #[inline(always)]
    pub(super) fn add(counter: &AtomicU64, amount: u64) -> u64 {
        // Relaxed: statistics with one writer, which order nothing.
        let total = counter.load(Relaxed) + amount;
        counter.store(total, Relaxed);
        total
    }

    /// For the owner. Fails where the clone is to be sampled.
    #[inline(always)]
    pub(super) fn try_count_unsampled_clone(&self) -> bool {
        // Relaxed: as in `add`.
        let clones = self.clones.load(Relaxed) + 1;
        let is_unsampled = clones < self.sample_at.load(Relaxed);
        if is_unsampled {
            self.clones.store(clones, Relaxed);
        }
        is_unsampled
    }
}

/// Keeps its neighbours off each other's cache lines. Alignment would do that too,
/// but the allocator then writes the zeros of a zeroed allocation itself.
type Gap = [u8; 128];

/// The part of a buffer that both ends see.
#[repr(C)]
pub(super) struct Mailbox {
    open: AtomicPtr<Chunk>,
    /// The oldest chunk that is not yet recycled. Only the reader touches it.
    oldest: std::sync::atomic::AtomicPtr<Chunk>,
    _before_dirty: Gap,
    dirty: AtomicBool,
    _before_totals: Gap,
    pub(super) totals: Totals,
    pub(super) suspects: Suspects,
    _before_directory: Gap,
    /// Here and not in the writer, so that the fast path needs just one pointer.
    directory: Directory,
}

impl Mailbox {
    /// Built in zeroed memory: the directory is too large for a small stack, and a
    /// thread that uses few objects can leave most of its pages untouched.
    fn new(first: NonNull<Chunk>) -> Arc<Self> {
        let mut mailbox = Arc::<Self>::new_zeroed();
        let this = Arc::get_mut(&mut mailbox).expect("it is new").as_mut_ptr();
        // SAFETY: zeros make a directory and the gaps, and every other field is written here.
        unsafe {
            (&raw mut (*this).dirty).write(AtomicBool::new(false));
            (&raw mut (*this).open).write(AtomicPtr::new(first.as_ptr()));
            (&raw mut (*this).oldest).write(first.as_ptr().into());
            (&raw mut (*this).totals).write(Totals::default());
            (&raw mut (*this).suspects).write(Suspects::new());
            mailbox.assume_init()
        }
    }
}

impl Mailbox {
    /// Sends the writer to its slow path at its next operation.
    pub(super) fn close_chunk(&self) {
        self.directory.close_early();
    }
}

impl Drop for Mailbox {
    fn drop(&mut self) {
        let mut next = *self.oldest.get_mut();
        while !next.is_null() {
            // SAFETY: both ends are gone, and each chunk is a leaked box that is linked once.
            let chunk = unsafe { Box::from_raw(next) };
            // Relaxed: the last `Arc` to go has synchronised with both ends.
            next = chunk.next.load(Relaxed);
        }
    }
}

pub(super) fn channel(chunks: &ChunkPool) -> (Writer, Reader) {
    let first = chunks.take_first();
    let mailbox = Mailbox::new(first);
    (
        Writer::new(Arc::clone(&mailbox), first),
        Reader::new(mailbox),
    )
}
