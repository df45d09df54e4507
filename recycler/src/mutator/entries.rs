//! What weak maps and dying keys tell the collector.
//!
//! An *entry* is an object that holds one value of a map. It has two counts, the key's and
//! the table's. Only the collector gives them up, so any entry that it finds is still there.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::{Hub, Ticket, local};
use crate::heap::Object;
use crate::locking::unpoisoned;
use crate::platform::unforked::ModelledMutex;

/// A map's table, whatever the type of its values.
pub(crate) trait Evict: Send + Sync {
    /// Takes out the entry of a key that has died. It never waits.
    ///
    /// `is_retry` tells that the last attempt at this entry found the table busy.
    ///
    /// # Safety
    ///
    /// The entry was linked with this table and key, and the collector has the key's count of it.
    unsafe fn evict(&self, key: usize, entry: Object, is_retry: bool) -> Eviction;
}

pub(crate) enum Eviction {
    /// The table's count of the entry is now the caller's.
    Done,
    /// The map has removed it, and says so in a notice.
    Absent,
    /// The map no longer counts it and its value has been dropped, but it needs another attempt.
    Busy,
}

pub(crate) struct Link {
    /// The key's address.
    pub(crate) key: usize,
    pub(crate) entry: Object,
    pub(crate) table: Arc<dyn Evict>,
    /// Whether the value can hold handles.
    pub(crate) has_edges: bool,
}

/// Each is posted while the key's cell is kept, or names the entry too. So an address that is
/// used again is never mistaken.
pub(crate) enum Notice {
    /// Brings the key's count of the entry.
    Linked(Link),
    /// Brings the table's count.
    Removed { key: usize, entry: Object },
    /// A watched object has died, which may have been a key.
    Died { key: usize },
}

#[derive(Clone, Copy)]
pub(crate) struct Poster {
    /// It is the thread that has the collector.
    pub(crate) is_own: bool,
    pub(crate) job: Option<Ticket>,
}

#[derive(Default)]
pub(crate) struct Notices {
    queue: ModelledMutex<Vec<(Notice, Poster)>>,
    /// Relaxed: it is set before a key is watched, and that key's state word passes it on.
    has_had_keys: AtomicBool,
    /// Relaxed, as is the next: written under the lock, and read by a collector that has
    /// been told of the change in some other way, or will look again.
    has_any: AtomicBool,
    has_own: AtomicBool,
}

impl Notices {
    #[inline]
    pub(crate) fn has_any(&self) -> bool {
        self.has_any.load(Relaxed)
    }

    /// Whether there is one from the collector's destructors.
    #[inline]
    pub(crate) fn has_own(&self) -> bool {
        self.has_own.load(Relaxed)
    }

    pub(crate) fn take(&self) -> Vec<(Notice, Poster)> {
        let mut queue = unpoisoned(self.queue.lock());
        self.has_any.store(false, Relaxed);
        self.has_own.store(false, Relaxed);
        std::mem::take(&mut queue)
    }
}

impl Hub {
    /// Has the object's death posted. The caller has a handle to it.
    pub(crate) fn watch_key(&self, key: Object) {
        if !self.notices.has_had_keys.load(Relaxed) {
            self.notices.has_had_keys.store(true, Relaxed);
        }
        key.word().watch();
    }

    pub(super) fn post_death(&self, key: usize) {
        if self.notices.has_had_keys.load(Relaxed) {
            self.post([Notice::Died { key }]);
        }
    }

    pub(crate) fn post(&self, notices: impl IntoIterator<Item = Notice>) {
        let (is_own, job) = (local::is_collecting(), local::ticket());
        let mut queue = unpoisoned(self.notices.queue.lock());
        queue.extend(
            notices
                .into_iter()
                .map(|notice| (notice, Poster { is_own, job })),
        );
        self.notices.has_any.store(true, Relaxed);
        if is_own {
            self.notices.has_own.store(true, Relaxed);
        }
        drop(queue);
        self.pacer.rouse();
    }
}
