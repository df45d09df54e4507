//! The collector's end of a mutation buffer.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use super::{ChunkPool, Key, Mailbox, Record, Writer};
use crate::heap::Object;

/// Opening a record and applying it costs about as much as this many looks at one.
const LOOKS_PER_RECORD: usize = 64;
/// A chunk with fewer filled records is too cheap to be closed early.
const LEAST_RECORDS_TO_CLOSE: usize = 512;

/// What a thread did to one object since the last cut.
#[derive(Clone, Copy)]
pub(crate) struct Change {
    pub(crate) object: Object,
    pub(crate) increments: u64,
    pub(crate) decrements: u64,
    /// The decrements are a slot's references, and need a grace period first.
    pub(crate) retired: bool,
}

pub(crate) struct Reader {
    mailbox: Arc<Mailbox>,
    /// The counts already reported, for each filled record of the oldest chunk.
    reported: Vec<(u64, u64)>,
    /// Looks at those records, less what the changes found in them were worth.
    wasted_looks: usize,
    spare_suspects: Vec<Object>,
}

impl Reader {
    pub(super) fn new(mailbox: Arc<Mailbox>) -> Self {
        Self {
            mailbox,
            reported: Vec::new(),
            wasted_looks: 0,
            spare_suspects: Vec::new(),
        }
    }

    #[inline]
    pub(crate) fn has_news(&self) -> bool {
        // Relaxed: a store that happened before this is seen all the same, and `drain` acquires.
        self.mailbox.dirty.load(Relaxed)
    }

    #[inline]
    pub(crate) fn has_suspects(&self) -> bool {
        !self.mailbox.suspects.is_empty()
    }

    /// Adds every object that the thread has turned purple before this call, and maybe later ones.
    #[inline]
    pub(crate) fn take_suspects(&mut self, roots: &mut Vec<Object>) {
        if self.has_suspects() {
            (self.mailbox.suspects).take_all(roots, &mut self.spare_suspects);
        }
    }

    /// Whether the writer is gone for good and everything has been read.
    pub(crate) fn is_finished(&mut self) -> bool {
        // `get_mut` synchronises with the drop of the other references.
        Arc::get_mut(&mut self.mailbox).is_some() && !self.has_news() && !self.has_suspects()
    }

    /// Gives back what a larger chunk has left.
    pub(crate) fn trim(&mut self) {
        self.reported.shrink_to(2 * self.reported.len());
        self.spare_suspects = Vec::new();
        self.mailbox.suspects.trim();
    }

    /// Reports every change that happened before this call, and maybe later ones.
    pub(crate) fn drain(
        &mut self,
        chunks: &ChunkPool,
        mut report: impl FnMut(&[Change]),
        scratch: &mut Vec<Change>,
    ) {
        // Acquire: pairs with the last store in `Mailbox::publish`. A store that
        // this does not read leaves the flag set for the next cut.
        self.mailbox.dirty.swap(false, Acquire);
        // Acquire: pairs with the store in `Writer::go_over_to`.
        let open = self.mailbox.open.load(Acquire);
        loop {
            // Relaxed, and below: only the reader touches `oldest`.
            let chunk = self.mailbox.oldest.load(Relaxed);
            scratch.clear();
            // SAFETY: only this reader frees chunks, and it has not freed the oldest.
            self.read_chunk(unsafe { &(*chunk).records }, scratch);
            report(scratch);
            if chunk == open {
                return self.close_if_wasteful(scratch.len());
            }
            // SAFETY: it is a leaked box, and sealed, so it is the reader's (rule 2).
            let sealed = unsafe { Box::from_raw(chunk) };
            // Relaxed: the link was written before `open` moved on.
            self.mailbox
                .oldest
                .store(sealed.next.load(Relaxed), Relaxed);
            self.reported.clear();
            self.wasted_looks = 0;
            chunks.recycle(sealed.records);
        }
    }

    /// Every cut looks through the whole open chunk. Once that has cost as much as
    /// opening all its records anew would, the writer is told to start afresh.
    fn close_if_wasteful(&mut self, changed: usize) {
        let records = self.reported.len();
        self.wasted_looks =
            (self.wasted_looks + records).saturating_sub(changed * LOOKS_PER_RECORD);
        if self.wasted_looks > records * LOOKS_PER_RECORD {
            self.wasted_looks = 0;
            if records >= LEAST_RECORDS_TO_CLOSE {
                self.mailbox.close_chunk();
            }
        }
    }

    fn read_chunk(&mut self, records: &[Record], changes: &mut Vec<Change>) {
        // Acquire: pairs with the count's store in `Mailbox::publish`.
        let counts = |record: &Record| {
            (
                record.increments.load(Acquire),
                record.decrements.load(Acquire),
            )
        };
        let (known, unknown) = records.split_at(self.reported.len());
        for (record, reported) in known.iter().zip(&mut self.reported) {
            let now = counts(record);
            if now != *reported {
                changes.push(Self::change(record, now.0 - reported.0, now.1 - reported.1));
                *reported = now;
            }
        }
        for record in unknown {
            let now = counts(record);
            if now == (0, 0) {
                break;
            }
            changes.push(Self::change(record, now.0, now.1));
            self.reported.push(now);
        }
    }

    #[inline]
    fn change(record: &Record, increments: u64, decrements: u64) -> Change {
        // Relaxed: it was stored before the count that has just been acquired.
        let key = Key(record.key.load(Relaxed));
        // SAFETY: a record with a count has a key, and that object is not freed
        // before these changes are applied.
        let object = unsafe { key.object() };
        Change {
            object,
            increments,
            decrements,
            retired: key.is_retired(),
        }
    }

    /// Starts a buffer afresh whose two ends run on this thread, right after
    /// `drain`, so that the next cut has no old records to look through.
    pub(in crate::mutator) fn rewind(&mut self, writer: &mut Writer) {
        writer.rewind();
        self.reported.clear();
    }
}
