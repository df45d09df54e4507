//! A set's finalizers begin while its verdict is still open.

use loom_tests::Fault::TracedWhenDead;
use loom_tests::Outcome::{DeltaRejected, Destroyed, DestroyedInPlace, Found, Missed};
use loom_tests::eager::Arc;
use loom_tests::{Model, Mortal, Safeguard, World, visit};

use crate::touch_if_found;

/// An upgrade that comes after the Δ-test can end every member before the collector has a count.
fn open_a_dead_ring(world: &mut World) {
    let b = Mortal::new("b", None);
    let a = Mortal::new("a", Some(b.clone()));
    let weak = Arc::downgrade(&a);
    visit(&b, |b| b.relink(Some(a)));
    drop(b);
    world.mark_through("a");
    world.mutator(move || {
        if let Some(a) = touch_if_found(weak.upgrade()) {
            drop(visit(&a, |a| a.relink(None)));
        }
    });
    world.race(1);
}

#[test]
fn deaths_race_the_finalizers() {
    let outcomes = [Found, Missed, Destroyed, DestroyedInPlace, DeltaRejected];
    Model::new(open_a_dead_ring, 2).holds(&outcomes);
}

#[test]
fn finalizers_must_not_revive() {
    Model::new(open_a_dead_ring, 1).fails_without(
        Safeguard::FinalizersNeedTheLiving,
        [TracedWhenDead("a"), TracedWhenDead("b")],
    );
}
