//! A mutator uses a weak map at every step of a pass over its entry.

use super::nodes::{Drops, Node};
use super::rig::{Rig, deferred};
use crate::{Gc, Trace, Weak, WeakMap};

const STEPS: usize = 60;

#[derive(Default, Trace)]
struct Owner(WeakMap<Node, (Gc<Node>, Gc<Owner>)>);

/// The value leads to both the key and the map. One or both of them are unreachable for that
/// many steps, and then `interfere` gets weak pointers to them. Returns how often it held the key.
fn sweep(interfere: fn(&Weak<Node>, &Weak<Owner>) -> Option<Gc<Node>>) -> usize {
    let run = |steps, (holds_key, holds_map), defers| {
        let (mut rig, drops) = (Rig::fine_grained(), Drops::default());
        let (key, value, owner) = (drops.node(), drops.node(), Gc::<Owner>::default());
        value.link(key.clone());
        let value = if defers { deferred(value) } else { value };
        owner.0.insert(&key, (value, owner.clone()));
        let (weak_key, weak_owner) = (Gc::downgrade(&key), Gc::downgrade(&owner));
        let held = (
            Some(key).filter(|_| holds_key),
            Some(owner).filter(|_| holds_map),
        );
        rig.steps(steps);
        let value = interfere(&weak_key, &weak_owner);
        rig.steps(STEPS);
        rig.collector.collect();
        let has_value = value.is_some();
        let dead = if has_value {
            0
        } else {
            2 - usize::from(holds_key)
        };
        assert_eq!(drops.count(), dead, "after {steps} steps");
        drop((held, value, weak_key, weak_owner));
        rig.drain_by_rounds();
        has_value
    };
    let mut won = 0;
    for steps in 0..STEPS {
        for holds in [(false, false), (true, false), (false, true)] {
            won += usize::from(run(steps, holds, false)) + usize::from(run(steps, holds, true));
        }
    }
    won
}

#[test]
fn an_upgraded_key_and_map_find_their_value() {
    let won = sweep(|key, owner| {
        let (key, owner) = (key.upgrade()?, owner.upgrade()?);
        Some(owner.0.get(&key).expect("both are held").0)
    });
    assert!((1..6 * STEPS).contains(&won), "{won}");
}

#[test]
fn a_removed_value_is_intact() {
    let won = sweep(|key, owner| {
        let (key, owner) = (key.upgrade()?, owner.upgrade()?);
        Some(owner.0.remove(&key).expect("both are held").0)
    });
    assert!((1..6 * STEPS).contains(&won), "{won}");
}

#[test]
fn clearing_needs_no_key() {
    sweep(|_, owner| {
        owner.upgrade()?.0.clear();
        None
    });
}
