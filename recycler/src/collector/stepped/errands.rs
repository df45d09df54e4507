//! Dead values that go back to the mutators, and cells that must not go back yet.

use std::sync::Mutex;

use super::bounds::PACE;
use super::nodes::{Drops, Token};
use super::rig::Rig;
use crate::collector::Pace;
use crate::{Gc, Trace, eager};

const MEMBERS: u64 = 2000;

#[derive(Trace)]
struct Member {
    text: String,
    next: Mutex<Option<Gc<Member>>>,
    resource: Option<eager::Arc<Token>>,
}

/// Its values are plain, and own memory.
fn drop_a_ring(text: impl Fn(u64) -> String, drops: Option<&Drops>) {
    let member = |number, next| {
        Gc::new(Member {
            text: text(number),
            next: Mutex::new(next),
            resource: drops.map(|drops| eager::Arc::new(drops.token())),
        })
    };
    let first = member(0, None);
    let last = (1..MEMBERS).fold(first.clone(), |next, number| member(number, Some(next)));
    *first.next.lock().unwrap() = Some(last);
}

/// A round hands most of such a ring back.
fn hand_back(rig: &mut Rig, text: impl Fn(u64) -> String, drops: Option<&Drops>) {
    drop_a_ring(text, drops);
    rig.collector.round();
    assert!(rig.hub.errands.outstanding() > 1);
}

fn allocate_much() {
    (0..20_000).for_each(|number| drop(Gc::new(number)));
}

#[test]
fn a_thread_that_allocates_drops_them() {
    let mut rig = Rig::new();
    hand_back(&mut rig, |_| "text".into(), None);
    allocate_much();
    assert_eq!(
        (rig.hub.errands.outstanding(), rig.stats().live_objects()),
        (0, 0)
    );
    rig.finish();
}

/// A thread would allocate as much as it has freed, with no charge and so with no wait.
#[test]
fn a_collector_in_haste_hands_nothing_back() {
    let hands_back = |haste| {
        let mut rig = Rig::new();
        drop_a_ring(|_| "text".into(), None);
        rig.collector.set_pace(Pace { haste, ..PACE }, true);
        rig.collector.round();
        let hands_back = rig.hub.errands.outstanding() > 0;
        rig.finish();
        hands_back
    };
    assert_eq!([1, 2].map(hands_back), [true, false]);
}

#[test]
fn the_collector_takes_back_what_nobody_wants() {
    for by_rounds in [false, true] {
        let mut rig = Rig::new();
        hand_back(&mut rig, |_| "text".into(), None);
        if by_rounds {
            rig.drain_by_rounds();
        }
        rig.finish();
    }
}

#[test]
fn a_value_that_would_take_long_goes_back_to_the_collector() {
    let mut rig = Rig::new();
    let capacity = |number| if number == MEMBERS / 2 { 8 << 20 } else { 4 };
    hand_back(
        &mut rig,
        |number| String::with_capacity(capacity(number)),
        None,
    );
    allocate_much();
    assert_eq!(rig.hub.errands.outstanding(), 1);
    rig.finish();
}

#[test]
fn allocating_runs_no_destructor() {
    let (mut rig, drops) = (Rig::new(), Drops::default());
    hand_back(&mut rig, |_| "text".into(), Some(&drops));
    let before = drops.count();
    allocate_much();
    assert_eq!((rig.hub.errands.outstanding(), drops.count()), (0, before));
    rig.finish();
    assert_eq!(drops.count() as u64, MEMBERS);
}

/// Whoever is the last to need the cell: the collector, or the owner of the last weak pointer.
#[cfg(not(feature = "system-alloc"))]
#[test]
fn the_next_object_at_a_deferred_ones_address_is_counted_in_place() {
    for keeps_weak in [false, true] {
        let mut rig = Rig::new();
        let first = super::rig::deferred(Gc::new(0_u64));
        let (address, weak) = (
            Gc::as_ptr(&first),
            keeps_weak.then(|| Gc::downgrade(&first)),
        );
        // Its slab goes on offer again once these have gone.
        let neighbours = Vec::from_iter((0..2000_u64).map(Gc::new));
        drop((first.clone(), first, neighbours));
        rig.collector.collect();
        drop(weak);
        rig.collector.collect();
        let later = Vec::from_iter((0..5000_u64).map(Gc::new));
        let next = later
            .iter()
            .find(|next| Gc::as_ptr(next) == address)
            .unwrap()
            .clone();
        assert_eq!(Gc::object(&next).word().load().count(), 2);
        drop((next, later));
        rig.finish();
    }
}
