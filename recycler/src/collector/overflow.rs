//! The part of a deferred count that the header is not to hold.

use std::collections::HashMap;

use crate::heap::{Object, State};

/// Buffers can deliver any number of clones at once, and clones in place need room above.
pub(super) const MOST_IN_HEADER: u32 = 1 << 24;

#[derive(Default)]
pub(super) struct Overflow(HashMap<Object, u64>);

impl Overflow {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub(super) fn count(&self, object: Object, state: State) -> u64 {
        let excess = (!self.0.is_empty()).then(|| self.0.get(&object)).flatten();
        u64::from(state.count()) + excess.unwrap_or(&0)
    }

    #[inline]
    pub(super) fn increment(&mut self, object: Object, amount: u64) {
        let room = MOST_IN_HEADER.saturating_sub(object.word().peek().count());
        let fitting = amount.min(room.into());
        object.word().add(fitting as u32);
        if fitting < amount {
            *self.0.entry(object).or_default() += amount - fitting;
        }
    }

    /// Takes what it can of a decrement, and returns the rest.
    #[inline]
    pub(super) fn absorb(&mut self, object: Object, amount: u64) -> u64 {
        if self.0.is_empty() {
            return amount;
        }
        let excess = self.0.remove(&object).unwrap_or(0);
        if excess > amount {
            self.0.insert(object, excess - amount);
        }
        amount.saturating_sub(excess)
    }
}
