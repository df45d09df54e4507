//! Weak pointers against the verdict.

use loom_tests::Fault::DestroyedEarly;
use loom_tests::Outcome::{
    DeltaRejected, Destroyed, DestroyedInPlace, Found, Missed, SigmaRejected,
};
use loom_tests::{Gc, Model, Node, Safeguard, Weak, World, visit, visit_all};

use crate::{suspected_ring, touch_if_found};

fn upgrade_and_keep(world: &mut World, weak: Weak<Node>) {
    world.mutator(move || touch_if_found(weak.upgrade()).inspect(visit_all));
}

fn upgrade_into_a_dead_ring(world: &mut World) {
    let weak = Gc::downgrade(&suspected_ring());
    upgrade_and_keep(world, weak);
    world.race(1);
}

const DEAD_RING: Model = Model::new(upgrade_into_a_dead_ring, 2).deferred();

#[test]
fn upgrade_races_the_verdict_on_a_cycle() {
    DEAD_RING.holds(&[Found, Missed, Destroyed, SigmaRejected, DeltaRejected]);
}

#[test]
fn upgrade_into_a_cycle_needs_the_veto() {
    DEAD_RING.fails_without(Safeguard::Veto, DestroyedEarly("a"));
}

#[test]
fn upgrade_into_a_cycle_needs_delta() {
    DEAD_RING.fails_without(Safeguard::Delta, DestroyedEarly("a"));
}

const DEAD_RING_IN_PLACE: Model = Model::new(upgrade_into_a_dead_ring, 2);

#[test]
fn upgrade_races_the_verdict_on_counts_in_place() {
    DEAD_RING_IN_PLACE.holds(&[Found, Missed, Destroyed, SigmaRejected, DeltaRejected]);
}

#[test]
fn upgrade_of_a_count_in_place_needs_the_veto() {
    DEAD_RING_IN_PLACE.fails_without(Safeguard::Veto, DestroyedEarly("a"));
}

/// One verdict covers both members, so either upgrade saves the whole ring.
fn upgrade_both_members(world: &mut World) {
    let a = suspected_ring();
    let weak_b = visit(&a, |a| Gc::downgrade(a.child.as_ref().unwrap()));
    for weak in [Gc::downgrade(&a), weak_b] {
        world.mutator(move || touch_if_found(weak.upgrade()));
    }
    drop(a);
    world.race(1);
}

#[test]
fn two_upgrades_race_one_verdict() {
    Model::new(upgrade_both_members, 2).deferred().holds(&[
        Found,
        Missed,
        Destroyed,
        DeltaRejected,
    ]);
}

fn upgrade_at_zero(world: &mut World) {
    let weak = Gc::downgrade(&Node::new("a", Some(Node::new("b", None))));
    upgrade_and_keep(world, weak);
    world.race(1);
}

const AT_ZERO: Model = Model::new(upgrade_at_zero, 3).stale_loads(1).deferred();

#[test]
fn upgrade_races_a_count_reaching_zero() {
    AT_ZERO.holds(&[Found, Missed, Destroyed]);
}

#[test]
fn upgrade_at_zero_needs_the_claim() {
    AT_ZERO.fails_without(Safeguard::Claim, DestroyedEarly("a"));
}

fn upgrade_during_the_last_drop(world: &mut World) {
    let a = Node::new("a", Some(Node::new("b", None)));
    upgrade_and_keep(world, Gc::downgrade(&a));
    world.mutator(move || drop(a));
    world.race(0);
}

const LAST_DROP: Model = Model::new(upgrade_during_the_last_drop, 4).stale_loads(1);

#[test]
fn upgrade_races_a_death_in_place() {
    LAST_DROP.holds(&[Found, Missed, DestroyedInPlace]);
}

#[test]
fn death_in_place_needs_the_claim() {
    LAST_DROP.fails_without(Safeguard::Claim, DestroyedEarly("a"));
}

/// The first weak pointer is made, and the handle given up and got back, while the collector runs.
fn downgrade_and_return(world: &mut World) {
    let a = suspected_ring();
    world.mutator(move || {
        let weak = Gc::downgrade(&a);
        drop(a);
        touch_if_found(weak.upgrade())
    });
    world.race(1);
}

#[test]
fn first_downgrade_races_a_pass() {
    Model::new(downgrade_and_return, 3)
        .deferred()
        .holds(&[Found, Missed, Destroyed]);
}

/// The shortcut has no verdict to veto, so it must notice the new weak pointer.
#[test]
fn first_downgrade_races_the_shortcut() {
    Model::new(downgrade_and_return, 3)
        .with_shortcut()
        .holds(&[Found, Missed, Destroyed]);
}

/// Both flag the object, and neither weak count may be lost.
fn downgrade_twice(world: &mut World) {
    let a = Node::new("a", None);
    for handle in [a.clone(), a] {
        world.mutator(move || {
            let upgraded = Gc::downgrade(&handle).upgrade();
            assert!(upgraded.is_some(), "a live object refused an upgrade");
            upgraded
        });
    }
    world.race(1);
}

#[test]
fn two_threads_make_the_first_weak_pointer() {
    Model::new(downgrade_twice, 2).holds(&[]);
}

/// A finalizer's upgrade asks no verdict, which is right only while its thread has the collector.
fn upgrade_in_a_relieved_destructor(world: &mut World) {
    let weak = Gc::downgrade(&suspected_ring());
    world.race_to_relieve(move || touch_if_found(weak.upgrade()).inspect(visit_all));
}

const RELIEVED: Model = Model::new(upgrade_in_a_relieved_destructor, 3);

#[test]
fn a_relieved_destructor_races_the_verdict() {
    RELIEVED.holds(&[Found, Missed, Destroyed, DeltaRejected]);
}

#[test]
fn a_relieved_destructor_has_to_ask_the_verdict() {
    RELIEVED.fails_without(Safeguard::ReliefIsSeen, DestroyedEarly("a"));
}
