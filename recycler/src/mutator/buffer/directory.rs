//! From an object to its record in the open chunk.
//!
//! The reader closes a chunk early by pointing the directory at blank records,
//! where no object is found. That sends the writer to its slow path with no test
//! on the fast one. `records` is `Relaxed` throughout: the writer has made the one
//! thing it can point to, and nobody writes the other.

use std::cell::Cell;
use std::ptr::NonNull;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

use super::Record;
use crate::heap::Object;
use crate::platform::{self, RECORD_CACHE_ENTRIES};

/// The largest scale that an addressing mode has, which spares the fast path a multiplication.
const STRIDE: usize = 8;
const STRIDES_PER_RECORD: usize = size_of::<Record>() / STRIDE;
const _: () = assert!(size_of::<Record>().is_multiple_of(STRIDE));

/// How far an entry reaches.
pub(super) const MOST_RECORDS: usize = u16::MAX as usize / STRIDES_PER_RECORD;

/// All zeros is a valid value, with no chunk open yet.
#[repr(C)]
pub(super) struct Directory {
    /// The open chunk's, or `MOST_RECORDS` blank ones.
    records: AtomicPtr<Record>,
    /// Where an object's record may be, in `STRIDE`s from the first. Every entry is
    /// within the open chunk; a stale one leads to a record with another key.
    entries: [Cell<u16>; RECORD_CACHE_ENTRIES],
}

// SAFETY: only the thread that has the writer touches `entries`.
unsafe impl Sync for Directory {}

impl Directory {
    /// Goes over to a chunk, from one that had `earlier_len` records.
    ///
    /// # Safety
    ///
    /// The calling thread has the writer, and the records stay until the next call.
    pub(super) unsafe fn open(&self, records: NonNull<[Record]>, earlier_len: usize) {
        assert!((1..=MOST_RECORDS).contains(&records.len()));
        self.records.store(records.cast().as_ptr(), Relaxed);
        if records.len() < earlier_len {
            self.entries.iter().for_each(|entry| entry.set(0));
        }
    }

    /// Objects are at least 16 bytes apart, so neighbours never share an entry.
    #[inline(always)]
    fn entry(&self, object: Object) -> &Cell<u16> {
        &self.entries[(object.value().addr().get() >> 4) % RECORD_CACHE_ENTRIES]
    }

    /// The record that is the object's, if any is.
    ///
    /// # Safety
    ///
    /// The calling thread has the writer. It does not use the result after `open`,
    /// and writes to it only if it has a key.
    #[inline(always)]
    pub(super) unsafe fn candidate(&self, object: Object) -> &Record {
        let offset = usize::from(self.entry(object).get()) * STRIDE;
        // SAFETY: entries are within the open chunk, and so within the blank records.
        unsafe { &*self.records.load(Relaxed).byte_add(offset) }
    }

    /// Makes the record with this index the object's.
    ///
    /// # Safety
    ///
    /// The calling thread has the writer, and the open chunk has such a record.
    #[inline(always)]
    pub(super) unsafe fn assign(&self, object: Object, index: usize) {
        // It fits, as `open` has checked.
        self.entry(object).set((index * STRIDES_PER_RECORD) as u16);
    }

    /// False once the chunk with these records has been closed early.
    #[inline(always)]
    pub(super) fn leads_to(&self, records: NonNull<[Record]>) -> bool {
        self.records.load(Relaxed) == records.cast().as_ptr()
    }

    /// Has the writer seal the open chunk at its next operation.
    pub(super) fn close_early(&self) {
        if let Some(zeros) = platform::zeros() {
            assert!(MOST_RECORDS * size_of::<Record>() <= size_of_val(zeros));
            self.records
                .store(zeros.as_ptr().cast_mut().cast(), Relaxed);
        }
    }
}
