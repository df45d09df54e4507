//! What a `fork` remembers of a collector that it has waited for in vain.

use crate::locking::unpoisoned;
use crate::platform::unforked::Mutex;

#[derive(Default)]
pub(crate) struct ForkWatch {
    /// The collector's progress when a fork last gave up on it.
    given_up_at: Mutex<Option<u64>>,
}

impl ForkWatch {
    pub(crate) fn give_up_at(&self, progress: u64) {
        *unpoisoned(self.given_up_at.lock()) = Some(progress);
    }

    pub(crate) fn has_given_up_at(&self, progress: u64) -> bool {
        *unpoisoned(self.given_up_at.lock()) == Some(progress)
    }
}
