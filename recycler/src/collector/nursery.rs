//! Lets suspects wait while young passes keep finding them alive.
//!
//! A structure that is examined while it is being built is traced in vain, taken out of
//! its mutator's cache, and then has to wait for a full pass. So the more of what young
//! passes mark survives, the more has to be allocated before they look.

use std::collections::VecDeque;

use crate::heap::Object;

const LEAST_DELAY: u64 = 512 << 10;
const MOST_DELAY: u64 = 4 << 20;
/// Mutators that allocate less than this in a round are in no hurry, and nothing waits.
const BUSY_ROUND_BYTES: u64 = 16 << 10;
/// Fewer survivors than this in a round are no burden.
const MANY_SURVIVORS: usize = 1024;
/// Without many survivors, the delay shrinks by this share each round.
const DECAY: u64 = 64;

#[derive(Default)]
pub(super) struct Nursery {
    /// Each round's suspects, with the clock when they came.
    waiting: VecDeque<(u64, Vec<Object>)>,
    /// In bytes allocated, which is the clock.
    delay: u64,
    last_clock: u64,
    /// Of the young passes since the last round.
    pub(super) survivors: usize,
}

impl Nursery {
    /// Exchanges a round's new suspects for those that have waited long enough.
    pub(super) fn exchange(&mut self, suspects: &mut Vec<Object>, clock: u64) {
        self.delay = if std::mem::take(&mut self.survivors) >= MANY_SURVIVORS {
            (2 * self.delay).clamp(LEAST_DELAY, MOST_DELAY)
        } else {
            self.delay - self.delay / DECAY
        };
        let is_busy = clock - std::mem::replace(&mut self.last_clock, clock) >= BUSY_ROUND_BYTES;
        if !is_busy || self.delay < LEAST_DELAY {
            return self.release_all(suspects);
        }
        self.waiting.push_back((clock, std::mem::take(suspects)));
        while let Some((_, ripe)) =
            (self.waiting).pop_front_if(|(since, _)| clock - *since >= self.delay)
        {
            suspects.extend(ripe);
        }
    }

    /// For `collect()`, whose survivors say nothing about the mutators' pace.
    pub(super) fn forget_survivors(&mut self) {
        self.survivors = 0;
    }

    pub(super) fn release_all(&mut self, suspects: &mut Vec<Object>) {
        suspects.extend(self.waiting.drain(..).flat_map(|(_, waiting)| waiting));
    }

    pub(super) fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }
}
