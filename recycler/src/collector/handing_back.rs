//! The collector's side of the errands: which dead values it offers, and when it takes them back.

use super::Core;
use crate::heap::{Object, TypeInfo};
use crate::mutator::Batch;
use crate::platform;

/// More than a thread allocates between two checkpoints, so that it keeps up with its own garbage.
const BATCH_BYTES: usize = 24 << 10;
/// Values that own more than this are freed at once.
const MOST_WEIGHT: u64 = 4 << 10;
const MOST_OUTSTANDING: usize = 256;

const CYCLES_PER_CHOICE: u32 = 32;

/// It holds for the next few cycles of the type too.
struct Choice {
    of: TypeInfo,
    is_worth: bool,
    uses_left: u32,
}

#[derive(Default)]
pub(super) struct HandingBack {
    last_choice: Option<Choice>,
    /// Off in `collect()`, which would only have to wait for them.
    pub(super) is_on: bool,
    batch: Batch,
    batch_bytes: usize,
    /// `Errands::taken` when the last round began.
    taken: usize,
}

/// A value with no glue has nothing to hand back, and may still be read through a handle.
#[inline]
fn has_plain_glue(info: TypeInfo) -> bool {
    info.is_plain() && info.vtable().drop.is_some()
}

impl Core {
    /// Judged by one member of a condemned cycle.
    #[inline]
    pub(super) fn is_worth_handing_back(&mut self, member: Object) -> bool {
        let info = member.type_info(member.word().peek());
        let HandingBack {
            is_on, last_choice, ..
        } = &mut self.handing_back;
        match last_choice {
            _ if !*is_on || !has_plain_glue(info) => false,
            Some(Choice {
                of,
                is_worth,
                uses_left: left @ 1..,
            }) if *of == info => {
                *left -= 1;
                *is_worth
            }
            _ => self.choose_anew(member, info),
        }
    }

    #[inline(never)]
    fn choose_anew(&mut self, member: Object, info: TypeInfo) -> bool {
        // SAFETY: the value is condemned and not yet dropped, so only the collector can reach it.
        let weight = unsafe { (info.vtable().weight)(member.value()) };
        let is_worth = (1..=MOST_WEIGHT).contains(&weight);
        self.handing_back.last_choice = Some(Choice {
            of: info,
            is_worth,
            uses_left: CYCLES_PER_CHOICE,
        });
        is_worth
    }

    /// Passes on a condemned object with its gray pin, if its drop is plain.
    #[inline]
    pub(super) fn try_hand_back(&mut self, object: Object) -> bool {
        let state = object.word().peek();
        let info = object.type_info(state);
        let is_full = || self.hub.errands.outstanding() >= MOST_OUTSTANDING;
        if !has_plain_glue(info)
            || state.is_watched()
            || (self.handing_back.batch.is_empty() && is_full())
        {
            return false;
        }
        // SAFETY: as in `choose_anew`.
        unsafe { self.weigh(object, info) };
        self.handing_back.batch.push(object);
        let bytes = object.layout().bytes();
        self.handing_back.batch_bytes += bytes;
        // A mutator frees the cell, but the pass has found it.
        self.scales.tally.cell_bytes_freed += bytes as u64;
        if self.handing_back.batch_bytes >= BATCH_BYTES {
            self.handing_back.batch_bytes = 0;
            let next = Batch::with_capacity(self.handing_back.batch.len());
            (self.hub.errands).offer(std::mem::replace(&mut self.handing_back.batch, next));
        }
        true
    }

    /// What does not fill a batch by the end of a round is not worth a mutator's while.
    pub(super) fn drop_unoffered(&mut self) {
        self.handing_back.batch_bytes = 0;
        let batch = std::mem::take(&mut self.handing_back.batch);
        self.drop_batch(batch);
    }

    /// Takes back all that is on offer if no mutator has taken any for a whole round.
    pub(super) fn recall_unwanted(&mut self) {
        let taken = self.hub.errands.taken();
        let is_unwanted = std::mem::replace(&mut self.handing_back.taken, taken) == taken;
        while let Some(batch) = self.hub.errands.recall(is_unwanted) {
            self.drop_batch(batch);
        }
    }

    /// Returns once every value that was offered has been dropped. Those drops cannot block.
    pub(super) fn recall_all(&mut self) {
        self.drop_unoffered();
        while self.hub.errands.outstanding() > 0 {
            match self.hub.errands.recall(true) {
                Some(batch) => self.drop_batch(batch),
                None => platform::yield_now(),
            }
        }
    }

    fn drop_batch(&mut self, batch: Batch) {
        for object in batch {
            self.destroy_and_unpin(object);
            self.follow_released();
        }
    }
}
