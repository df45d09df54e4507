//! Weak pointers against the verdict.

use loom_tests::Outcome::{DeltaRejected, Destroyed, Found, Missed, SigmaRejected};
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

const DEAD_RING: Model = Model::new(upgrade_into_a_dead_ring, 4);

#[test]
fn upgrade_races_the_verdict_on_a_cycle() {
    DEAD_RING.holds(&[Found, Missed, Destroyed, SigmaRejected, DeltaRejected]);
}

#[test]
fn upgrade_into_a_cycle_needs_the_veto() {
    DEAD_RING.fails_without(Safeguard::Veto, "a");
}

#[test]
fn upgrade_into_a_cycle_needs_delta() {
    DEAD_RING.fails_without(Safeguard::Delta, "a");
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
    Model::new(upgrade_both_members, 3).holds(&[Found, Missed, Destroyed, DeltaRejected]);
}

fn upgrade_at_zero(world: &mut World) {
    let weak = Gc::downgrade(&Node::new("a", Some(Node::new("b", None))));
    upgrade_and_keep(world, weak);
    world.race(1);
}

const AT_ZERO: Model = Model::new(upgrade_at_zero, 4);

#[test]
fn upgrade_races_a_count_reaching_zero() {
    AT_ZERO.holds(&[Found, Missed, Destroyed]);
}

#[test]
fn upgrade_at_zero_needs_the_veto() {
    AT_ZERO.fails_without(Safeguard::Veto, "a");
}

/// The anchor is made, and the handle given up and got back, while the collector runs.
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
    Model::new(downgrade_and_return, 4).holds(&[Found, Missed, Destroyed]);
}

/// Both make an anchor, and the loser must use the winner's.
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
