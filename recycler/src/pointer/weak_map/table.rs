//! From a key's address to its entry, in shards.
//!
//! The only code of the user's that runs under a shard's lock is a value's `clone`.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, RwLock};

use crossbeam_utils::CachePadded;

use super::entry::Entry;
use crate::heap::{AddressMap, Object, mix};
use crate::locking::unpoisoned;
use crate::mutator::entries::{Evict, Eviction, Link, Notice};
use crate::mutator::{Hub, local};
use crate::pointer::raw_weak::RawWeak;
use crate::runtime::Global;
use crate::trace::{Trace, Tracer};

const SHARDS: usize = 16;
/// The hash table takes its buckets from the lowest bits of a hash, and its tags from the highest.
const SHARD_SHIFT: u32 = 40;
/// A shard shrinks when it has this many times the room that it needs.
const MOST_SLACK: usize = 8;
/// `clear` holds the lock of the notices for this many at a time, since dying keys wait for it.
const NOTICES_PER_POST: usize = 256;

#[inline]
fn address(object: Object) -> usize {
    object.value().addr().get()
}

fn with_hub(work: impl FnOnce(&Hub)) {
    local::with_mutator::<Global, _>(|_, hub| work(hub));
}

struct Slot<V> {
    /// Keeps the address from being used again.
    key: RawWeak<u8>,
    entry: Entry<V>,
}

impl<V> Slot<V> {
    fn removal(&self) -> Notice {
        Notice::Removed {
            key: self.key.as_ptr().addr(),
            entry: self.entry.object(),
        }
    }

    /// # Safety
    ///
    /// It is in no table, and the caller has its living key and its map.
    unsafe fn into_value(self) -> Option<V> {
        // SAFETY: the caller's promise.
        let value = unsafe { self.entry.take() };
        with_hub(|hub| hub.post([self.removal()]));
        value
    }
}

type Slots<V> = AddressMap<usize, Slot<V>>;

fn remove_and_shrink<V>(slots: &mut Slots<V>, key: usize) -> Option<Slot<V>> {
    let slot = slots.remove(&key);
    if slots.capacity() > MOST_SLACK * (slots.len() + 1) {
        slots.shrink_to(2 * slots.len());
    }
    slot
}

struct Shard<V> {
    slots: RwLock<Slots<V>>,
    /// Dead keys that the collector has found it too busy to take out.
    /// Relaxed: `collect()` orders it, and nothing else is promised.
    overdue: AtomicUsize,
}

/// Methods that take a key need a handle to it, and are for the map that owns the table.
pub(super) struct Table<V>([CachePadded<Shard<V>>; SHARDS]);

impl<V> Table<V> {
    pub(super) fn new() -> Self {
        Self(std::array::from_fn(|_| {
            CachePadded::new(Shard {
                slots: RwLock::default(),
                overdue: AtomicUsize::new(0),
            })
        }))
    }

    #[inline]
    fn shard(&self, key: usize) -> &Shard<V> {
        &self.0[(mix(key) >> SHARD_SHIFT) as usize % SHARDS]
    }

    #[inline]
    pub(super) fn read<R>(&self, key: Object, read: impl FnOnce(&V) -> R) -> Option<R> {
        key.prefetch();
        let slots = unpoisoned(self.shard(address(key)).slots.read());
        let slot = slots.get(&address(key))?;
        if key.word().peek().is_dead() {
            return None;
        }
        // SAFETY: the key is alive, and the lock is held.
        unsafe { slot.entry.value() }.map(read)
    }

    pub(super) fn remove(&self, key: Object) -> Option<V> {
        if key.word().peek().is_dead() {
            return None;
        }
        let mut slots = unpoisoned(self.shard(address(key)).slots.write());
        let slot = remove_and_shrink(&mut slots, address(key))?;
        drop(slots);
        // SAFETY: it has been taken out, and the key is alive.
        unsafe { slot.into_value() }
    }

