//! Applies increments and decrements, and buffers possible roots.

use std::collections::HashMap;

use super::Core;
use super::epochs::{Decrement, LOOKAHEAD};
use crate::heap::{Object, State};

type Overflow = HashMap<Object, u64>;

/// This many released handles are gathered before any is followed, so that their misses overlap.
const RELEASE_BATCH: usize = 32;
const DECREMENTS_PER_BREATH: usize = 4096;

#[inline]
pub(super) fn count_of(object: Object, overflow: &Overflow) -> u64 {
    let state = object.state();
    if state.is_overflowed() {
        overflow[&object]
    } else {
        state.count().into()
    }
}

#[cold]
fn set_large_count(object: Object, count: u64, overflow: &mut Overflow) {
    let state = object.state();
    match u32::try_from(count)
        .ok()
        .filter(|&count| count <= State::MAX_COUNT)
    {
        Some(small) => {
            overflow.remove(&object);
            object.set_state(state.with_count(small));
        }
        None => {
            overflow.insert(object, count);
            object.set_state(state.overflowed());
        }
    }
}

#[inline]
pub(super) fn increment(object: Object, amount: u64, overflow: &mut Overflow) {
    let state = object.state().incremented();
    // An overflowed state holds the largest count, so it takes the second branch.
    if amount <= u64::from(State::MAX_COUNT - state.count()) {
        object.set_state(state.with_count(state.count() + amount as u32));
    } else {
        object.set_state(state);
        set_large_count(object, count_of(object, overflow) + amount, overflow);
    }
}

#[inline]
fn subtract(object: Object, amount: u64, overflow: &mut Overflow) -> State {
    let state = object.state();
    let count = count_of(object, overflow).checked_sub(amount);
    let count = count.expect(
        "a Gc was dropped more often than it was cloned: check `from_raw` and `Trace` impls",
    );
    if state.is_overflowed() {
        set_large_count(object, count, overflow);
    } else {
        object.set_state(state.with_count(count as u32));
    }
    object.state()
}

impl Core {
    pub(super) fn apply(&mut self, decrements: &[Decrement]) {
        for (position, decrement) in decrements.iter().enumerate() {
            if let Some(ahead) = decrements.get(position + LOOKAHEAD) {
                ahead.object.prefetch();
            }
            self.stats.decrements += decrement.amount;
            self.decrement(decrement.object, decrement.amount);
            self.follow_released_if_many();
            if (position + 1) % DECREMENTS_PER_BREATH == 0 {
                self.breathe();
            }
        }
        self.follow_released();
    }

    #[inline]
    pub(super) fn follow_released_if_many(&mut self) {
        if self.station.released().len() >= RELEASE_BATCH {
            self.follow_released();
        }
    }

    /// Applies the decrements of plain drops, and of the plain drops that those cause.
    ///
    /// They need no cut: every use of a dead object came before the last one,
    /// so any clone of a handle in it has been counted.
    pub(super) fn follow_released(&mut self) {
        let mut applied = 0;
        while let Some(object) = self.station.released().pop() {
            applied += 1;
            if object.state().is_solely_owned_shell() {
                self.free_shell(object);
            } else if !self.try_release_plainly(object) {
                self.decrement(object, 1);
            }
        }
        self.stats.decrements += applied;
    }

    #[inline]
    pub(super) fn decrement(&mut self, object: Object, amount: u64) {
        let state = subtract(object, amount, &mut self.overflow);
        if state.is_dead() {
            self.free_if_vacant(object);
        } else if state.count() == 0 {
            self.release(object);
        } else {
            self.suspect(object);
        }
    }

    /// The paper's PossibleRoot, for an object that is not dead.
    #[inline]
    pub(super) fn suspect(&mut self, object: Object) {
        let state = object.state();
        if !state.is_buffered() {
            if self.types.facts(object.vtable()).green {
                return;
            }
            self.stats.roots += 1;
            if state.is_old() {
                &mut self.old_roots
            } else {
                &mut self.young_roots
            }
            .push(object);
        }
        object.set_state(state.suspected());
    }
}
