//! Back-pressure, memory, settings and counters.

use std::time::Duration;

use recycler::{Config, Gc, collect, stats};

use crate::harness::{alone, cramp, during};
use crate::nodes::Drops;

/// Leaves the collector a hundred of the smallest windows.
pub fn flood() {
    let drops = Drops::default();
    (0..6400).for_each(|_| drop(Gc::new((drops.token(), [0_u64; 127]))));
}

#[test]
fn a_destructor_that_allocates_does_not_wait_for_itself() {
    let (_alone, drops, before) = (alone(), Drops::default(), stats());
    cramp();
    drop(drops.node_with(|_| flood()));
    collect();
    assert_eq!(stats().objects_freed, before.objects_freed + 6401);
}

#[test]
fn a_lock_or_guard_that_is_held_does_not_stall_allocation() {
    let (_alone, drops, before) = (alone(), Drops::default(), stats());
    cramp();
    let ring = drops.ring(2);
    let held = (ring.edges.lock(), recycler::pin());
    drop(ring.clone());
    flood();
    collect();
    assert_eq!(stats().objects_freed, before.objects_freed + 6400);
    drop(held);
}

#[cfg(not(feature = "system-alloc"))]
#[test]
fn an_idle_process_returns_its_slabs() {
    const MIB: u64 = 1 << 20;
    let alone = alone();
    let held: Vec<_> = (0..32 << 10).map(|_| Gc::new([0_u64; 126])).collect();
    let peak = stats().slab_bytes;
    assert!(peak >= 32 * MIB);
    drop(held);
    alone.wait_until(|| stats().slab_bytes <= peak - 31 * MIB);
}

#[test]
fn settings_may_change_to_anything_while_threads_run() {
    let (_alone, drops, before) = (alone(), Drops::default(), stats());
    let live = drops.node();
    let churn = || Drops::default().ring(3).link(live.clone());
    during(churn, || {
        for turn in 0..48 {
            let mut config = Config::current();
            config.buffer_records = [0, 1 << 20, 3, 200][turn % 4];
            config.window_bytes = [0, 1 << 20, usize::MAX][turn % 3];
            config.epoch_interval = [Duration::ZERO, Duration::MAX][turn / 4 % 2];
            config.heap_growth_percent = [0, u32::MAX][turn / 8 % 2];
            config.memory_limit = [None, Some(0), Some(usize::MAX)][turn / 16];
            config.apply();
            assert_eq!(
                Config::current().buffer_records,
                [1, 16_384, 3, 200][turn % 4]
            );
            (0..300).for_each(|_| churn());
        }
    });
    collect();
    assert_eq!(
        (drops.count(), stats().live_objects()),
        (0, before.live_objects() + 1)
    );
}

#[test]
fn the_counters_are_exact_after_collect() {
    let (_alone, drops, before) = (alone(), Drops::default(), stats());
    drop((drops.ring(5), drops.ring(1), drops.node()));
    collect();
    let after = stats();
    let grew = |counter: fn(&recycler::Stats) -> u64| counter(&after) - counter(&before);
    assert_eq!(grew(|stats| stats.objects_allocated), 7);
    assert_eq!(grew(|stats| stats.objects_freed), 7);
    assert_eq!(
        grew(|stats| stats.bytes_freed),
        grew(|stats| stats.bytes_allocated)
    );
    assert_eq!(grew(|stats| stats.increments), 2);
    assert_eq!(grew(|stats| stats.decrements), 9);
    assert_eq!(grew(|stats| stats.cycles_freed), 2);
    assert_eq!(grew(|stats| stats.objects_freed_in_cycles), 6);
    assert!(grew(|stats| stats.epochs) >= 2 && grew(|stats| stats.edges_traced) >= 6);
}
