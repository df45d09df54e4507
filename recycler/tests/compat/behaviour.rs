//! What sets the plans apart, by counters.

use crate::{Outcome, on, on_all, sized};
use recycler::compat::{Barrier, Collector, Error, Heap, HeapConfig, Layout, Root};
use std::num::NonZeroUsize;

const PAIR: Layout = Layout::new(2, 8);

/// A list whose cells also point to its first cell, so that it is a cycle and a bush at once.
fn build_cycle(heap: &mut dyn Heap, length: usize) -> Result<Root, Error> {
    let first = heap.allocate(PAIR)?;
    let (first, head) = (heap.new_global(Some(first))?, heap.new_global(Some(first))?);
    for _ in 1..length {
        let cell = heap.allocate(PAIR)?;
        let (rest, first) = (heap.root(head)?, heap.root(first)?);
        heap.store(cell, 0, rest)?;
        heap.store(first.unwrap(), 0, Some(cell))?;
        heap.set_root(head, Some(cell))?;
    }
    heap.drop_global(first)?;
    Ok(head)
}

fn churn(heap: &mut dyn Heap, objects: usize) -> Outcome {
    (0..objects).try_for_each(|_| heap.allocate(PAIR).map(drop))
}

#[test]
fn a_heap_without_a_size_grows_and_frees_a_long_cycle() {
    on_all(&HeapConfig::default(), |heap| {
        let head = build_cycle(heap, 140_000)?;
        heap.collect();
        assert_eq!(heap.stats().live_bytes, 140_000 * 32);
        heap.drop_global(head)?;
        heap.collect();
        assert_eq!(heap.stats().live_objects, 0);
        Ok(())
    });
}

#[test]
fn dead_cycles_that_span_windows_are_freed_within_the_heap_size() {
    for &collector in Collector::ALL {
        on(collector, &sized(128 << 10), |heap| {
            for _ in 0..30 {
                let head = build_cycle(heap, 900)?;
                heap.drop_global(head)?;
            }
            // The Recycler's limit counts `Layout::size`, and its peak the larger nodes behind it.
            let overhead = if collector == Collector::Recycler {
                3
            } else {
                1
            };
            let stats = heap.stats();
            assert!(stats.peak_bytes <= overhead * (128 << 10), "{stats:?}");
            assert!(stats.collections > 0 && heap.pauses().count() > 0);
            Ok(())
        });
    }
}

#[test]
fn the_treadmills_work_per_operation_does_not_grow_with_the_heap() {
    let most_work = |collector, live: usize| {
        on(collector, &sized(live * 32 * 4), |heap| {
            build_cycle(heap, live / 2)?;
            for _ in 0..live / 2 {
                let object = heap.allocate(PAIR)?;
                let (frame, _) = (heap.push_frame(1)?, heap.downgrade(object)?);
                heap.set_root(frame.root(0), Some(object))?;
            }
            churn(heap, live * 8)?;
            assert!(heap.stats().collections >= 2);
            Ok(heap.stats().most_work_in_a_pause)
        })
    };
    assert_eq!(
        most_work(Collector::Treadmill, 2000),
        most_work(Collector::Treadmill, 20_000)
    );
    assert!(most_work(Collector::MarkSweep, 20_000) > 9 * most_work(Collector::MarkSweep, 2000));
}

#[test]
fn parallel_marking_counts_each_object_once() {
    let mut config = HeapConfig::default();
    config.marking_threads = NonZeroUsize::new(4);
    on(Collector::MarkSweep, &config, |heap| {
        // A grid: every inner cell is reached from two others.
        const SIDE: usize = 200;
        let row = heap.push_frame(SIDE)?;
        for index in 0..SIDE * SIDE {
            let cell = heap.allocate(PAIR)?;
            for slot in 0..2 {
                let neighbour = heap.root(row.root((index + slot) % SIDE))?;
                heap.store(cell, slot, neighbour)?;
            }
            heap.set_root(row.root(index % SIDE), Some(cell))?;
        }
        for _ in 0..10 {
            heap.collect();
            assert_eq!(heap.stats().live_objects, (SIDE * SIDE) as u64);
        }
        heap.verify()
    });
}

#[test]
fn large_objects_stay_in_place_and_their_pointers_are_remembered() {
    for barrier in [Barrier::StoreBuffer, Barrier::CardMarking] {
        for &collector in Collector::ALL
            .iter()
            .filter(|collector| collector.has_nursery())
        {
            let mut config = sized(256 << 10);
            config.barrier = barrier;
            on(collector, &config, |heap| {
                let table = heap.allocate(Layout::new(5000, 0))?;
                let table = heap.new_global(Some(table))?;
                let young = heap.allocate(PAIR)?;
                heap.write_u64(young, 0, 7)?;
                let holder = heap.root(table)?.unwrap();
                heap.store(holder, 4321, Some(young))?;
                heap.store(young, 0, Some(holder))?;
                churn(heap, 10_000)?;
                let holder = heap.root(table)?.unwrap();
                let moved = heap.load(holder, 4321)?.unwrap();
                assert_eq!(heap.read_u64(moved, 0)?, 7);
                let stats = heap.stats();
                assert_eq!((stats.stores, stats.stores_remembered), (2, 1));
                assert!(stats.copied_bytes < 1000, "{stats:?}");
                // A window at the young end never reaches so old an object.
                assert_eq!(stats.copied_bytes > 0, collector != Collector::YoungestOnly);
                Ok(())
            });
        }
    }
}

#[test]
fn a_cycle_behind_an_acyclic_object_behind_a_cycle_goes_in_one_collection() {
    on_all(&HeapConfig::default(), |heap| {
        let held = heap.new_global(None)?;
        for (layout, cyclic) in [(PAIR, true), (PAIR.acyclic(), false), (PAIR, true)] {
            let object = heap.allocate(layout)?;
            let inner = heap.root(held)?;
            heap.store(object, 0, inner)?;
            heap.store(object, 1, cyclic.then_some(object))?;
            heap.set_root(held, Some(object))?;
        }
        heap.collect();
        assert_eq!(heap.stats().live_objects, 3);
        heap.set_root(held, None)?;
        heap.collect();
        assert_eq!(heap.stats().live_objects, 0);
        Ok(())
    });
}
