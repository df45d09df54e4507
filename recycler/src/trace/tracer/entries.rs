//! Edges to the entries of weak maps.

use std::ptr::NonNull;

use super::{Target, Tracer};

impl Tracer {
    /// For a tracer whose owner clones what it finds. With a map but not the key, that could
    /// win back a value that the collector is condemning.
    pub(crate) fn without_entries() -> Self {
        Self {
            hides_entries: true,
            ..Self::new()
        }
    }

    /// The guard, if this tracer is to see the entries behind it and the lock is free.
    pub(crate) fn lock_entries<G>(&mut self, try_lock: impl FnOnce() -> Option<G>) -> Option<G> {
        if self.hides_entries {
            return None;
        }
        self.attempt(try_lock)
    }

    /// Reports the key's or the table's count of an entry.
    pub(crate) fn entry(&mut self, entry: NonNull<u8>) {
        self.edge(entry);
        self.entries.push(Target(entry));
    }
}
