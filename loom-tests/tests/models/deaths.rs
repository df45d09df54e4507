//! A `Gc`'s object dies in place, while the collector looks at it.

use loom_tests::Fault::{DestroyedEarly, TracedWhenDead, UsedWhenFreed};
use loom_tests::Outcome::{Destroyed, DestroyedInPlace};
use loom_tests::{Model, Node, Safeguard, World, defer, visit};

use crate::{suspected_pair, touch};

/// A drop that finds the value pinned hands it over; any other destroys it.
fn drop_a_root(world: &mut World) {
    let a = suspected_pair();
    world.mutator(move || touch(&a));
    world.race(2);
}

const ROOT: Model = Model::new(drop_a_root, 3);

#[test]
fn death_races_a_trace() {
    ROOT.holds(&[Destroyed, DestroyedInPlace]);
}

#[test]
fn death_must_respect_a_trace() {
    ROOT.fails_without(
        Safeguard::LastDropWaits,
        [TracedWhenDead("a"), TracedWhenDead("b")],
    );
}

#[test]
fn death_races_the_shortcut() {
    ROOT.with_shortcut().holds(&[Destroyed, DestroyedInPlace]);
}

#[test]
fn death_must_respect_the_shortcut() {
    // Or `a` takes its child along while the search holds the edge to it.
    ROOT.with_shortcut().fails_without(
        Safeguard::LastDropWaits,
        [TracedWhenDead("a"), TracedWhenDead("b"), UsedWhenFreed("b")],
    );
}

/// The shortcut has left `a` gray, and a drop has made it purple again while it is still listed.
fn drop_a_tried_root(world: &mut World) {
    let a = Node::new("a", None);
    drop(a.clone());
    world.mark_through("a");
    drop(a.clone());
    world.mutator(move || drop(a));
    world.race(1);
}

const TRIED_ROOT: Model = Model::new(drop_a_tried_root, 3).with_shortcut();

#[test]
fn death_races_the_taking_of_a_tried_root() {
    TRIED_ROOT.holds(&[DestroyedInPlace]);
}

#[test]
fn tried_root_must_be_taken_once() {
    TRIED_ROOT.fails_without(Safeguard::RootIsTakenOnce, UsedWhenFreed("a"));
}

/// Nothing but the link in `a` keeps the cell of `b` when marking copies that edge.
fn drop_a_target(world: &mut World) {
    let a = Node::new("a", None);
    visit(&a, |a| a.relink(Some(Node::new("b", None))));
    drop(a.clone());
    world.mutator(move || {
        drop(visit(&a, |a| a.relink(None)));
        Some(a)
    });
    world.race(1);
}

const TARGET: Model = Model::new(drop_a_target, 3);

#[test]
fn death_races_a_copied_edge() {
    TARGET.holds(&[DestroyedInPlace]);
}

#[test]
fn death_races_an_edge_of_the_shortcut() {
    TARGET.with_shortcut().holds(&[DestroyedInPlace]);
}

#[test]
fn copied_edge_needs_a_pin() {
    TARGET.fails_without(Safeguard::PinnedEdges, UsedWhenFreed("b"));
}

#[test]
fn death_races_a_loose_edge() {
    TARGET.with_loose_edges().holds(&[DestroyedInPlace]);
}

#[test]
fn loose_edge_needs_its_cell_kept() {
    (TARGET.with_loose_edges()).fails_without(Safeguard::LooseEdgesKeepCells, UsedWhenFreed("b"));
}

#[test]
fn loose_edge_must_see_a_death() {
    TARGET.with_loose_edges().fails_without(
        Safeguard::LooseEdgesSeeDeaths,
        [TracedWhenDead("b"), UsedWhenFreed("b")],
    );
}

/// One thread's clone through the parent can still be unread when the parent dies on the other.
fn drop_the_parent_of_a_deferred_child(world: &mut World) {
    let child = Node::new("child", None);
    defer(&child);
    let parent = Node::new("parent", Some(child));
    let other = parent.clone();
    world.mutator(move || visit(&parent, |parent| parent.child.clone()));
    world.mutator(move || drop(other));
    world.race(1);
}

const DEFERRED_CHILD: Model = Model::new(drop_the_parent_of_a_deferred_child, 2);

#[test]
fn parent_dies_with_a_deferred_child() {
    DEFERRED_CHILD.holds(&[DestroyedInPlace]);
}

#[test]
fn deferred_child_needs_a_buffered_drop() {
    DEFERRED_CHILD.fails_without(Safeguard::BufferedDrops, DestroyedEarly("child"));
}

#[test]
fn deferred_child_needs_deferred_decrements() {
    DEFERRED_CHILD.fails_without(Safeguard::DeferredDecrements, DestroyedEarly("child"));
}
