//! Applies decrements, and lists possible roots.

use super::lane::Decrement;
use super::{Core, LOOKAHEAD};
use crate::heap::{Object, Released};

const DECREMENTS_PER_BREATH: usize = 4096;

impl Core {
    /// Those that the epochs have in hand. The caller must be at a resting point.
    pub(super) fn apply_in_hand(&mut self) {
        while let Some(&Decrement { object, amount }) = self.epochs.in_hand.get(self.epochs.applied)
        {
            if let Some(ahead) = self.epochs.in_hand.get(self.epochs.applied + LOOKAHEAD) {
                ahead.object.prefetch();
            }
            self.epochs.applied += 1;
            self.stats.decrements += amount;
            self.decrement(object, amount);
            self.follow_released_giving_way();
            if self.epochs.applied.is_multiple_of(DECREMENTS_PER_BREATH) {
                self.breathe();
            }
        }
    }

    /// Applies the drops that ran on this thread, and those that they lead to.
    #[inline]
    pub(super) fn follow_released(&mut self) {
        if !self.station.released().is_empty() {
            self.follow_all_released();
        }
    }

    /// The same from a resting point, with another after each death.
    #[inline]
    pub(super) fn follow_released_giving_way(&mut self) {
        self.give_way_to_fork();
        if !self.station.released().is_empty() {
            self.follow_all_released_giving_way();
        }
    }

    fn follow_all_released_giving_way(&mut self) {
        while let Some(object) = self.station.released().pop() {
            self.apply_released(object);
            self.give_way_to_fork();
        }
    }

    fn follow_all_released(&mut self) {
        while let Some(object) = self.station.released().pop() {
            self.apply_released(object);
        }
    }

    /// A count in place is exact, so it needs no cut, whatever the drop that left it did.
    #[inline(always)]
    pub(super) fn apply_released(&mut self, object: Object) {
        let state = object.word().load();
        if state.is_deferred() {
            return (self.epochs.destructors.fresh).push(Decrement { object, amount: 1 });
        }
        let is_lone = state.is_only_handle() && !state.is_eager();
        if is_lone && self.try_finish_run(object, state) {
            return;
        }
        self.stats.decrements += 1;
        if is_lone {
            self.finish_simply(object, state);
        } else if state.is_last_of_condemned() {
            self.finish_condemned(object, state, false);
        } else {
            let lives_on = state.can_be_deferred() && state.count() > 1;
            self.old_drops += u64::from(lives_on && state.is_old());
            self.decrement(object, 1);
        }
    }

    #[inline(never)]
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
