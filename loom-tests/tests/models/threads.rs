//! Threads that join and exit during a cut.

use loom_tests::Fault::DestroyedEarly;
use loom_tests::Outcome::{Destroyed, Found, Missed};
use loom_tests::{Model, Node, Safeguard, World, run_thread_local_destructors};

use crate::{Handover, touch};

/// A cut can miss the new thread's whole buffer, and still read the drop of its clone.
fn join_and_clone(world: &mut World) {
    let a = Node::new("a", None);
    let (here, there) = Handover::pair();
    world.passing_thread(move || {
        here.give(a.clone());
        Some(a)
    });
    world.mutator(move || there.consume());
    world.race(1);
}

const JOIN: Model = Model::new(join_and_clone, 3).stale_loads(1).deferred();

#[test]
fn thread_joins_during_a_cut() {
    JOIN.holds(&[Found, Missed]);
}

#[test]
fn joining_needs_deferred_decrements() {
    JOIN.fails_without(Safeguard::DeferredDecrements, DestroyedEarly("a"));
}

/// The last drop comes from a thread-local's destructor, after the buffer was given back.
fn exit_and_drop(world: &mut World) {
    let a = Node::new("a", None);
    world.passing_thread(move || {
        drop(a.clone());
        run_thread_local_destructors();
        touch(&a);
        None
    });
    world.race(1);
}

#[test]
fn thread_exits_during_a_cut() {
    Model::new(exit_and_drop, 3)
        .stale_loads(1)
        .deferred()
        .holds(&[Destroyed]);
}

/// Whichever thread comes second may go on with the other's buffer, and its record.
fn inherit_a_buffer(world: &mut World) {
    let a = Node::new("a", None);
    for handle in [a.clone(), a] {
        world.passing_thread(move || {
            touch(&handle);
            None
        });
    }
    world.race(1);
}

#[test]
fn buffer_changes_hands_during_a_cut() {
    Model::new(inherit_a_buffer, 2)
        .deferred()
        .holds(&[Destroyed]);
}
