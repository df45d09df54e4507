//! Applies decrements, and lists possible roots.

use super::lane::Decrement;
use super::{Core, LOOKAHEAD};
use crate::heap::{Object, Released};

const DECREMENTS_PER_BREATH: usize = 4096;

impl Core {
    pub(super) fn apply(&mut self, decrements: &[Decrement]) {
        for (position, decrement) in decrements.iter().enumerate() {
            if let Some(ahead) = decrements.get(position + LOOKAHEAD) {
                ahead.object.prefetch();
            }
            self.stats.decrements += decrement.amount;
            self.decrement(decrement.object, decrement.amount);
            self.follow_released();
            if (position + 1) % DECREMENTS_PER_BREATH == 0 {
                self.breathe();
            }
        }
    }

    /// Applies the last counts that dropped values held, and those that their drops leave.
    ///
    /// They need no cut, whatever the drop did: their objects were counted in place.
    #[inline]
    pub(super) fn follow_released(&mut self) {
        while let Some(object) = self.station.released().pop() {
            self.stats.decrements += 1;
            self.decrement(object, 1);
        }
    }

    #[inline(always)]
    pub(super) fn decrement(&mut self, object: Object, amount: u64) {
        let (word, amount) = (object.word(), self.overflow.absorb(object, amount));
        let mut state = word.load();
        assert!(
            amount <= state.count().into(),
            "a handle was dropped more often than it was cloned: check `from_raw` and `Trace` impls"
        );
        let mut amount = amount as u32;
        loop {
            match word.release(state, amount) {
                Released::Done => return,
                Released::Suspect => return self.list(object),
                Released::Last(last) if self.try_finish(object, last) => return,
                Released::Last(_) => (state, amount) = (word.load(), 1),
            }
        }
    }

    /// The paper's PossibleRoot. An object that `ages` is left to a full pass.
    #[inline]
    pub(super) fn suspect(&mut self, object: Object, ages: bool) {
        if object.word().suspect(ages) {
            self.list(object);
        }
    }

    #[inline]
    fn list(&mut self, object: Object) {
        self.stats.roots += 1;
        if object.word().peek().is_old() {
            &mut self.old_roots
        } else {
            &mut self.young_roots
        }
        .push(object);
    }

    /// Takes over what every thread has turned purple, or has posted about weak maps.
    pub(super) fn gather_suspects(&mut self) {
        self.tend_entries();
        let earlier = self.young_roots.len();
        self.epochs.take_suspects(&mut self.young_roots);
        self.stats.roots += (self.young_roots.len() - earlier) as u64;
    }

    /// The same for the drops on this thread.
    #[inline]
    pub(super) fn gather_own_suspects(&mut self) {
        let earlier = self.young_roots.len();
        self.station.take_suspects(&mut self.young_roots);
        self.stats.roots += (self.young_roots.len() - earlier) as u64;
    }
}
