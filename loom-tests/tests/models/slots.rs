//! `AtomicGc` against retirement and against Σ.

use std::sync::Arc;

use loom_tests::Fault::{DestroyedEarly, UsedWhenFreed};
use loom_tests::Outcome::{DeltaRejected, Destroyed, Found, Missed, SigmaRejected};
use loom_tests::{AtomicGc, Gc, Kept, Model, Node, Safeguard, World, pin, reach, visit};

use crate::cycles::mislead_marking;
use crate::{ANY, touch, touch_if_found, visit_pair};

/// The slot holds the only handle to `old`, until a second thread empties it.
fn race_a_store(world: &mut World, reader: fn(&AtomicGc<Node>) -> Kept) {
    let slot = Arc::new(AtomicGc::from(Node::new("old", None)));
    let (read, written) = (Arc::clone(&slot), Arc::clone(&slot));
    world.mutator(move || reader(&read));
    world.mutator(move || {
        written.store(None);
        None
    });
    world.race(1);
}

fn load(slot: &AtomicGc<Node>) -> Kept {
    touch_if_found(slot.load())
}

const LOAD: Model = Model::new(|world| race_a_store(world, load), 3)
    .stale_loads(1)
    .deferred();

#[test]
fn load_races_a_store() {
    LOAD.holds(&[Found, Missed, Destroyed]);
}

#[test]
fn load_needs_a_grace_period() {
    LOAD.fails_without(Safeguard::GracePeriod, DestroyedEarly("old"));
}

const LOAD_IN_PLACE: Model = Model::new(|world| race_a_store(world, load), 3).stale_loads(1);

#[test]
fn load_that_counts_in_place_races_a_store() {
    LOAD_IN_PLACE.holds(&[Found, Missed, Destroyed]);
}

#[test]
fn load_that_counts_in_place_needs_a_grace_period() {
    LOAD_IN_PLACE.fails_without(Safeguard::GracePeriod, UsedWhenFreed("old"));
}

fn read(slot: &AtomicGc<Node>) -> Kept {
    let guard = pin();
    let found = slot
        .read(&guard)
        .inspect(|handle| touch::<Gc<Node>>(handle));
    reach(if found.is_some() { Found } else { Missed });
    None
}

const READ: Model = Model::new(|world| race_a_store(world, read), 4)
    .stale_loads(ANY)
    .deferred();

#[test]
fn guarded_read_races_a_store() {
    READ.holds(&[Found, Missed, Destroyed]);
}

#[test]
fn guarded_read_needs_a_grace_period() {
    READ.fails_without(Safeguard::GracePeriod, DestroyedEarly("old"));
}

/// A failed exchange returns a clone of what it found, as a load does.
fn exchange(slot: &AtomicGc<Node>) -> Kept {
    touch_if_found(
        slot.compare_exchange(None, None)
            .unwrap_or_else(|failed| failed.current),
    )
}

const EXCHANGE: Model = Model::new(|world| race_a_store(world, exchange), 3)
    .stale_loads(1)
    .deferred();

#[test]
fn failed_exchange_races_a_store() {
    EXCHANGE.holds(&[Found, Missed, Destroyed]);
}

#[test]
fn failed_exchange_needs_a_grace_period() {
    EXCHANGE.fails_without(Safeguard::GracePeriod, DestroyedEarly("old"));
}

/// Only the slot orders the making of `new` before another thread's use of it.
fn publish(world: &mut World, write: fn(&AtomicGc<Node>, Kept), read: fn(&AtomicGc<Node>) -> Kept) {
    let slot = Arc::new(AtomicGc::null());
    let (written, watched) = (Arc::clone(&slot), Arc::clone(&slot));
    world.mutator(move || {
        write(&written, Some(Node::new("new", None)));
        None
    });
    world.mutator(move || read(&watched));
    world.race(1);
}

#[test]
fn store_publishes_to_a_load() {
    Model::new(|world| publish(world, AtomicGc::store, load), 3)
        .stale_loads(ANY)
        .deferred()
        .holds(&[Found, Missed]);
}

fn swap(slot: &AtomicGc<Node>) -> Kept {
    touch_if_found(slot.swap(None))
}

fn fill(slot: &AtomicGc<Node>, new: Kept) {
    assert!(slot.compare_exchange(None, new).is_ok());
}

#[test]
fn store_publishes_to_a_swap() {
    Model::new(|world| publish(world, AtomicGc::store, swap), 3)
        .stale_loads(ANY)
        .deferred()
        .holds(&[Found, Missed]);
}

/// A swap does not pin, so no fence stands in for the exchange's release.
#[test]
fn exchange_publishes_to_a_swap() {
    Model::new(|world| publish(world, fill, swap), 3)
        .stale_loads(ANY)
        .deferred()
        .holds(&[Found, Missed]);
}

#[test]
fn exchange_publishes_to_a_failed_exchange() {
    Model::new(|world| publish(world, fill, exchange), 3)
        .stale_loads(ANY)
        .deferred()
        .holds(&[Found, Missed]);
}

/// Σ-preparation can see an edge in both slots. The swap's increment then fails the Δ-test.
fn rewire_through_slots(world: &mut World) {
    let (a, moved) = mislead_marking(world);
    visit(&a, |node| node.slot.store(Some(moved)));
    world.mutator(move || {
        visit_pair(&a, |a, b| b.slot.store(a.slot.swap(None)));
        Some(a)
    });
    world.race(1);
}

const REWIRE: Model = Model::new(rewire_through_slots, 3).deferred();

#[test]
fn cycle_is_rewired_through_slots_during_sigma() {
    REWIRE.holds(&[SigmaRejected, DeltaRejected]);
}

#[test]
fn rewiring_needs_a_counted_swap() {
    REWIRE.fails_without(Safeguard::CountedSwap, DestroyedEarly("a"));
}

#[test]
fn rewiring_needs_delta() {
    REWIRE.fails_without(Safeguard::Delta, DestroyedEarly("a"));
}
