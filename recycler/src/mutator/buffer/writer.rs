//! The mutator's end of a mutation buffer: the fast path of `clone` and `drop`.

use std::cell::Cell;
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};

use super::{Chunk, ChunkPool, Mailbox, RETIRED, Record, Totals};
use crate::heap::{Home, Object};
use crate::platform::{self, AtomicU64, RECORD_CACHE_ENTRIES};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::mutator) enum Operation {
    Increment,
    Decrement,
    Retire,
}

impl Operation {
    #[inline]
    fn key(self, object: Object) -> *mut u8 {
        let tag = if self == Self::Retire { RETIRED } else { 0 };
        object.value().as_ptr().map_addr(|address| address | tag)
    }

    #[inline]
    fn counter(self, record: &Record) -> &AtomicU64 {
        if self == Self::Increment {
            &record.increments
        } else {
            &record.decrements
        }
    }
}

/// The largest scale that an addressing mode has, which spares the fast path a multiplication.
const STRIDE: usize = 8;
const STRIDES_PER_RECORD: usize = size_of::<Record>() / STRIDE;
const _: () = assert!(size_of::<Record>().is_multiple_of(STRIDE));

/// From object to record. Only the writer's thread touches it; it lies in the
/// mailbox so that the fast path needs just one pointer.
pub(super) struct Directory {
    /// The open chunk's.
    records: Cell<NonNull<Record>>,
    /// Where an object's record may be, in `STRIDE`s from the first. Every entry is
    /// within the open chunk; a stale one leads to a record with another key.
    cache: [Cell<u16>; RECORD_CACHE_ENTRIES],
}

// SAFETY: only the thread that has the writer uses it, and the open chunk goes with the writer.
unsafe impl Send for Directory {}
// SAFETY: as for `Send`.
unsafe impl Sync for Directory {}

impl Directory {
    pub(super) fn new(open: NonNull<Chunk>) -> Self {
        Self {
            records: Cell::new(records_of(open).cast()),
            cache: [const { Cell::new(0) }; RECORD_CACHE_ENTRIES],
        }
    }

    /// Objects are at least 16 bytes apart, so neighbours never share an entry.
    #[inline(always)]
    fn entry(&self, object: Object) -> &Cell<u16> {
        &self.cache[(object.value().addr().get() >> 4) % RECORD_CACHE_ENTRIES]
    }
}

fn records_of(open: NonNull<Chunk>) -> NonNull<[Record]> {
    // SAFETY: the reader does not recycle the open chunk (rule 2).
    NonNull::from(unsafe { open.as_ref() }.records.as_slice())
}

impl Mailbox {
    /// Counts the operation in the object's record, if it has one.
    ///
    /// # Safety
    ///
    /// The calling thread has this buffer's writer.
    #[inline(always)]
    pub(in crate::mutator) unsafe fn try_count(
        &self,
        object: Object,
        home: Home,
        operation: Operation,
    ) -> bool {
        let key = operation.key(object);
        let offset = usize::from(self.directory.entry(object).get()) * STRIDE;
        // SAFETY: cache entries lead to records of the open chunk.
        let record = unsafe { self.directory.records.get().byte_add(offset).as_ref() };
        // SAFETY: only the writer stores keys.
        if unsafe { platform::load_own(&record.key) } != key {
            return false;
        }
        // An earlier object at this address may have opened the record. A pointer
        // to that is valid for this one only if both lie in the same slab memory.
        if home != Home::Slab {
            // Relaxed: the count's store publishes it.
            record.key.store(key, Relaxed);
        }
        // Relaxed: this thread is the only writer. No program lives to wrap 64 bits.
        self.publish(
            operation.counter(record),
            operation.counter(record).load(Relaxed).wrapping_add(1),
        );
        true
    }

    #[inline(always)]
    fn publish(&self, counter: &AtomicU64, count: u64) {
        // Release: pairs with the count loads in `Reader::read_chunk`, so that the
        // collector sees the key, and all that this thread did with the object.
        counter.store(count, Release);
        // Release: pairs with the swap in `Reader::drain`.
        self.dirty.store(true, Release);
    }
}

pub(in crate::mutator) struct Writer {
    mailbox: Arc<Mailbox>,
    open: NonNull<Chunk>,
    /// The open chunk has `capacity` records, of which `used` are filled.
    used: usize,
    capacity: usize,
}

// SAFETY: the open chunk goes with the writer.
unsafe impl Send for Writer {}

impl Writer {
    pub(super) fn new(mailbox: Arc<Mailbox>, open: NonNull<Chunk>) -> Self {
        Self {
            mailbox,
            open,
            used: 0,
            capacity: records_of(open).len(),
        }
    }

    #[inline(always)]
    pub(in crate::mutator) fn try_count(&mut self, object: Object, operation: Operation) -> bool {
        // SAFETY: this is the writer.
        unsafe { self.mailbox.try_count(object, Home::Unknown, operation) }
    }

    #[inline]
    pub(in crate::mutator) fn is_full(&self) -> bool {
        self.used >= self.capacity
    }

    #[inline]
    pub(in crate::mutator) fn append(&mut self, object: Object, operation: Operation) {
        assert!(!self.is_full());
        let (mailbox, index) = (&*self.mailbox, self.used);
        self.used += 1;
        // It fits, by the limit on `Config::buffer_records`.
        mailbox
            .directory
            .entry(object)
            .set((index * STRIDES_PER_RECORD) as u16);
        // SAFETY: within the open chunk, as just checked.
        let record = unsafe { mailbox.directory.records.get().add(index).as_ref() };
        // Relaxed: the count's store publishes it.
        record.key.store(operation.key(object), Relaxed);
        mailbox.publish(operation.counter(record), 1);
    }

    /// Seals the open chunk and opens another. Returns the new one's size in bytes.
    pub(in crate::mutator) fn roll_over(&mut self, chunks: &ChunkPool) -> usize {
        let fresh = chunks.take(self.capacity * 2);
        // SAFETY: the chunk is open until the second store.
        // Relaxed: that store publishes the link.
        unsafe { self.open.as_ref() }
            .next
            .store(fresh.as_ptr(), Relaxed);
        // Release: pairs with the load in `Reader::drain`, and hands it the sealed chunk.
        self.mailbox.open.store(fresh.as_ptr(), Release);

        let (directory, records) = (&self.mailbox.directory, records_of(fresh));
        directory.records.set(records.cast());
        if records.len() < self.capacity {
            directory.cache.iter().for_each(|entry| entry.set(0));
        }
        (self.open, self.capacity, self.used) = (fresh, records.len(), 0);
        self.capacity * size_of::<Record>()
    }

    /// Blanks the open chunk. Only for a buffer whose reader runs on this thread
    /// and has just read everything.
    pub(super) fn rewind(&mut self) {
        // SAFETY: the chunk stays open meanwhile.
        for record in &unsafe { records_of(self.open).as_ref() }[..self.used] {
            // Relaxed: both ends are this thread.
            record.key.store(ptr::null_mut(), Relaxed);
            record.increments.store(0, Relaxed);
            record.decrements.store(0, Relaxed);
        }
        self.used = 0;
    }

    #[inline]
    pub(in crate::mutator) fn totals(&self) -> &Totals {
        &self.mailbox.totals
    }

    pub(in crate::mutator) fn mailbox(&self) -> &Arc<Mailbox> {
        &self.mailbox
    }
}
