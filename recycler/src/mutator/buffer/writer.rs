//! The mutator's end of a mutation buffer: the fast path of `clone` and `drop`.

use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};

use super::{Chunk, ChunkPool, Mailbox, RETIRED, Record, Totals};
use crate::heap::Object;
use crate::platform::{AtomicU32, RECORD_CACHE_ENTRIES};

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
    fn counter(self, record: &Record) -> &AtomicU32 {
        if self == Self::Increment {
            &record.increments
        } else {
            &record.decrements
        }
    }
}

#[repr(C)]
pub(in crate::mutator) struct Writer {
    /// The open chunk's records, `capacity` of them, of which `used` are filled.
    records: NonNull<Record>,
    mailbox: Arc<Mailbox>,
    used: usize,
    capacity: usize,
    open: NonNull<Chunk>,
    /// Where an object's record may be, in `STRIDE`s from the first. Every entry is
    /// within the open chunk; a stale one leads to a record with another key.
    cache: [u16; RECORD_CACHE_ENTRIES],
}

// SAFETY: the pointers lead into the open chunk, which goes with the writer.
unsafe impl Send for Writer {}

/// The largest scale that an addressing mode has, which spares the fast path a shift.
const STRIDE: usize = 8;
const STRIDES_PER_RECORD: usize = size_of::<Record>() / STRIDE;
const _: () = assert!(size_of::<Record>().is_multiple_of(STRIDE));

/// Objects are at least 16 bytes apart, so neighbours never share an entry.
#[inline]
fn cache_entry(object: Object) -> usize {
    (object.value().addr().get() >> 4) % RECORD_CACHE_ENTRIES
}

impl Writer {
    pub(super) fn new(mailbox: Arc<Mailbox>, open: NonNull<Chunk>) -> Self {
        let (records, capacity) = Self::records_of(open);
        Self {
            records,
            mailbox,
            used: 0,
            capacity,
            open,
            cache: [0; RECORD_CACHE_ENTRIES],
        }
    }

    fn records_of(open: NonNull<Chunk>) -> (NonNull<Record>, usize) {
        // SAFETY: the reader does not recycle the open chunk (rule 2).
        let records = unsafe { open.as_ref() }.records.as_slice();
        (NonNull::from(records).cast(), records.len())
    }

    /// Counts the operation in the object's record, if it has one with room.
    #[inline(always)]
    pub(in crate::mutator) fn try_count(&mut self, object: Object, operation: Operation) -> bool {
        let key = operation.key(object);
        let offset = usize::from(self.cache[cache_entry(object)]) * STRIDE;
        // SAFETY: cache entries lead to records of the open chunk.
        let record = unsafe { self.records.byte_add(offset).as_ref() };
        // Relaxed, both loads: this thread is the only writer.
        if record.key.load(Relaxed) != key {
            return false;
        }
        let Some(count) = operation.counter(record).load(Relaxed).checked_add(1) else {
            return false;
        };
        // The key is stored again, because an earlier object at the same address
        // may have opened the record, and a pointer to that is not valid for this.
        self.publish(record, key, operation, count);
        true
    }

    #[inline]
    pub(in crate::mutator) fn is_full(&self) -> bool {
        self.used == self.capacity
    }

    #[inline]
    pub(in crate::mutator) fn append(&mut self, object: Object, operation: Operation) {
        let index = self.used;
        assert!(index < self.capacity);
        self.used += 1;
        // It fits, by the limit on `Config::buffer_records`.
        self.cache[cache_entry(object)] = (index * STRIDES_PER_RECORD) as u16;
        // SAFETY: within the open chunk, as just checked.
        self.publish(
            unsafe { self.records.add(index).as_ref() },
            operation.key(object),
            operation,
            1,
        );
    }

    #[inline(always)]
    fn publish(&self, record: &Record, key: *mut u8, operation: Operation, count: u32) {
        let dirty = &self.mailbox.dirty;
        // Relaxed: the next store publishes it.
        record.key.store(key, Relaxed);
        // Release: pairs with the count loads in `Reader::read_chunk`, so that the
        // collector sees all that this thread did with the object.
        operation.counter(record).store(count, Release);
        // Release: pairs with the swap in `Reader::drain`.
        dirty.store(true, Release);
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

        let (records, capacity) = Self::records_of(fresh);
        if capacity < self.capacity {
            self.cache.fill(0);
        }
        (self.open, self.records, self.capacity, self.used) = (fresh, records, capacity, 0);
        capacity * size_of::<Record>()
    }

    /// Blanks the open chunk. Only for a buffer whose reader runs on this thread
    /// and has just read everything.
    pub(super) fn rewind(&mut self) {
        // SAFETY: `used` is within the open chunk.
        let used = unsafe { NonNull::slice_from_raw_parts(self.records, self.used).as_ref() };
        for record in used {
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
