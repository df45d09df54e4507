//! Threads that come, go, sleep and hold locks.

use std::cell::RefCell;
use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use recycler::{AtomicGc, Gc, collect, pin, stats};

use crate::harness::{alone, cramp, during};
use crate::nodes::{Drops, Node};

#[test]
fn thousands_of_short_threads_lose_no_count() {
    let (_alone, drops) = (alone(), Drops::default());
    let hub = drops.node();
    // More at a time than there are spare buffers, so that some are reused and some retired.
    for _ in 0..40 {
        let all_have_begun = Barrier::new(50);
        thread::scope(|scope| {
            for _ in 0..50 {
                scope.spawn(|| {
                    drops.ring(2).link(hub.clone());
                    all_have_begun.wait();
                });
            }
        });
    }
    collect();
    assert_eq!(drops.count(), 4000);
    drop(hub);
    collect();
    assert_eq!(drops.count(), 4001);
}

/// Five nodes: one that dies by counting, a ring, and a ring that a slot retires.
fn make_garbage(drops: &Drops) {
    drop((drops.node(), drops.ring(2)));
    AtomicGc::from(drops.ring(2)).store(None);
}

#[test]
fn the_garbage_of_a_parked_thread_goes_with_no_call() {
    let (alone, drops, woken) = (alone(), Drops::default(), Barrier::new(2));
    thread::scope(|scope| {
        scope.spawn(|| {
            make_garbage(&drops);
            woken.wait();
        });
        alone.wait_until(|| drops.count() == 5);
        woken.wait();
    });
}

#[test]
fn the_garbage_of_an_exited_thread_goes_with_no_call() {
    let (alone, drops) = (alone(), Drops::default());
    thread::scope(|scope| scope.spawn(|| make_garbage(&drops)).join().unwrap());
    alone.wait_until(|| drops.count() == 5);
}

#[test]
fn an_old_cycle_goes_with_no_call() {
    let (alone, drops) = (alone(), Drops::default());
    let ring = drops.ring(1000);
    drop(ring.clone());
    collect();
    drop(ring);
    alone.wait_until(|| drops.count() == 1000);
}

#[test]
fn more_threads_than_cores_with_slow_destructors() {
    let (_alone, drops) = (alone(), Drops::default());
    cramp();
    let threads = 4 * thread::available_parallelism()
        .map_or(2, usize::from)
        .min(16);
    thread::scope(|scope| {
        for _ in 0..threads {
            scope.spawn(|| {
                for _ in 0..30 {
                    let slow = drops.node_with(|_| thread::sleep(Duration::from_micros(500)));
                    drop(drops.ring_through(slow, 100));
                }
            });
        }
    });
    collect();
    assert_eq!(drops.count(), threads * 3000);
}

#[test]
fn a_lock_may_be_held_across_collect() {
    let (_alone, drops) = (alone(), Drops::default());
    let ring = drops.ring(3);
    let held = ring.edges.lock().unwrap();
    drops.ring(2).link(held[0].clone());
    drop(ring.clone());
    collect();
    assert_eq!(drops.count(), 2);
    drop(held);
    drop(ring);
    collect();
    assert_eq!(drops.count(), 5);
}

#[test]
fn collect_ends_and_is_complete_while_others_make_garbage() {
    let (_alone, drops, churned) = (alone(), Drops::default(), Drops::default());
    cramp();
    during(
        || drop(churned.ring(3)),
        || {
            for round in 1..=20 {
                let hidden = drops.ring(2);
                drop(drops.ring_through(drops.node_with(|_| drop(hidden)), 2));
                collect();
                assert_eq!(drops.count(), 4 * round);
            }
        },
    );
}

#[test]
fn concurrent_calls_of_collect_are_each_complete() {
    let _alone = alone();
    let make_and_collect = || {
        let drops = Drops::default();
        drop(drops.ring(2));
        collect();
        assert_eq!(drops.count(), 2);
    };
    during(make_and_collect, || {
        (0..100).for_each(|_| make_and_collect())
    });
}

#[test]
fn thread_local_destructors_may_use_everything_in_any_order() {
    struct LastUse(Gc<Node>, Drops);

    impl Drop for LastUse {
        fn drop(&mut self) {
            let (slot, guard) = (AtomicGc::from(self.1.ring(2)), pin());
            let read = slot.read(&guard).unwrap();
            slot.store(Gc::downgrade(&self.0).upgrade());
            collect();
            read.link(slot.load().unwrap());
        }
    }

    thread_local! {
        static FIRST: RefCell<Option<LastUse>> = const { RefCell::new(None) };
        static SECOND: RefCell<Option<LastUse>> = const { RefCell::new(None) };
    }

    let (_alone, before) = (alone(), stats());
    // The library's own thread-local is set up before, between or after the two, or by their destructors.
    for first_use in 0..4 {
        let drops = Drops::default();
        let [first, second] = [(); 2].map(|()| Some(LastUse(drops.ring(2), drops.clone())));
        let use_at = move |point| (point == first_use).then(|| drop(Gc::new(0)));
        let exiting = thread::spawn(move || {
            use_at(0);
            FIRST.set(first);
            use_at(1);
            SECOND.set(second);
            use_at(2);
        });
        exiting.join().unwrap();
        collect();
        assert_eq!(drops.count(), 8);
    }
    assert_eq!(stats().live_objects(), before.live_objects());
}
