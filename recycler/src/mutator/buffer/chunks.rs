//! Chunks of records, their sizes, and their way back from the reader.

use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::Record;
use super::directory::MOST_RECORDS;
use crate::locking::unpoisoned;
use crate::platform::unforked::Mutex;
use crate::platform::{AtomicPtr, LARGE_CHUNK_FACTOR};

/// A thread that logs little should cost little; chunks double from here to the usual size.
const FIRST_RECORDS: usize = 128;
/// A thread that opens this many records for each object it allocates is at work
/// on a standing heap. It gets a large chunk, where it may meet the same objects again.
const RECORDS_PER_ALLOCATION: u64 = 8;
const MOST_SPARE_USUAL: usize = 64;
const MOST_SPARE_LARGE: usize = 8;

pub(super) struct Chunk {
    /// Set when the chunk is sealed.
    pub(super) next: AtomicPtr<Chunk>,
    pub(super) records: Vec<Record>,
}

#[derive(Default)]
struct Spares {
    usual: Vec<Vec<Record>>,
    large: Vec<Vec<Record>>,
}

#[derive(Clone, Copy)]
struct Sizes {
    usual: usize,
    large: usize,
}

impl Spares {
    /// Where chunks of `len` records are kept, and how many at most.
    fn shelf(&mut self, len: usize, sizes: Sizes) -> Option<(&mut Vec<Vec<Record>>, usize)> {
        if len == sizes.usual {
            Some((&mut self.usual, MOST_SPARE_USUAL))
        } else {
            (len == sizes.large).then_some((&mut self.large, MOST_SPARE_LARGE))
        }
    }
}

pub(crate) struct ChunkPool {
    /// Relaxed throughout: a setting, which orders nothing.
    usual_size: AtomicUsize,
    spares: Mutex<Spares>,
}

impl ChunkPool {
    pub(in crate::mutator) fn new(usual_size: usize) -> Self {
        Self {
            usual_size: AtomicUsize::new(usual_size),
            spares: Mutex::default(),
        }
    }

    pub(in crate::mutator) fn set_usual_size(&self, records: usize) {
        self.usual_size.store(records, Relaxed);
    }

    fn sizes(&self) -> Sizes {
        let usual = self.usual_size.load(Relaxed).clamp(1, MOST_RECORDS);
        Sizes {
            usual,
            large: (usual * LARGE_CHUNK_FACTOR).min(MOST_RECORDS),
        }
    }

    pub(super) fn is_large(&self, len: usize) -> bool {
        len > self.sizes().usual
    }

    pub(super) fn take_first(&self) -> NonNull<Chunk> {
        let sizes = self.sizes();
        self.take(FIRST_RECORDS.min(sizes.usual), sizes)
    }

    /// The successor of a chunk of `len` records, during which its thread made `allocations`.
    pub(super) fn take_next(&self, len: usize, allocations: u64) -> NonNull<Chunk> {
        let sizes = self.sizes();
        let is_standing_heap = allocations * RECORDS_PER_ALLOCATION < len as u64;
        if len >= sizes.usual && is_standing_heap {
            self.take(sizes.large, sizes)
        } else {
            self.take((2 * len).min(sizes.usual), sizes)
        }
    }

    fn take(&self, len: usize, sizes: Sizes) -> NonNull<Chunk> {
        let spare = unpoisoned(self.spares.lock())
            .shelf(len, sizes)
            .and_then(|(shelf, _)| shelf.pop());
        let mut records = spare.unwrap_or_default();
        records.clear();
        records.resize_with(len, Record::blank);
        NonNull::from(Box::leak(Box::new(Chunk {
            next: AtomicPtr::new(ptr::null_mut()),
            records,
        })))
    }

    pub(super) fn recycle(&self, records: Vec<Record>) {
        let mut spares = unpoisoned(self.spares.lock());
        if let Some((shelf, most)) = spares.shelf(records.len(), self.sizes())
            && shelf.len() < most
        {
            shelf.push(records);
        }
    }

    pub(crate) fn trim(&self) {
        let spares = std::mem::take(&mut *unpoisoned(self.spares.lock()));
        drop(spares);
    }
}
