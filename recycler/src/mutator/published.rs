//! A value that is replaced whole, and that many threads read.

use std::sync::{Arc, OnceLock};

use arc_swap::ArcSwap;

use crate::locking::unpoisoned;
use crate::platform::unforked::Mutex;

/// arc-swap never frees the block that it gives each thread, so an unloaded plugin would leave
/// those behind. Readers therefore take the lock until [`go_live`](Self::go_live).
pub(super) struct Published<T> {
    /// Also shows a leak checker the allocation, into whose middle `live` points.
    latest: Mutex<Arc<T>>,
    live: OnceLock<ArcSwap<T>>,
}

impl<T: Copy> Published<T> {
    pub(super) fn new(value: T) -> Self {
        Self {
            latest: Mutex::new(Arc::new(value)),
            live: OnceLock::new(),
        }
    }

    pub(super) fn get(&self) -> T {
        match self.live.get() {
            Some(live) => **live.load(),
            None => **unpoisoned(self.latest.lock()),
        }
    }

    pub(super) fn set(&self, value: T) {
        let mut latest = unpoisoned(self.latest.lock());
        *latest = Arc::new(value);
        if let Some(live) = self.live.get() {
            live.store(Arc::clone(&latest));
        }
    }

    /// From now on no reader waits for a writer, nor a writer for a reader.
    pub(super) fn go_live(&self) {
        if self.live.get().is_none() {
            let latest = unpoisoned(self.latest.lock());
            self.live.get_or_init(|| ArcSwap::new(Arc::clone(&latest)));
        }
    }
}
