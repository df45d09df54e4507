//! A mutator hops between the members of a ring, always to the one whose count has just been read.

use loom_tests::Fault::DestroyedEarly;
use loom_tests::Outcome::{DeltaRejected, Destroyed, SigmaRejected};
use loom_tests::{Edge, Model, Owner, Safeguard, World, defer, visit};

type Make = fn(&'static str, Option<Edge>) -> Edge;

const EAGER: Make = |name, child| Owner::eager(name, child).into();
const IN_PLACE: Make = |name, child| Owner::gc(name, child).into();
const DEFERRED: Make = |name, child| {
    let handle = Owner::gc(name, child);
    defer(&handle);
    handle.into()
};

/// Makes a ring a candidate set, by showing marking the handle to `a` in both links. Returns `a`.
fn candidate_ring(world: &mut World, make_a: Make, make_b: Make) -> Edge {
    let a = make_a("a", Some(make_b("b", None)));
    visit(&a, |owner| owner.relink(Some(a.clone())));
    drop(a.clone());
    world.mark_through("a");
    visit(&a, |a| a.visit_child(|b| b.relink(a.relink(None))));
    world.mark_through("b");
    a
}

/// Trades a handle for one to the other member.
fn hop(from: Edge) -> Edge {
    let next = |node: &Owner| (node.child.clone()).or_else(|| node.link.lock().unwrap().clone());
    visit(&from, next).unwrap()
}

fn hop_and_keep(world: &mut World, start: Edge, hops: usize) {
    world.mutator(move || vec![(0..hops).fold(start, |at, _| hop(at))]);
    world.race(1);
}

/// Both tests read `a` first. A hop from `b` between the reads of Σ makes it pass.
fn hop_during_sigma(world: &mut World, make: Make) {
    let b = hop(candidate_ring(world, make, make));
    hop_and_keep(world, b, 1);
}

const EAGER_HOP: Model = Model::new(|world| hop_during_sigma(world, EAGER), 3);
const GC_HOP: Model = Model::new(|world| hop_during_sigma(world, IN_PLACE), 3);

#[test]
fn hop_races_sigma() {
    EAGER_HOP.holds(&[SigmaRejected, DeltaRejected]);
    GC_HOP.holds(&[SigmaRejected, DeltaRejected]);
}

#[test]
fn hop_needs_delta() {
    EAGER_HOP.fails_without(Safeguard::Delta, DestroyedEarly("a"));
    GC_HOP.fails_without(Safeguard::Delta, DestroyedEarly("a"));
}

/// After that hop, two more can make Δ read the very counts that Σ did.
fn hop_during_delta(world: &mut World, make: Make) {
    let b = hop(candidate_ring(world, make, make));
    let a = world.interrupt_trace("a", move || hop(b));
    hop_and_keep(world, a, 2);
}

const EAGER_HOPS: Model = Model::new(|world| hop_during_delta(world, EAGER), 3);
const GC_HOPS: Model = Model::new(|world| hop_during_delta(world, IN_PLACE), 3);

#[test]
fn hops_race_delta() {
    EAGER_HOPS.holds(&[DeltaRejected]);
    GC_HOPS.holds(&[DeltaRejected]);
}

#[test]
fn delta_must_see_the_drops_of_hops() {
    let either = [DestroyedEarly("a"), DestroyedEarly("b")];
    EAGER_HOPS.fails_without(Safeguard::DeltaSeesDrops, either);
    GC_HOPS.fails_without(Safeguard::DeltaSeesDrops, either);
}

/// The drop of `a` is in place and seen at once, while the clone of `b` waits in a buffer.
fn hop_to_a_deferred_member(world: &mut World) {
    let a = candidate_ring(world, EAGER, DEFERRED);
    hop_and_keep(world, a, 1);
}

const MIXED_HOP: Model = Model::new(hop_to_a_deferred_member, 3);

#[test]
fn hop_in_a_mixed_ring_races_sigma() {
    MIXED_HOP.holds(&[SigmaRejected, DeltaRejected]);
}

#[test]
fn hop_in_a_mixed_ring_needs_delta() {
    MIXED_HOP.fails_without(Safeguard::Delta, DestroyedEarly("b"));
}

fn hop_and_let_go(world: &mut World, make_b: Make) {
    let a = EAGER("a", Some(make_b("b", None)));
    visit(&a, |owner| owner.visit_child(|b| b.relink(Some(a.clone()))));
    world.mutator(move || drop(hop(a)));
    world.race(2);
}

#[test]
fn mixed_ring_dies_during_a_pass() {
    Model::new(|world| hop_and_let_go(world, DEFERRED), 3).holds(&[Destroyed]);
}

#[test]
fn mixed_ring_dies_by_the_shortcut() {
    Model::new(|world| hop_and_let_go(world, IN_PLACE), 3)
        .with_shortcut()
        .holds(&[Destroyed]);
}
