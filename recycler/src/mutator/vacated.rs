//! The cells of deferred objects whose last pin or weak pointer a mutator has given up.
//!
//! Records and marks may still stand for such a cell. So it goes to the collector, which ends those
//! for many cells at once.

use crate::heap::Object;
use crate::locking::unpoisoned;
use crate::platform::unforked::ModelledMutex;

#[derive(Default)]
pub(crate) struct Vacated(ModelledMutex<Vec<Object>>);

impl Vacated {
    /// The caller has to rouse the collector.
    #[cold]
    pub(super) fn add(&self, object: Object) {
        unpoisoned(self.0.lock()).push(object);
    }

    pub(crate) fn is_empty(&self) -> bool {
        unpoisoned(self.0.lock()).is_empty()
    }

    /// For the collector, which has to free them.
    pub(crate) fn take(&self) -> Vec<Object> {
        std::mem::take(&mut *unpoisoned(self.0.lock()))
    }
}
