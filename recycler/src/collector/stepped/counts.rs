//! Epochs, counts and grace periods.

use std::sync::{Arc, Mutex};

use super::nodes::{Drops, Node};
use super::rig::{Rig, deferred};
use crate::collector::overflow::MOST_IN_HEADER;
use crate::{AtomicGc, Gc, Trace, pin};

fn count_of<T>(handle: &Gc<T>) -> u32 {
    Gc::object(handle).word().load().count()
}

#[test]
fn deferred_increments_apply_at_once_and_decrements_a_cut_later() {
    let mut rig = Rig::new();
    let number = deferred(Gc::new(0));
    drop(number.clone());
    assert_eq!(count_of(&number), 1, "a mutator never writes to the object");
    rig.collector.step();
    assert_eq!((rig.stats().epochs, count_of(&number)), (1, 2));
    rig.collector.round();
    assert_eq!(count_of(&number), 1);
    drop(number);
    rig.finish();
}

#[test]
fn a_drop_may_be_read_before_its_clone() {
    let (mut rig, drops) = (Rig::new(), Drops::default());
    rig.switch_to_buffer(1);
    let node = deferred(drops.node());
    let clone = node.clone();
    rig.switch_to_buffer(0);
    drop(node);
    rig.collector.collect();
    assert_eq!((drops.count(), count_of(&clone)), (0, 1));
    drop(clone);
    rig.finish();
}

#[test]
fn a_live_object_that_a_dead_ring_points_to_is_decremented_once() {
    #[derive(Trace)]
    struct Plain(Mutex<Option<Gc<Plain>>>, Gc<Node>);

    let (mut rig, drops) = (Rig::new(), Drops::default());
    let live = drops.node();
    drops.ring(3).link(live.clone());
    let plain = Gc::new(Plain(Mutex::default(), live.clone()));
    *plain.0.lock().unwrap() = Some(plain.clone());
    drop(plain);
    rig.collector.collect();
    assert_eq!(
        (drops.count(), count_of(&live), rig.stats().live_objects()),
        (3, 1, 1)
    );
    drop(live);
    rig.finish();
}

/// Takes a ring's count up by `clones` and down again, in two parts.
fn check_large_count(clones: u64) {
    let (mut rig, drops) = (Rig::new(), Drops::default());
    let ring = deferred(drops.ring(2));
    let raw = Gc::as_ptr(&ring);
    (0..clones).for_each(|_| std::mem::forget(ring.clone()));
    drop(ring);
    for part in [2, clones - 3, 1] {
        rig.collector.collect();
        assert_eq!(drops.count(), 0);
        // SAFETY: each takes back one of the forgotten clones.
        (0..part).for_each(|_| drop(unsafe { Gc::from_raw(raw) }));
    }
    rig.finish();
    assert_eq!(drops.count(), 2);
}

#[test]
fn a_count_may_outgrow_the_header() {
    check_large_count(u64::from(MOST_IN_HEADER) + 1);
}

#[test]
#[ignore = "four billion clones: run it with --release"]
fn a_count_may_outgrow_32_bits() {
    check_large_count(1 << 32);
}

#[test]
fn what_piled_up_behind_a_guard_goes_in_one_collect() {
    let (mut rig, drops) = (Rig::new(), Drops::default());
    let (slot, guard) = (AtomicGc::null(), pin());
    for _ in 0..500 {
        slot.store(Some(drops.node()));
        rig.collector.round();
    }
    assert_eq!(drops.count(), 0);
    drop((guard, slot));
    rig.finish();
}

#[test]
fn readers_that_exited_behind_a_guard_do_not_hold_up_collect() {
    let (mut rig, drops) = (Rig::new(), Drops::default());
    let (slot, guard) = (AtomicGc::from(drops.node()), pin());
    for _ in 0..2000 {
        rig.switch_to_buffer(1);
        drop(pin());
        rig.switch_to_buffer(0);
    }
    drop(guard);
    slot.store(None);
    rig.finish();
}

#[cfg(not(feature = "system-alloc"))]
#[test]
fn freed_cells_are_reused_and_empty_slabs_returned() {
    let mut rig = Rig::new();
    rig.switch_to_buffer(1);
    let allocate = |len| Vec::from_iter((0..len).map(|_| Gc::new([0_u64; 6])));
    let mut held = allocate(100_000);
    let peak = rig.stats().slab_bytes;

    // Every other cell, so that no slab is empty.
    let mut keeps = [true, false].into_iter().cycle();
    held.retain(|_| keeps.next() == Some(true));
    rig.collector.collect();
    held.extend(allocate(49_000));
    assert_eq!(rig.stats().slab_bytes, peak);

    drop(held);
    // A thread keeps some of the cells that it has freed, until it ends.
    rig.switch_to_buffer(0);
    rig.finish();
    (0..2).for_each(|_| rig.collector.trim());
    assert!(rig.stats().slab_bytes <= peak / 100);
}

/// Both kinds of retirement wait in one queue, and neither may use up the other's tries.
#[test]
fn what_destructors_retired_behind_a_guard_does_not_hold_up_collect() {
    let (mut rig, drops, storers) = (Rig::new(), Drops::default(), Drops::default());
    let (theirs, mine) = (Arc::new(AtomicGc::null()), AtomicGc::from(drops.node()));
    let guard = pin();
    for _ in 0..2000 {
        let theirs = Arc::clone(&theirs);
        drop(storers.node_with(move |_| theirs.store(Some(Gc::new(0)))));
        rig.collector.collect();
    }
    mine.store(None);
    drop((guard, theirs));
    rig.collector.collect();
    assert_eq!(drops.count(), 1);
    rig.finish();
}

#[test]
fn only_objects_that_are_cloned_again_and_again_are_deferred() {
    let mut rig = Rig::new();
    let is_deferred = |handle: &Gc<u64>| Gc::object(handle).word().load().is_deferred();
    let (hot, cold) = (Gc::new(0), Vec::from_iter((0..100_000).map(Gc::new)));
    (0..1000).for_each(|_| drop(hot.clone()));
    (0..10).for_each(|_| drop(cold.clone()));
    // These all have one address.
    for short_lived in (0..100_000).map(Gc::new) {
        assert!(!is_deferred(&short_lived.clone()));
    }
    assert!(is_deferred(&hot) && !cold.iter().any(is_deferred));
    drop((hot, cold));
    rig.finish();
}
