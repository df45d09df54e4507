//! Runs each finalizable part of an object once, also a part that is added later.

use std::any::TypeId;
use std::collections::HashMap;

use super::{Enclosure, Tracer};
use crate::trace::Finalize;
use crate::unwind::contain;

/// A part behind no lock stays where it is. Only zero-sized ones can be alike in both.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Part {
    address: usize,
    type_id: TypeId,
}

/// One walk over an object's finalizers.
#[derive(Default)]
pub(super) struct Finalizing {
    /// How many of each are still to be passed over.
    earlier: HashMap<Part, usize>,
    finalized: Vec<Part>,
}

impl Finalizing {
    fn is_due(&mut self, part: Part) -> bool {
        match self.earlier.get_mut(&part) {
            Some(left @ 1..) => {
                *left -= 1;
                false
            }
            _ => {
                self.finalized.push(part);
                true
            }
        }
    }
}

impl Tracer {
    /// The derive calls this for a `#[trace(finalize)]` type.
    #[doc(hidden)]
    #[inline]
    pub fn __finalizer<T: Finalize + ?Sized>(&mut self, value: &T) {
        self.finalizers += usize::from(self.enclosure == Enclosure::None);
        let part = Part {
            address: std::ptr::from_ref(value).addr(),
            type_id: typeid::of::<T>(),
        };
        if (self.finalizing.as_mut()).is_some_and(|walk| walk.is_due(part))
            && contain(|| value.finalize()).is_err()
        {
            self.panics += 1;
        }
    }

    /// Runs those of one object's finalizers that are not in `finalized`, and adds them to it.
    pub(crate) fn finalize(&mut self, finalized: &mut Vec<Part>, trace: impl FnOnce(&mut Self)) {
        let mut walk = Finalizing::default();
        for &part in finalized.iter() {
            *walk.earlier.entry(part).or_default() += 1;
        }
        walk.finalized = std::mem::take(finalized);
        let known = self.targets.len();
        self.finalizing = Some(walk);
        // SAFETY: no lock is taken while finalizing, so nothing outlives this call.
        unsafe { self.visit(trace) };
        self.targets.truncate(known);
        *finalized = self.finalizing.take().unwrap_or_default().finalized;
    }
}
