//! The last drop of an `eager::Arc`, and upgrades.

use loom_tests::Fault::{DestroyedEarly, TracedWhenDead, UsedWhenFreed};
use loom_tests::Outcome::{
    DeltaRejected, Destroyed, DestroyedInPlace, Found, Missed, SigmaRejected,
};
use loom_tests::eager::Weak;
use loom_tests::{Edge, Model, Owner, Safeguard, World, is_destroyed, visit};

use crate::{Eager, suspected_eager_pair, suspected_eager_ring, touch_if_found};

fn drop_promptly(a: Eager) {
    drop(a);
    assert!(is_destroyed("a") && is_destroyed("b"), "the drop was late");
}

fn drop_a_root(world: &mut World) {
    let a = suspected_eager_pair();
    world.mutator(move || drop_promptly(a));
    world.race(1);
}

const ROOT: Model = Model::new(drop_a_root, 3);

#[test]
fn last_drop_races_a_trace() {
    ROOT.holds(&[DestroyedInPlace]);
}

#[test]
fn last_drop_must_wait_for_a_trace() {
    ROOT.fails_without(
        Safeguard::LastDropWaits,
        [TracedWhenDead("a"), TracedWhenDead("b")],
    );
}

#[test]
fn last_drop_races_the_shortcut() {
    ROOT.with_shortcut().holds(&[DestroyedInPlace]);
}

#[test]
fn last_drop_must_wait_for_the_shortcut() {
    ROOT.with_shortcut().fails_without(
        Safeguard::LastDropWaits,
        [TracedWhenDead("a"), TracedWhenDead("b")],
    );
}

#[test]
fn last_drop_races_a_loose_edge() {
    ROOT.with_loose_edges().holds(&[DestroyedInPlace]);
}

#[test]
fn last_drop_must_leave_the_cell_of_a_loose_edge() {
    (ROOT.with_loose_edges()).fails_without(Safeguard::LooseEdgesKeepCells, UsedWhenFreed("b"));
}

/// An upgrade brings back a candidate set, whose ring the mutator then opens and drops.
fn drop_a_candidate(world: &mut World) {
    let weak = Eager::downgrade(&suspected_eager_ring());
    world.mark_through("b");
    let a = weak.upgrade().unwrap();
    drop(visit(&a, |a| a.visit_child(|b| b.relink(None))));
    world.mutator(move || drop_promptly(a));
    world.race(1);
}

const CANDIDATE: Model = Model::new(drop_a_candidate, 3);

#[test]
fn last_drop_races_a_freeze() {
    CANDIDATE.holds(&[DestroyedInPlace, SigmaRejected]);
}

#[test]
fn last_drop_must_wait_for_a_freeze() {
    CANDIDATE.fails_without(
        Safeguard::LastDropWaits,
        [TracedWhenDead("a"), TracedWhenDead("b")],
    );
}

fn upgrade_and_keep(world: &mut World, weak: Weak<Owner>) {
    world.mutator(move || Vec::from_iter(touch_if_found(weak.upgrade().map(Edge::from))));
}

fn upgrade_during_the_last_drop(world: &mut World) {
    let a = Owner::eager("a", None);
    upgrade_and_keep(world, Eager::downgrade(&a));
    world.mutator(move || drop(a));
    world.race(0);
}

const LAST_DROP: Model = Model::new(upgrade_during_the_last_drop, 4).stale_loads(1);

#[test]
fn upgrade_races_the_last_drop() {
    LAST_DROP.holds(&[Found, Missed, DestroyedInPlace]);
}

#[test]
fn upgrade_must_not_revive() {
    LAST_DROP.fails_without(Safeguard::NoRevival, DestroyedEarly("a"));
}

fn upgrade_into_a_dead_ring(world: &mut World) {
    let weak = Eager::downgrade(&suspected_eager_ring());
    upgrade_and_keep(world, weak);
    world.race(1);
}

const DEAD_RING: Model = Model::new(upgrade_into_a_dead_ring, 3);

#[test]
fn upgrade_races_the_verdict() {
    DEAD_RING.holds(&[Found, Missed, Destroyed, SigmaRejected, DeltaRejected]);
}

#[test]
fn upgrade_needs_the_veto() {
    DEAD_RING.fails_without(Safeguard::Veto, DestroyedEarly("a"));
}

#[test]
fn upgrade_needs_delta() {
    DEAD_RING.fails_without(Safeguard::Delta, DestroyedEarly("a"));
}

/// The handle is gone again at once, so its token can be open while the verdict is passed.
#[test]
fn brief_upgrade_races_the_verdict() {
    let scenario = |world: &mut World| {
        let weak = Eager::downgrade(&suspected_eager_ring());
        world.mark_through("b");
        world.mutator(move || drop(touch_if_found(weak.upgrade())));
        world.race(1);
    };
    Model::new(scenario, 3).holds(&[Found, Missed, Destroyed, DeltaRejected]);
}
