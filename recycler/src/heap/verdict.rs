//! The one decision on a candidate set that an upgrade of a weak pointer can veto.
//!
//! The collector opens the verdict, and then *doubts* each member that has had a weak
//! pointer. An earlier upgrade shows in the Δ-test. A later one takes its count, finds
//! the doubt, and races with the collector for the verdict. Every doubt is ended, or
//! its object condemned, before the verdict is opened for the next set.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};

use super::Object;
use crate::platform::{self, AtomicU8};
use crate::safeguard::Safeguard;

const OPEN: u8 = 0;
const VETOED: u8 = 1;
const CONDEMNED: u8 = 2;

pub(crate) struct Verdict(AtomicU8);

impl Verdict {
    pub(crate) fn new() -> Self {
        Self(AtomicU8::new(VETOED))
    }

    pub(crate) fn open(&self) {
        // Release: pairs with `decide`, so that a late upgrade sees how the last set ended.
        self.0.store(OPEN, Release);
    }

    /// Whether the verdict is now `outcome`.
    fn decide(&self, outcome: u8) -> bool {
        // Acquire: pairs with the store in `open`; Release passes that on to other upgrades.
        match self.0.compare_exchange(OPEN, outcome, AcqRel, Acquire) {
            Ok(_) => true,
            Err(earlier) => earlier == outcome,
        }
    }

    pub(crate) fn try_condemn(&self) -> bool {
        self.decide(CONDEMNED)
    }

    pub(crate) fn is_vetoed(&self) -> bool {
        // Acquire: pairs with `decide`.
        self.0.load(Acquire) == VETOED
    }

    /// Whether an upgrade that found `object` doubted may keep its count.
    pub(crate) fn spares(&self, object: Object) -> bool {
        let has_vetoed = !platform::upholds(Safeguard::Veto) || self.decide(VETOED);
        // The count keeps the object from a second trial. So if the doubt still
        // stands, that was its verdict; and if not, its state tells the outcome.
        let state = object.word().load();
        !state.is_dead() && (has_vetoed || !state.is_doubted())
    }
}
