//! The collector takes the suspects of a thread, whose ring has room for two.

use loom_tests::Fault::{Leaked, UsedWhenFreed};
use loom_tests::Outcome::{Destroyed, DestroyedInPlace};
use loom_tests::{Gc, Model, Node, Safeguard, World, visit};

use crate::ANY;

/// A node that points to itself, and that no drop has made a suspect yet.
fn unsuspected_loop(name: &'static str) -> Gc<Node> {
    let node = Node::new(name, None);
    visit(&node, |inside| inside.relink(Some(node.clone())));
    node
}

/// Only the thread's ring knows of the garbage, and the thread never runs again.
fn drop_and_sleep(world: &mut World) {
    let a = unsuspected_loop("a");
    world.mutator(move || drop(a));
    world.race(1);
}

const SLEEPER: Model = Model::new(drop_and_sleep, 4).stale_loads(ANY);

#[test]
fn suspect_is_taken_from_a_sleeping_thread() {
    SLEEPER.holds(&[Destroyed]);
}

#[test]
fn sleeping_thread_needs_its_suspects_fetched() {
    SLEEPER.fails_without(Safeguard::SuspectsAreFetched, Leaked("a"));
}

/// The third suspect has the thread sift out the first, which is dead unless it is a loop.
fn overflow_the_ring(world: &mut World, first: Gc<Node>) {
    let others = [Node::new("second", None), Node::new("third", None)];
    world.mutator(move || {
        for node in [first].into_iter().chain(others) {
            drop(node.clone());
        }
    });
    world.race(1);
}

const BURIAL: Model = Model::new(
    |world| overflow_the_ring(world, Node::new("first", None)),
    3,
);

#[test]
fn dead_suspect_is_sifted_out_while_it_is_taken() {
    BURIAL.holds(&[DestroyedInPlace]);
}

#[test]
fn sifting_needs_the_lock() {
    BURIAL.fails_without(Safeguard::SuspectsLock, UsedWhenFreed("first"));
}

#[test]
fn surviving_suspect_is_passed_on_while_it_is_taken() {
    Model::new(
        |world| overflow_the_ring(world, unsuspected_loop("first")),
        3,
    )
    .holds(&[Destroyed]);
}