    pub(super) fn len(&self) -> usize {
        let is_alive =
            |slot: &&Slot<V>| (slot.key.object()).is_some_and(|key| key.word().load().is_alive());
        let len_of = |shard: &Shard<V>| {
            let slots = unpoisoned(shard.slots.read());
            match shard.overdue.load(Relaxed) {
                0 => slots.len(),
                _ => slots.values().filter(is_alive).count(),
            }
        };
        self.0.iter().map(|shard| len_of(shard)).sum()
    }

    pub(super) fn clear(&self) {
        for shard in &self.0 {
            let slots = std::mem::take(&mut *unpoisoned(shard.slots.write()));
            let mut removals = slots.values().map(Slot::removal);
            while removals.len() > 0 {
                with_hub(|hub| hub.post(removals.by_ref().take(NOTICES_PER_POST)));
            }
        }
    }

    /// No lock stays held: an entry never moves to another map, and keeps its count meanwhile.
    pub(super) fn trace_entries(&self, tracer: &mut Tracer) {
        for shard in &self.0 {
            if let Some(slots) = tracer.lock_entries(|| shard.slots.try_read().ok()) {
                (slots.values()).for_each(|slot| tracer.entry(slot.entry.object().value()));
            }
        }
    }
}

impl<V: Trace + Send + Sync + 'static> Table<V> {
    /// Makes an entry for a living key, and tells the collector of it before anyone can remove it.
    #[track_caller]
    fn new_slot(self: &Arc<Self>, key: Object, value: V) -> Slot<V> {
        let entry = Entry::new(value);
        // SAFETY: the caller has a handle.
        let weak = unsafe { RawWeak::to(key.value()) };
        with_hub(|hub| {
            hub.watch_key(key);
            hub.post([Notice::Linked(Link {
                key: address(key),
                entry: entry.object(),
                table: Arc::clone(self) as _,
                has_edges: !V::is_trace_leaf(),
            })]);
        });
        Slot { key: weak, entry }
    }

    #[track_caller]
    pub(super) fn insert(self: &Arc<Self>, key: Object, value: V) -> Option<V> {
        if key.word().peek().is_dead() {
            return None;
        }
        let slot = self.new_slot(key, value);
        let earlier = unpoisoned(self.shard(address(key)).slots.write()).insert(address(key), slot);
        // SAFETY: it has been taken out, and the key is alive.
        unsafe { earlier?.into_value() }
    }

    /// Tells whether it was inserted, or needs no inserting since the key is dead.
    #[track_caller]
    pub(super) fn insert_if_absent(self: &Arc<Self>, key: Object, value: V) -> bool {
        if key.word().peek().is_dead() {
            return true;
        }
        let slot = self.new_slot(key, value);
        let mut slots = unpoisoned(self.shard(address(key)).slots.write());
        let is_absent = (slots.get(&address(key)))
            .is_none_or(|earlier| earlier.entry.object().word().peek().is_dead());
        let unused = if is_absent {
            slots.insert(address(key), slot)
        } else {
            Some(slot)
        };
        drop(slots);
        // SAFETY: it is in no table, and the key is alive.
        drop(unused.and_then(|slot| unsafe { slot.into_value() }));
        is_absent
    }
}

impl<V: Trace + Send + Sync + 'static> Evict for Table<V> {
    unsafe fn evict(&self, key: usize, entry: Object, is_retry: bool) -> Eviction {
        let shard = self.shard(key);
        let Ok(mut slots) = shard.slots.try_write() else {
            if !is_retry {
                shard.overdue.fetch_add(1, Relaxed);
                // SAFETY: the caller's promise, and no lookup finds the value of a dead key.
                unsafe { Entry::<V>::discard_value(entry) };
            }
            return Eviction::Busy;
        };
        let is_there = (slots.get(&key)).is_some_and(|slot| slot.entry.object() == entry);
        let slot = is_there.then(|| remove_and_shrink(&mut slots, key));
        shard.overdue.fetch_sub(usize::from(is_retry), Relaxed);
        drop(slots);
        slot.map_or(Eviction::Absent, |_| Eviction::Done)
    }
}
