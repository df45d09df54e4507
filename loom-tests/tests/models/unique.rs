//! Unique access to an eager object, which changes edges under no lock.

use std::sync::{Arc, OnceLock};

use loom_tests::Fault::{Leaked, ReadWhenBorrowed, TracedWhenDead, UsedWhenFreed};
use loom_tests::Outcome::{Destroyed, DestroyedInPlace, Found, Missed};
use loom_tests::{Edge, Model, Owner, Safeguard, World, eager, reach, try_mutate, visit};

use crate::{ANY, Eager, suspected_eager_pair, touch};

/// The child dies inside the borrow, so an edge that a trace had copied would dangle.
fn mutate_a_root(world: &mut World) {
    let mut a = suspected_eager_pair();
    world.mutator(move || {
        let has_mutated = try_mutate(&mut a, |a| a.child = None);
        assert!(has_mutated, "`get_mut` failed because of the collector");
        vec![Edge::from(a)]
    });
    world.race(1);
}

const ROOT: Model = Model::new(mutate_a_root, 3);

#[test]
fn get_mut_races_a_trace() {
    ROOT.holds(&[DestroyedInPlace]);
}

#[test]
fn get_mut_races_the_shortcut() {
    ROOT.with_shortcut().holds(&[DestroyedInPlace]);
}

#[test]
fn get_mut_must_wait_for_a_trace() {
    ROOT.fails_without(
        Safeguard::UniqueWaits,
        [ReadWhenBorrowed("a"), UsedWhenFreed("b")],
    );
}

#[test]
fn trace_must_keep_out_of_a_borrow() {
    ROOT.fails_without(Safeguard::UniqueIsUntraced, ReadWhenBorrowed("a"));
}

/// Borrows the link's object where it lies, under the lock.
fn mutate_link(parent: &Eager, work: impl FnOnce(&mut Owner)) {
    visit(parent, |parent| {
        let Some(Edge::Eager(linked)) = &mut *parent.link.lock().unwrap() else {
            unreachable!("the link is eager");
        };
        assert!(try_mutate(linked, work));
    });
}

/// No clone of `b` ever ends its flag.
fn close_a_ring_through_get_mut(world: &mut World) {
    let a = Owner::eager("a", None);
    visit(&a, |a| a.relink(Some(Owner::eager("b", None).into())));
    drop(a.clone());
    world.mutator(move || mutate_link(&a, |b| b.child = Some(a.clone().into())));
    world.race(1);
}

const RING: Model = Model::new(close_a_ring_through_get_mut, 2);

#[test]
fn ring_is_closed_through_get_mut_during_a_pass() {
    RING.holds(&[Destroyed]);
    RING.with_shortcut().holds(&[Destroyed]);
    RING.with_loose_edges().holds(&[Destroyed]);
}

#[test]
fn collector_must_end_unique_access() {
    RING.fails_without(Safeguard::UniqueEnds, Leaked("a"));
}

/// Marking can take `b` as a root before the borrow, `a` after the drop, and then fail to read `b`.
fn close_a_ring_of_roots(world: &mut World) {
    let (a, b) = (Owner::eager("a", None), Owner::eager("b", None));
    drop((b.clone(), a.clone()));
    visit(&a, |a| a.relink(Some(b.into())));
    world.mutator(move || mutate_link(&a, |b| b.child = Some(a.clone().into())));
    world.race(1);
}

const ROOTS: Model = Model::new(close_a_ring_of_roots, 2);

#[test]
fn ring_is_closed_through_get_mut_while_roots_are_taken() {
    ROOTS.holds(&[Destroyed]);
    ROOTS.with_shortcut().holds(&[Destroyed]);
    ROOTS.with_loose_edges().holds(&[Destroyed]);
}

#[test]
fn unreadable_member_needs_another_pass() {
    ROOTS.fails_without(Safeguard::UniqueIsRetried, Leaked("a"));
}

/// `b` is still flagged from an earlier borrow, so this one writes nothing unless the collector has ended that.
fn borrow_again_under_a_lock(world: &mut World) {
    let (a, mut b) = (Owner::eager("a", None), Owner::eager("b", None));
    assert!(try_mutate(&mut b, |_| ()));
    visit(&a, |a| a.relink(Some(b.into())));
    drop(a.clone());
    world.mutator(move || {
        mutate_link(&a, |_| ());
        vec![Edge::from(a)]
    });
    world.race(1);
}

const AGAIN: Model = Model::new(borrow_again_under_a_lock, 3);

#[test]
fn get_mut_races_the_end_of_an_earlier_one() {
    AGAIN.holds(&[]);
}

#[test]
fn second_get_mut_must_wait_for_a_trace() {
    AGAIN.fails_without(Safeguard::UniqueWaits, ReadWhenBorrowed("b"));
}

/// The other thread has a handle or a weak pointer at every moment, and changes between them.
#[test]
fn get_mut_races_a_downgrade() {
    let scenario = |world: &mut World| {
        let mut a = Owner::eager("a", None);
        let (weak, kept) = (Eager::downgrade(&a), Arc::new(OnceLock::new()));
        let keeper = Arc::clone(&kept);
        world.mutator(move || {
            assert!(!try_mutate(&mut a, |_| ()), "the object was shared");
            vec![Edge::from(a)]
        });
        world.mutator(move || {
            let upgraded = weak.upgrade().unwrap();
            drop(weak);
            keeper.set(Eager::downgrade(&upgraded)).unwrap();
        });
        world.race(0);
    };
    Model::new(scenario, 4).holds(&[]);
}

/// The other thread trades its weak pointer for a handle, between the reads of the two counts.
#[test]
fn get_mut_races_an_upgrade() {
    let scenario = |world: &mut World| {
        let mut a = Owner::eager("a", None);
        let weak = Eager::downgrade(&a);
        world.mutator(move || {
            reach(if try_mutate(&mut a, |_| ()) {
                Found
            } else {
                Missed
            });
            vec![Edge::from(a)]
        });
        world.mutator(move || {
            let upgraded = weak.upgrade().unwrap();
            drop(weak);
            touch(&upgraded);
        });
        world.race(0);
    };
    Model::new(scenario, 4).holds(&[Found, Missed]);
}

/// A green object is never flagged, so no exchange corrects a stale read of its count.
#[test]
fn get_mut_of_a_green_object_races_an_upgrade() {
    let scenario = |world: &mut World| {
        let mut number = eager::Arc::new(7);
        let (weak, kept) = (eager::Arc::downgrade(&number), Arc::new(OnceLock::new()));
        let keeper = Arc::clone(&kept);
        world.mutator(move || {
            let is_unique = eager::Arc::get_mut(&mut number).is_some();
            assert!(!is_unique, "the object was shared");
        });
        world.mutator(move || keeper.set(weak.upgrade()).unwrap());
        world.race(0);
    };
    Model::new(scenario, 3).stale_loads(ANY).holds(&[]);
}

fn unwrap_a_root(world: &mut World) {
    let a = suspected_eager_pair();
    world.mutator(move || assert!(Eager::try_unwrap(a).is_ok()));
    world.race(1);
}

const UNWRAP: Model = Model::new(unwrap_a_root, 3);

#[test]
fn try_unwrap_races_a_trace() {
    UNWRAP.holds(&[DestroyedInPlace]);
}

#[test]
fn try_unwrap_must_wait_for_a_trace() {
    UNWRAP.fails_without(
        Safeguard::LastDropWaits,
        [TracedWhenDead("a"), TracedWhenDead("b")],
    );
}
