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

mod reader;
mod writer;

use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};

use crossbeam_utils::CachePadded;

pub(crate) use reader::{Change, Reader};
pub(super) use writer::{Operation, Writer};

use self::writer::Directory;
use crate::locking::unpoisoned;
use crate::platform::{self, AtomicBool, AtomicPtr};

/// Set in a record's key when its decrements are a slot's retired references.
const RETIRED: usize = 1;
/// A thread that logs little should cost little; chunks double from here.
const FIRST_CHUNK_RECORDS: usize = 128;
const MOST_SPARE_CHUNKS: usize = 64;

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

struct Chunk {
    /// Set when the chunk is sealed.
    next: AtomicPtr<Chunk>,
    records: Vec<Record>,
}

/// What a thread has allocated. Only the owner writes.
#[derive(Default)]
pub(super) struct Totals {
    pub(super) objects: AtomicU64,
    pub(super) bytes: AtomicU64,
    /// The allocation that takes `bytes` this far is shown to the hub's watcher.
    pub(super) watch_at: AtomicU64,
    /// Allocation leaves its fast path at this many unreported bytes: for a checkpoint, or for the watcher.
    pub(super) slow_at: AtomicU64,
}

/// The part of a buffer that both ends see.
pub(super) struct Mailbox {
    directory: Directory,
    dirty: CachePadded<AtomicBool>,
    open: AtomicPtr<Chunk>,
    /// The oldest chunk that is not yet recycled. Only the reader touches it.
    oldest: std::sync::atomic::AtomicPtr<Chunk>,
    pub(super) totals: CachePadded<Totals>,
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
    let first = chunks.take(FIRST_CHUNK_RECORDS);
    let mailbox = Arc::new(Mailbox {
        directory: Directory::new(first),
        dirty: CachePadded::new(AtomicBool::new(false)),
        open: AtomicPtr::new(first.as_ptr()),
        oldest: first.as_ptr().into(),
        totals: CachePadded::default(),
    });
    (
        Writer::new(Arc::clone(&mailbox), first),
        Reader::new(mailbox),
    )
}

/// Full-sized chunks on their way back from the reader.
pub(crate) struct ChunkPool {
    /// Relaxed throughout: a setting, which orders nothing.
    full_size: AtomicUsize,
    spare: Mutex<Vec<Vec<Record>>>,
}

impl ChunkPool {
    pub(super) fn new(full_size: usize) -> Self {
        Self {
            full_size: AtomicUsize::new(full_size),
            spare: Mutex::default(),
        }
    }

    pub(super) fn set_full_size(&self, records: usize) {
        self.full_size.store(records, Relaxed);
    }

    /// A blank chunk of `wanted` records, or of the full size if that is less.
    fn take(&self, wanted: usize) -> NonNull<Chunk> {
        let full_size = self.full_size.load(Relaxed);
        let spare = if wanted >= full_size {
            unpoisoned(self.spare.lock()).pop()
        } else {
            None
        };
        let mut records = spare.unwrap_or_default();
        records.clear();
        records.resize_with(wanted.min(full_size), Record::blank);
        NonNull::from(Box::leak(Box::new(Chunk {
            next: AtomicPtr::new(ptr::null_mut()),
            records,
        })))
    }

    fn recycle(&self, records: Vec<Record>) {
        let mut spare = unpoisoned(self.spare.lock());
        if spare.len() < MOST_SPARE_CHUNKS && records.len() == self.full_size.load(Relaxed) {
            spare.push(records);
        }
    }

    pub(crate) fn trim(&self) {
        let spare = std::mem::take(&mut *unpoisoned(self.spare.lock()));
        drop(spare);
    }
}
