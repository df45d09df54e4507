//! Remembers which parts of a living object have been finalized.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use dashmap::DashMap;

use crate::heap::Object;
use crate::platform::unforked;
use crate::trace::{Part, Tracer};

#[derive(Default)]
pub(crate) struct Finalized {
    /// By the object's address. An entry goes before its object does.
    parts: DashMap<usize, Vec<Part>>,
    /// Relaxed: an object's own entry is ordered by its state word, and others do not matter.
    entries: AtomicUsize,
}

fn key(object: Object) -> usize {
    object.value().addr().get()
}

impl Finalized {
    #[inline]
    pub(crate) fn count(&self, object: Object) -> usize {
        if self.entries.load(Relaxed) == 0 {
            return 0;
        }
        let _stretch = unforked::stretch();
        self.parts.get(&key(object)).map_or(0, |parts| parts.len())
    }

    #[inline]
    pub(crate) fn take(&self, object: Object) -> Vec<Part> {
        let has_entries = self.entries.load(Relaxed) != 0;
        let Some((_, parts)) = has_entries
            .then(|| {
                let _stretch = unforked::stretch();
                self.parts.remove(&key(object))
            })
            .flatten()
        else {
            return Vec::new();
        };
        self.entries.fetch_sub(1, Relaxed);
        parts
    }

    pub(crate) fn put(&self, object: Object, parts: Vec<Part>) {
        if !parts.is_empty() {
            self.entries.fetch_add(1, Relaxed);
            let _stretch = unforked::stretch();
            self.parts.insert(key(object), parts);
        }
    }

    pub(super) fn shrink(&self) {
        let _stretch = unforked::stretch();
        self.parts.shrink_to_fit();
    }
}

/// Runs the finalizers that are not in `parts`, adds them, and tells whether there were any.
///
/// # Safety
///
/// The value is intact, and nobody drops it or borrows it mutably meanwhile.
pub(crate) unsafe fn run_finalizers(
    object: Object,
    parts: &mut Vec<Part>,
    tracer: &mut Tracer,
) -> bool {
    let (info, earlier) = (object.type_info(object.word().load()), parts.len());
    if !info.is_opaque() {
        // SAFETY: the caller's promise, and the value is of that type.
        tracer.finalize(parts, |tracer| unsafe {
            (info.vtable().trace)(object.value(), tracer)
        });
    }
    parts.len() > earlier
}
