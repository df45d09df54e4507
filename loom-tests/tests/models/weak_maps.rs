//! A weak map's lookups against the verdict on an entry.

use std::sync::Arc;

use loom_tests::Fault::DestroyedEarly;
use loom_tests::Outcome::{DeltaRejected, Destroyed, Found, Missed};
use loom_tests::{Gc, Kept, Leftovers, Model, Node, Safeguard, Weak, WeakMap, World};

use crate::touch_if_found;

type Map = WeakMap<Node, Gc<Node>>;

/// The key `a` has the value `b`, which points to it. Nothing else does.
fn dead_entry() -> (Arc<Map>, Weak<Node>) {
    let (map, key) = (Map::new(), Node::new("a", None));
    map.insert(&key, Node::new("b", Some(key.clone())));
    (Arc::new(map), Gc::downgrade(&key))
}

struct WonBack {
    key: Kept,
    value: Kept,
}

impl Leftovers for WonBack {
    fn visit_all(&self) {
        self.key.visit_all();
        self.value.visit_all();
        assert_eq!(self.key.is_some(), self.value.is_some(), "a lost value");
    }
}

fn look_up_a_dying_key(world: &mut World) {
    let (map, weak) = dead_entry();
    let shared = Arc::clone(&map);
    world.mutator(move || {
        let key = touch_if_found(weak.upgrade());
        let value = key.as_ref().and_then(|key| shared.get(key));
        WonBack { key, value }
    });
    world.race(1);
}

const LOOKUP: Model = Model::new(look_up_a_dying_key, 2);

#[test]
fn lookup_races_the_verdict() {
    LOOKUP.holds(&[Found, Missed, Destroyed, DeltaRejected]);
}

#[test]
fn lookup_needs_the_veto() {
    LOOKUP.fails_without(Safeguard::Veto, DestroyedEarly("a"));
}

/// It has no key, and so no right to the value.
fn clear_a_dying_entry(world: &mut World) {
    let (map, _) = dead_entry();
    world.mutator(move || map.clear());
    world.race(1);
}

#[test]
fn clear_races_the_verdict() {
    Model::new(clear_a_dying_entry, 2).holds(&[Destroyed]);
}
