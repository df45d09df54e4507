//! Live cycles that change while the collector examines them.
//!
//! In each, a mutator holds the only outside handle to `a`, whose child is `b`.

use loom_tests::Fault::{DestroyedEarly, Leaked};
use loom_tests::Outcome::{DeltaRejected, Destroyed, SigmaRejected};
use loom_tests::{Gc, Model, Node, Safeguard, World, visit, visit_all};

use crate::{suspected_pair, suspected_ring, visit_pair};

/// `a`, whose link holds a second handle to itself.
fn pair_with_a_loop() -> Gc<Node> {
    let a = suspected_pair();
    visit(&a, |node| node.relink(Some(a.clone())));
    a
}

fn move_link_to_child(a: &Gc<Node>) {
    visit_pair(a, |a, b| b.relink(a.relink(None)));
}

/// Makes `{a, b}` a candidate set with no increment, by showing marking one handle
/// twice. Returns `a`, and that handle.
pub(crate) fn mislead_marking(world: &mut World) -> (Gc<Node>, Gc<Node>) {
    let a = pair_with_a_loop();
    world.mark_through("a");
    move_link_to_child(&a);
    world.mark_through("b");
    let moved = visit_pair(&a, |_, b| b.relink(None)).unwrap();
    (a, moved)
}

/// Marking subtracts the edge from `a` that is then cut, and meets its handle again in
/// `b`. Nothing is incremented, so Δ has nothing to see.
fn cut_an_edge(world: &mut World) {
    let a = pair_with_a_loop();
    world.mutator(move || {
        move_link_to_child(&a);
        Some(a)
    });
    world.race(1);
}

const EDGE_CUT: Model = Model::new(cut_an_edge, 3).deferred();

#[test]
fn edge_is_cut_during_marking() {
    EDGE_CUT.holds(&[SigmaRejected]);
}

#[test]
fn cut_edge_needs_sigma() {
    EDGE_CUT.fails_without(Safeguard::Sigma, DestroyedEarly("a"));
}

#[test]
fn cut_edge_does_not_need_delta() {
    EDGE_CUT.holds_without(Safeguard::Delta);
}

/// The new edge is traced before its increment is read, so the sums agree and Σ passes.
fn add_an_edge(world: &mut World) {
    let a = suspected_ring();
    world.mutator(move || {
        visit(&a, |node| node.relink(Some(a.clone())));
        Some(a)
    });
    world.race(1);
}

const EDGE_ADDED: Model = Model::new(add_an_edge, 3).deferred();

#[test]
fn edge_is_added_during_marking() {
    EDGE_ADDED.holds(&[DeltaRejected]);
}

#[test]
fn added_edge_needs_delta() {
    EDGE_ADDED.fails_without(Safeguard::Delta, DestroyedEarly("a"));
}

#[test]
fn added_edge_does_not_need_sigma() {
    EDGE_ADDED.holds_without(Safeguard::Sigma);
}

/// Unless both locks are held at once, Σ-preparation counts the handle twice, as marking did.
fn move_a_handle(world: &mut World) {
    let (a, moved) = mislead_marking(world);
    visit(&a, |node| node.relink(Some(moved)));
    world.mutator(move || {
        move_link_to_child(&a);
        Some(a)
    });
    world.race(1);
}

const MOVED_HANDLE: Model = Model::new(move_a_handle, 3).deferred();

#[test]
fn handle_moves_during_sigma() {
    MOVED_HANDLE.holds(&[SigmaRejected]);
}

#[test]
fn moved_handle_needs_freezing() {
    MOVED_HANDLE.fails_without(Safeguard::Freezing, DestroyedEarly("a"));
}

/// Marking can miss the new edge from `a` to `c`, and come to `c` only after the drop.
/// Then the ring looks live, and the purple of `c` is all that leads to it again.
fn add_an_edge_and_let_go(world: &mut World) {
    let c = Node::new("c", None);
    let a = Node::new("a", Some(Node::new("b", Some(c.clone()))));
    visit(&c, |c| c.relink(Some(a.clone())));
    drop(a);
    world.mutator(move || {
        visit(&c, |node| {
            let link = node.link.lock().unwrap();
            visit(link.as_ref().unwrap(), |a| a.relink(Some(c.clone())));
        });
    });
    world.race(1);
}

const STALE_EDGES: Model = Model::new(add_an_edge_and_let_go, 2);

#[test]
fn ring_changes_and_dies_during_marking() {
    STALE_EDGES.holds(&[Destroyed]);
    STALE_EDGES.with_shortcut().holds(&[Destroyed]);
}

#[test]
fn stale_edges_need_purple_to_be_cleared_first() {
    STALE_EDGES.fails_without(Safeguard::PurpleIsClearedFirst, Leaked("c"));
}

/// The mutator trades its handle for one to `b`, and then lets the ring die.
fn walk_round(world: &mut World, a: Gc<Node>) {
    world.mutator(move || {
        let b = visit(&a, |a| a.child.clone().unwrap());
        drop(a);
        visit_all(&b);
        None
    });
    world.race(2);
}

#[test]
fn ring_dies_during_a_young_pass() {
    Model::new(|world| walk_round(world, suspected_ring()), 2)
        .deferred()
        .holds(&[Destroyed]);
}

#[test]
fn ring_dies_during_a_full_pass() {
    let scenario = |world: &mut World| {
        let a = suspected_ring();
        world.round();
        // Both are roots, since a full pass spares what else it finds purple.
        visit(&a, |node| drop((a.clone(), node.child.clone())));
        world.round();
        world.begin_full_pass();
        walk_round(world, a);
    };
    Model::new(scenario, 2).deferred().holds(&[Destroyed]);
}

#[test]
fn ring_counted_in_place_dies_during_a_young_pass() {
    Model::new(|world| walk_round(world, suspected_ring()), 2).holds(&[Destroyed]);
}

const EDGE_CUT_IN_PLACE: Model = Model::new(cut_an_edge, 3);

#[test]
fn edge_counted_in_place_is_cut_during_marking() {
    EDGE_CUT_IN_PLACE.holds(&[SigmaRejected]);
}

#[test]
fn cut_edge_counted_in_place_needs_sigma() {
    EDGE_CUT_IN_PLACE.fails_without(Safeguard::Sigma, DestroyedEarly("a"));
}

/// The shortcut takes no deferred object.
const SHORTCUT_MOVE: Model = Model::new(cut_an_edge, 3).with_shortcut();
const SHORTCUT_ADD: Model = Model::new(add_an_edge, 3).with_shortcut();

/// The shortcut has no marking to mislead: the same move races with its one traversal.
#[test]
fn handle_moves_during_the_shortcut() {
    SHORTCUT_MOVE.holds(&[]);
}

#[test]
fn shortcut_needs_freezing() {
    SHORTCUT_MOVE.fails_without(Safeguard::Freezing, DestroyedEarly("a"));
}

#[test]
fn shortcut_needs_sigma() {
    SHORTCUT_MOVE.fails_without(Safeguard::Sigma, DestroyedEarly("a"));
}

#[test]
fn edge_is_added_during_the_shortcut() {
    SHORTCUT_ADD.holds(&[DeltaRejected]);
}

#[test]
fn shortcut_needs_delta() {
    SHORTCUT_ADD.fails_without(Safeguard::Delta, DestroyedEarly("a"));
}

#[test]
fn ring_dies_by_the_shortcut() {
    Model::new(|world| walk_round(world, suspected_ring()), 2)
        .with_shortcut()
        .holds(&[Destroyed]);
}
