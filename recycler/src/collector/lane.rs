//! Decrements on their way from a buffer to the counts.

use super::trim;
use crate::heap::Object;
use crate::mutator::{Change, GracePeriods};
use crate::platform;
use crate::safeguard::Safeguard;

#[derive(Clone, Copy)]
pub(super) struct Decrement {
    pub(super) object: Object,
    pub(super) amount: u64,
}

/// What slots retired, while it serves its grace periods.
pub(super) struct InGrace {
    pub(super) periods: GracePeriods,
    /// `GraceDomains::departures` when they began.
    pub(super) departures: usize,
    pub(super) decrements: Vec<Decrement>,
}

#[derive(Default)]
pub(super) struct Lane {
    /// From slots; their grace periods have not begun.
    pub(super) retired: Vec<Decrement>,
    /// One batch at a time, since each leaves a bag that all later periods wait behind.
    pub(super) in_grace: Option<InGrace>,
    /// The departures whose bags are known to be gone.
    pub(super) departures_cleared: usize,
    /// Ripe after the next cut.
    pub(super) fresh: Vec<Decrement>,
    pub(super) ripe: Vec<Decrement>,
}

impl Lane {
    #[inline]
    pub(super) fn accept(&mut self, change: &Change) {
        let decrement = Decrement {
            object: change.object,
            amount: change.decrements,
        };
        if change.retired && platform::upholds(Safeguard::GracePeriod) {
            self.retired.push(decrement);
        } else {
            self.fresh.push(decrement);
        }
    }

    pub(super) fn ripen(&mut self) {
        if self.ripe.is_empty() {
            std::mem::swap(&mut self.ripe, &mut self.fresh);
        } else {
            self.ripe.append(&mut self.fresh);
        }
    }

    /// Takes another lane's decrements, which begin their waits again.
    pub(super) fn absorb(&mut self, other: Self) {
        self.retired.extend(other.retired);
        (self.retired).extend(other.in_grace.into_iter().flat_map(|it| it.decrements));
        self.fresh.extend(other.fresh.into_iter().chain(other.ripe));
    }

    pub(super) fn awaits_grace(&self) -> bool {
        self.in_grace.is_some() || !self.retired.is_empty()
    }

    pub(super) fn awaits_cut(&self) -> bool {
        !self.fresh.is_empty() || !self.ripe.is_empty()
    }

    pub(super) fn trim(&mut self) {
        trim(&mut self.fresh);
        trim(&mut self.ripe);
    }
}
