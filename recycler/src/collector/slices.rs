//! Steps for a thread that has other things to do.

use super::forks::expose;
use super::{Collector, Core, Ended, Phase};

const DECREMENTS_PER_SLICE: usize = 1024;

impl Collector {
    /// Like `step`, but a large structure dies over many calls.
    pub(crate) fn slice(&mut self) -> bool {
        let _entered = self.core.station.enter();
        expose(self);
        match self.phase {
            _ if self.has_jobs() => {
                self.run_jobs(DECREMENTS_PER_SLICE);
                false
            }
            Phase::Cut => {
                self.advance();
                self.core.ripen();
                false
            }
            Phase::Decrement
                if (0..DECREMENTS_PER_SLICE).all(|_| self.core.try_apply_one())
                    || self.has_jobs() =>
            {
                false
            }
            _ => self.advance() != Ended::Nothing,
        }
    }
}

impl Core {
    fn try_apply_one(&mut self) -> bool {
        if let Some(object) = self.station.released().pop() {
            self.apply_released(object);
        } else if let Some(ripe) = self.epochs.mutators.ripe.pop() {
            self.stats.decrements += ripe.amount;
            self.decrement(ripe.object, ripe.amount);
        } else {
            return false;
        }
        true
    }
}
