//! An object goes over from counts in place to buffers, while others count on the former.

use std::sync::Arc;

use loom_tests::Fault::DestroyedEarly;
use loom_tests::Outcome::{DeltaRejected, SigmaRejected};
use loom_tests::{Gc, Kept, Model, Mutex, Node, Safeguard, World, defer, slab_deferral, visit};

use crate::cycles::mislead_marking;
use crate::{suspected_ring, touch, visit_pair};

/// The count in place says one after the other thread's drop, but the clone is in a buffer.
fn defer_during_a_drop(world: &mut World) {
    let a = Node::new("a", None);
    let other = a.clone();
    world.mutator(move || {
        defer(&a);
        Some(a.clone())
    });
    world.mutator(move || touch(&other));
    world.race(1);
}

const DROP: Model = Model::new(defer_during_a_drop, 2).stale_loads(1);

#[test]
fn deferral_races_a_drop_in_place() {
    DROP.holds(&[]);
}

#[test]
fn deferral_needs_buffered_drops() {
    DROP.fails_without(Safeguard::BufferedDrops, DestroyedEarly("a"));
}

/// A clone that goes by the slab's mark is in a buffer, so the drop after it must be too,
/// on a thread that has no record of the object.
fn defer_a_slab_during_a_clone(world: &mut World) {
    let a = Node::new("a", None);
    let passed = Arc::new(Mutex::new(None));
    let taken = Arc::clone(&passed);
    world.mutator(slab_deferral(&a));
    world.mutator(move || {
        let kept = a.clone();
        *passed.lock().unwrap() = Some(a);
        Some(kept)
    });
    world.mutator(move || drop(taken.lock().unwrap().take()));
    world.race(0);
}

const SLAB: Model = Model::new(defer_a_slab_during_a_clone, 2).stale_loads(1);

#[test]
fn a_slab_is_deferred_during_a_clone_and_a_drop() {
    SLAB.holds(&[]);
}

#[test]
fn a_slab_must_be_marked_last() {
    SLAB.fails_without(Safeguard::SlabIsMarkedLast, DestroyedEarly("a"));
}

/// Σ can trace the new edge, whose count is in a buffer, and plan no cut for Δ.
fn defer_and_add_an_edge(a: Gc<Node>) -> Kept {
    defer(&a);
    visit(&a, |node| node.relink(Some(a.clone())));
    Some(a)
}

fn defer_during_the_tests(world: &mut World) {
    let (a, moved) = mislead_marking(world);
    visit_pair(&a, |_, b| b.relink(Some(moved)));
    world.mutator(move || defer_and_add_an_edge(a));
    world.race(1);
}

const TESTS: Model = Model::new(defer_during_the_tests, 3);

#[test]
fn deferral_races_sigma_and_delta() {
    TESTS.holds(&[SigmaRejected, DeltaRejected]);
}

#[test]
fn delta_must_see_a_deferral() {
    TESTS.fails_without(Safeguard::DeltaSeesDeferral, DestroyedEarly("a"));
}

fn defer_during_the_shortcut(world: &mut World) {
    let a = suspected_ring();
    world.mutator(move || defer_and_add_an_edge(a));
    world.race(1);
}

const SHORTCUT: Model = Model::new(defer_during_the_shortcut, 3).with_shortcut();

#[test]
fn deferral_races_the_shortcut() {
    SHORTCUT.holds(&[DeltaRejected]);
}

#[test]
fn shortcut_must_see_a_deferral() {
    SHORTCUT.fails_without(Safeguard::DeltaSeesDeferral, DestroyedEarly("a"));
}
