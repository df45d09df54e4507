//! Mutation buffers against cuts. Every node is deferred.

use loom_tests::Fault::DestroyedEarly;
use loom_tests::Outcome::{Destroyed, Found, Missed};
use loom_tests::{Gc, Model, Node, Safeguard, Trace, World, visit};

use crate::{ANY, Handover, touch};

/// A cut can read the first buffer before the clone and the second after the drop.
fn clone_here_drop_there(world: &mut World) {
    let a = Node::new("a", None);
    let (here, there) = Handover::pair();
    world.mutator(move || {
        here.give(a.clone());
        Some(a)
    });
    world.mutator(move || there.consume());
    world.race(1);
}

const CLONE_AND_DROP: Model = Model::new(clone_here_drop_there, 4)
    .stale_loads(ANY)
    .deferred();

#[test]
fn clone_and_drop_across_a_cut() {
    CLONE_AND_DROP.holds(&[Found, Missed]);
}

#[test]
fn clone_and_drop_need_deferred_decrements() {
    CLONE_AND_DROP.fails_without(Safeguard::DeferredDecrements, DestroyedEarly("a"));
}

/// A cut can read one record's increments before the clone and its decrements after the drop.
fn count_in_one_record(world: &mut World) {
    let a = Node::new("a", None);
    world.mutator(move || {
        drop(a.clone());
        drop(a.clone());
        Some(a)
    });
    world.race(1);
}

const ONE_RECORD: Model = Model::new(count_in_one_record, 3)
    .stale_loads(ANY)
    .deferred();

#[test]
fn record_changes_while_it_is_read() {
    ONE_RECORD.holds(&[]);
}

#[test]
fn record_needs_deferred_decrements() {
    ONE_RECORD.fails_without(Safeguard::DeferredDecrements, DestroyedEarly("a"));
}

/// A cut that the first clone has alerted can find the second one's record, and must see its key.
fn open_a_second_record(world: &mut World) {
    let (a, b) = (Node::new("a", None), Node::new("b", None));
    world.mutator(move || {
        drop((a.clone(), b.clone()));
        None
    });
    world.race(1);
}

#[test]
fn record_is_opened_during_a_cut() {
    Model::new(open_a_second_record, 2)
        .stale_loads(ANY)
        .deferred()
        .holds(&[Destroyed]);
}

/// Every thread's last use must happen before the destructor, which only its count's store can ensure.
fn use_and_let_go(world: &mut World) {
    let a = Node::new("a", None);
    for handle in [a.clone(), a] {
        world.mutator(move || {
            touch(&handle.clone());
            touch(&handle);
            None
        });
    }
    world.race(1);
}

#[test]
fn last_uses_come_before_the_destructor() {
    Model::new(use_and_let_go, 2).deferred().holds(&[Destroyed]);
}

/// Each operation opens a chunk. The child's last handle goes with the parent, on the collector's thread.
fn outlive_the_parent(world: &mut World) {
    let parent = Node::new("parent", Some(Node::new("child", None)));
    world.mutator(move || {
        let child = visit(&parent, |parent| parent.child.clone().unwrap());
        drop(parent);
        touch(&child);
        None
    });
    world.race(2);
}

#[test]
fn buffer_rolls_over_during_a_cut() {
    Model::new(outlive_the_parent, 3)
        .stale_loads(1)
        .deferred()
        .buffer_records(1)
        .holds(&[Destroyed]);
}

/// Its destructor drops a handle that it never owned.
#[derive(Trace)]
#[trace(crate = "loom_tests")]
struct Janitor(#[trace(skip)] Handover);

impl Drop for Janitor {
    fn drop(&mut self) {
        self.0.consume();
    }
}

fn drop_in_a_destructor(world: &mut World) {
    let a = Node::new("a", None);
    let (here, there) = Handover::pair();
    drop(Gc::new(Janitor(there)));
    world.mutator(move || {
        here.give(a.clone());
        Some(a)
    });
    world.race(1);
}

#[test]
fn destructor_drops_an_uncounted_clone() {
    Model::new(drop_in_a_destructor, 4)
        .stale_loads(ANY)
        .deferred()
        .holds(&[Found, Missed]);
}
