//! An eager drop takes a token, and turns the object purple only in a second step.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use loom_tests::Fault::{Leaked, TracedWhenDead, UsedWhenFreed};
use loom_tests::Outcome::{Destroyed, DestroyedInPlace};
use loom_tests::{Model, Owner, Safeguard, World, visit};

use crate::{Eager, suspected_eager_ring, touch};

/// A drop from purple lists nothing, so it must show in the count that the pass reads.
fn drop_a_purple_ring(world: &mut World) {
    let a = suspected_eager_ring();
    world.mutator(move || drop(a));
    world.race(1);
}

const PURPLE_RING: Model = Model::new(drop_a_purple_ring, 3).stale_loads(1);

#[test]
fn drop_races_the_clearing_of_purple() {
    PURPLE_RING.holds(&[Destroyed]);
}

#[test]
fn drop_races_the_shortcuts_clearing_of_purple() {
    PURPLE_RING.with_shortcut().holds(&[Destroyed]);
}

#[test]
fn purple_must_outlast_the_pass() {
    PURPLE_RING.fails_without(Safeguard::PurpleOutlastsPass, Leaked("b"));
}

fn drop_on_two_threads(world: &mut World, a: Eager, rounds: usize) {
    for handle in [a.clone(), a] {
        world.mutator(move || touch(&handle));
    }
    world.race(rounds);
}

fn suspected_leaf() -> Eager {
    let a = Owner::eager("a", None);
    drop(a.clone());
    a
}

/// Whichever token is redeemed last has to list the root.
fn drop_a_loop_on_two_threads(world: &mut World) {
    let a = suspected_leaf();
    visit(&a, |owner| owner.relink(Some(a.clone().into())));
    drop_on_two_threads(world, a, 1);
}

const LOOP: Model = Model::new(drop_a_loop_on_two_threads, 2);

#[test]
fn two_tokens_lose_no_root() {
    LOOP.holds(&[Destroyed]);
}

#[test]
fn purple_of_two_tokens_must_outlast_the_pass() {
    LOOP.fails_without(Safeguard::PurpleOutlastsPass, Leaked("a"));
}

/// The list, the pass and either thread can each be the last to need the cell.
const LEAF: Model = Model::new(|world| drop_on_two_threads(world, suspected_leaf(), 1), 2);

#[test]
fn two_tokens_and_a_pass_free_the_cell_once() {
    LEAF.holds(&[DestroyedInPlace]);
}

#[test]
fn token_must_keep_the_cell_after_a_pass() {
    LEAF.fails_without(Safeguard::TokensPin, UsedWhenFreed("a"));
}

const LAST_TWO: Model = Model::new(
    |world| drop_on_two_threads(world, Owner::eager("a", None), 0),
    4,
);

#[test]
fn token_races_the_last_drop() {
    LAST_TWO.holds(&[DestroyedInPlace]);
}

#[test]
fn token_must_keep_the_cell() {
    LAST_TWO.fails_without(Safeguard::TokensPin, UsedWhenFreed("a"));
}

fn take_on_two_threads(world: &mut World, a: Eager, rounds: usize) {
    // Relaxed: loom does not see it, and it is read after the threads are joined.
    let winners = Arc::new(AtomicUsize::new(0));
    for handle in [a.clone(), a] {
        let winners = Arc::clone(&winners);
        world.mutator(move || {
            winners.fetch_add(Eager::into_inner(handle).is_some().into(), Relaxed);
        });
    }
    world.race(rounds);
    assert_eq!(winners.load(Relaxed), 1);
}

const INTO_INNER: Model = Model::new(
    |world| take_on_two_threads(world, Owner::eager("a", None), 0),
    4,
);

#[test]
fn one_into_inner_wins() {
    INTO_INNER.holds(&[DestroyedInPlace]);
}

#[test]
fn losing_into_inner_needs_its_token() {
    INTO_INNER.fails_without(Safeguard::TokensPin, UsedWhenFreed("a"));
}

const INTO_INNER_TRACED: Model =
    Model::new(|world| take_on_two_threads(world, suspected_leaf(), 1), 2);

#[test]
fn one_into_inner_wins_during_a_trace() {
    INTO_INNER_TRACED.holds(&[DestroyedInPlace]);
}

#[test]
fn into_inner_must_wait_for_a_trace() {
    INTO_INNER_TRACED.fails_without(Safeguard::LastDropWaits, TracedWhenDead("a"));
}
