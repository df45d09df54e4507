//! Finds the objects that are cloned so much that buffering their counts pays.
//!
//! A record is cheaper than a locked instruction only while it is found again in the
//! cache. So a thread samples its clones in place, and defers an object that turns up
//! several times in a row before other samples have displaced it.

use crate::heap::Object;

const SLOTS: usize = 4096;
/// Gaps between samples are this, plus up to as much again, so that they fit no loop.
const LEAST_GAP: u64 = 40;
/// After a survivor of a pass has turned up again, since that will hardly die in place anyway.
const LEAST_SHORT_GAP: u64 = 4;
/// So many gaps are short then, since its neighbours in the program are likely to be as hot.
const SHORT_GAPS: u8 = 8;
const SAMPLES_IN_A_ROW: u16 = 3;
const STREAK_BITS: u32 = 2;

#[derive(Default)]
pub(super) struct Heat {
    /// A hash of an object's address above its streak. Empty until the first sample.
    slots: Vec<u16>,
    short_gaps_left: u8,
}

fn scramble(number: u64) -> u64 {
    number.wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

/// The thread's count of clones at which the next sample is due.
pub(super) fn next_sample(clones: u64, is_urgent: bool) -> u64 {
    let jitter = scramble(clones) >> 40;
    if is_urgent {
        clones + LEAST_SHORT_GAP + jitter % LEAST_SHORT_GAP
    } else {
        clones + LEAST_GAP + jitter % LEAST_GAP
    }
}

impl Heat {
    /// The caller has a handle to the object, which is not eager. Tells whether the next sample is urgent.
    pub(super) fn sample(&mut self, object: Object) -> bool {
        self.short_gaps_left = if self.is_repeat(object) && object.word().peek().is_old() {
            SHORT_GAPS
        } else {
            self.short_gaps_left.saturating_sub(1)
        };
        self.short_gaps_left > 0
    }

    /// Notes the sample, and defers the object if that makes a streak.
    fn is_repeat(&mut self, object: Object) -> bool {
        let word = object.word();
        // Most objects die before a second sample, and another then has their address.
        let is_known = word.peek().was_sampled();
        if !is_known {
            word.note_sample();
        }
        self.slots.resize(SLOTS, 0);
        let hash = scramble(object.value().addr().get() as u64);
        let slot = &mut self.slots[(hash >> 52) as usize % SLOTS];
        let mark = ((hash >> 32) as u16) << STREAK_BITS;
        match (*slot ^ mark, is_known) {
            (SAMPLES_IN_A_ROW, true) => word.defer(),
            (..SAMPLES_IN_A_ROW, true) => *slot += 1,
            _ => {
                *slot = mark;
                return false;
            }
        }
        true
    }
}
