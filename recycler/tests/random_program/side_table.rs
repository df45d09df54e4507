//! Weak maps, with a record of what they must hold.

use std::sync::Mutex;

use recycler::{Gc, Trace, Weak, WeakMap, coerce, eager};

use super::mixed::EagerLink;
use super::objects::{Green, Link, Pointer, Vertex};
use super::world::World;

const MOST_ENTRIES: usize = 4;

pub(super) enum Key {
    Vertex(Gc<dyn Vertex>),
    Eager(eager::Arc<dyn Vertex>),
    Green(Gc<Green>),
}

impl Key {
    /// With its id.
    pub(super) fn of(link: Link, world: &World) -> Option<(u64, Self)> {
        let is_intact = link.is_intact(world);
        let key = match link.pointer {
            Pointer::Plain(body) => Self::Vertex(coerce!(body => dyn Vertex)),
            Pointer::Dyn(vertex) => Self::Vertex(vertex),
            Pointer::Green(green) => Self::Green(green),
            Pointer::Slice(_) => return None,
        };
        is_intact.then_some((link.id, key))
    }

    pub(super) fn of_eager(link: EagerLink, world: &World) -> Option<(u64, Self)> {
        link.target(world)?;
        Some((link.id, Self::Eager(link.handle)))
    }
}

enum WeakKey {
    Vertex(Weak<dyn Vertex>),
    Eager(eager::Weak<dyn Vertex>),
    Green(Weak<Green>),
}

struct Record {
    key_id: u64,
    key: WeakKey,
    value_id: u64,
}

impl Record {
    fn upgrade(&self) -> Option<Key> {
        match &self.key {
            WeakKey::Vertex(key) => key.upgrade().map(Key::Vertex),
            WeakKey::Eager(key) => key.upgrade().map(Key::Eager),
            WeakKey::Green(key) => key.upgrade().map(Key::Green),
        }
    }

    fn check(&self, found: Option<Link>, world: &World) -> Option<Link> {
        let is_right = found.as_ref().is_some_and(|link| link.id == self.value_id);
        world.require(is_right, "a key did not find its value");
        found
    }
}

#[derive(Default, Trace)]
pub(super) struct SideTable {
    by_vertex: WeakMap<dyn Vertex, Link>,
    by_green: WeakMap<Green, Link>,
    /// Its lock is held for every use of the maps, and never by the collector.
    #[trace(skip)]
    records: Mutex<Vec<Record>>,
}

/// Calls a method of the key's map.
macro_rules! call {
    ($table:ident.$method:ident($key:expr $(, $value:expr)?)) => {
        match $key {
            Key::Vertex(key) => $table.by_vertex.$method(key $(, $value)?),
            Key::Eager(key) => $table.by_vertex.$method(key $(, $value)?),
            Key::Green(key) => $table.by_green.$method(key $(, $value)?),
        }
    };
}

impl SideTable {
    /// Returns the value that had to make way.
    pub(super) fn insert(
        &self,
        (key_id, key): (u64, Key),
        value: Link,
        world: &World,
    ) -> Option<Link> {
        let mut records = self.records.lock().unwrap();
        let same = records.iter().position(|record| record.key_id == key_id);
        let leaving = same.or((records.len() == MOST_ENTRIES).then_some(0));
        let leaving = leaving.map(|place| records.remove(place));
        records.push(Record {
            key_id,
            key: match &key {
                Key::Vertex(key) => WeakKey::Vertex(Gc::downgrade(key)),
                Key::Eager(key) => WeakKey::Eager(eager::Arc::downgrade(key)),
                Key::Green(key) => WeakKey::Green(Gc::downgrade(key)),
            },
            value_id: value.id,
        });
        let replaced = call!(self.insert(&key, value));
        let leaving = leaving?;
        let leaving_key = leaving.upgrade()?;
        leaving.check(replaced.or_else(|| call!(self.remove(&leaving_key))), world)
    }

    /// Wins back one of the keys, which may be unreachable, and gets or removes its value.
    pub(super) fn look_up(&self, choice: usize, removes: bool, world: &World) -> Option<Link> {
        let mut records = self.records.lock().unwrap();
        let place = choice.checked_rem(records.len())?;
        let key = records[place].upgrade()?;
        if removes {
            (records.remove(place)).check(call!(self.remove(&key)), world)
        } else {
            records[place].check(call!(self.get(&key)), world)
        }
    }

    pub(super) fn clear(&self) {
        let mut records = self.records.lock().unwrap();
        self.by_vertex.clear();
        self.by_green.clear();
        records.clear();
    }

    /// The values of the keys with these ids. An unwrapped eager key has kept only its id.
    pub(super) fn values(&self, is_reachable: impl Fn(u64) -> bool, world: &World) -> Vec<Link> {
        let records = self.records.lock().unwrap();
        let value = |record: &Record| record.check(call!(self.get(&record.upgrade()?)), world);
        (records.iter().filter(|record| is_reachable(record.key_id)))
            .filter_map(value)
            .collect()
    }
}
