//! A process-wide table that is read often and only ever added to.

use std::hash::Hash;
use std::sync::LazyLock;

use dashmap::DashMap;

use crate::locking::unpoisoned;
use crate::platform::unforked::{self, Mutex};

pub(crate) struct Table<K, V> {
    map: LazyLock<DashMap<K, V>>,
    /// Entries that `pack` has taken out of the map. Every change to that is made under this lock.
    packed: Mutex<Vec<(K, V)>>,
}

impl<K: Copy + Eq + Hash, V: Copy> Table<K, V> {
    pub(crate) const fn new() -> Self {
        Self {
            map: LazyLock::new(DashMap::new),
            packed: Mutex::new(Vec::new()),
        }
    }

    pub(crate) fn get(&self, key: K) -> Option<V> {
        let _stretch = unforked::stretch();
        let look = || self.map.get(&key).map(|value| *value);
        look().or_else(|| self.unpacked(look))
    }

    pub(crate) fn get_or_insert_with(&self, key: K, value: impl FnOnce() -> V) -> V {
        self.unpacked(|| *self.map.entry(key).or_insert_with(value))
    }

    fn unpacked<R>(&self, access: impl FnOnce() -> R) -> R {
        let mut packed = unpoisoned(self.packed.lock());
        for (key, value) in std::mem::take(&mut *packed) {
            self.map.insert(key, value);
        }
        access()
    }

    /// Frees the hash tables until they are next needed. Their owners point into their
    /// middle, which a leak checker takes for a possible loss.
    pub(crate) fn pack(&self) {
        let mut packed = unpoisoned(self.packed.lock());
        if let Some(map) = LazyLock::get(&self.map) {
            packed.extend(map.iter().map(|entry| (*entry.key(), *entry.value())));
            map.clear();
            map.shrink_to_fit();
        }
    }
}
