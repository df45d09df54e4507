//! The mutator's end of a mutation buffer: the fast path of `clone` and `drop`.

use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};

use super::{Chunk, ChunkPool, Key, Mailbox, Operation, Record, Totals};
use crate::heap::{Home, Object};
use crate::platform::{self, AtomicU64};

impl Record {
    #[inline(always)]
    fn counter(&self, operation: Operation) -> &AtomicU64 {
        if operation == Operation::Increment {
            &self.increments
        } else {
            &self.decrements
        }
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
        // SAFETY: the caller's promise; the record is written only if its key matches.
        let record = unsafe { self.directory.candidate(object) };
        // SAFETY: only the writer stores keys.
        let found = Key(unsafe { platform::load_own(&record.key) });
        if found != Key::new(object, Home::Slab, operation) {
            let renewed = Key::new(object, home, operation);
            if found != renewed {
                return false;
            }
            // Relaxed: the count's store publishes it.
            record.key.store(renewed.0, Relaxed);
        }
        let counter = record.counter(operation);
        // Relaxed: this thread is the only writer. No program lives to wrap 64 bits.
        self.publish(counter, counter.load(Relaxed).wrapping_add(1));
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
    /// The open chunk's, of which `used` are filled.
    records: NonNull<[Record]>,
    used: usize,
    /// `Totals::objects` when it was opened.
    objects_at_opening: u64,
}

// SAFETY: the open chunk goes with the writer.
unsafe impl Send for Writer {}

impl Writer {
    pub(super) fn new(mailbox: Arc<Mailbox>, open: NonNull<Chunk>) -> Self {
        let records = records_of(open);
        // SAFETY: this becomes the writer, and the reader leaves the open chunk alone (rule 2).
        unsafe { mailbox.directory.open(records, 0) };
        Self {
            mailbox,
            open,
            records,
            used: 0,
            objects_at_opening: 0,
        }
    }

    #[inline(always)]
    pub(in crate::mutator) fn try_count(
        &mut self,
        object: Object,
        home: Home,
        operation: Operation,
    ) -> bool {
        // SAFETY: this is the writer.
        unsafe { self.mailbox.try_count(object, home, operation) }
    }

    /// Counts the operation in a new record, unless there is no room for one.
    #[inline]
    pub(in crate::mutator) fn try_append(
        &mut self,
        object: Object,
        home: Home,
        operation: Operation,
    ) -> bool {
        let (mailbox, index) = (&*self.mailbox, self.used);
        // SAFETY: the reader does not recycle the open chunk (rule 2).
        let record = unsafe { self.records.as_ref() }.get(index);
        let Some(record) = record.filter(|_| mailbox.directory.leads_to(self.records)) else {
            return false;
        };
        self.used += 1;
        // SAFETY: this is the writer, and it has just found that record.
        unsafe { mailbox.directory.assign(object, index) };
        // Relaxed: the count's store publishes it.
        record
            .key
            .store(Key::new(object, home, operation).0, Relaxed);
        mailbox.publish(record.counter(operation), 1);
        true
    }

    /// Seals the open chunk and opens another: a small one, if the reader has closed
    /// this one early. Returns its size in bytes.
    pub(in crate::mutator) fn roll_over(&mut self, chunks: &ChunkPool) -> usize {
        let fresh = if self.used < self.records.len() {
            chunks.take_first()
        } else {
            chunks.take_next(self.records.len(), self.objects() - self.objects_at_opening)
        };
        self.go_over_to(fresh);
        self.records.len() * size_of::<Record>()
    }

    /// Gives up a large chunk, as a buffer does that no thread is going to use for now.
    pub(in crate::mutator) fn shrink(&mut self, chunks: &ChunkPool) {
        if chunks.is_large(self.records.len()) {
            self.go_over_to(chunks.take_first());
            // Release: as in `publish`. It has the next cut recycle the sealed chunk.
            self.mailbox.dirty.store(true, Release);
        }
    }

    fn objects(&self) -> u64 {
        // Relaxed: this thread is the only writer.
        self.mailbox.totals.objects.load(Relaxed)
    }

    fn go_over_to(&mut self, fresh: NonNull<Chunk>) {
        // SAFETY: the chunk is open until the second store.
        // Relaxed: that store publishes the link.
        unsafe { self.open.as_ref() }
            .next
            .store(fresh.as_ptr(), Relaxed);
        // Release: pairs with the load in `Reader::drain`, and hands it the sealed chunk.
        self.mailbox.open.store(fresh.as_ptr(), Release);

        let records = records_of(fresh);
        // SAFETY: as in `new`.
        unsafe { self.mailbox.directory.open(records, self.records.len()) };
        (self.open, self.records, self.used) = (fresh, records, 0);
        self.objects_at_opening = self.objects();
    }

    /// Blanks the open chunk. Only for a buffer whose reader runs on this thread
    /// and has just read everything.
    pub(super) fn rewind(&mut self) {
        // SAFETY: the chunk stays open meanwhile.
        for record in &unsafe { self.records.as_ref() }[..self.used] {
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
