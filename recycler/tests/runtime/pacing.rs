//! Back-pressure, memory, settings and counters.

use std::panic::resume_unwind;
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Barrier, Mutex};
use std::thread;
use std::time::Duration;

use recycler::{Config, Finalize, Gc, Trace, collect, pauses, stats};

use crate::harness::{alone, cramp, during};
use crate::nodes::{Drops, Node, Token};

/// Leaves the collector a hundred of the smallest windows.
fn flood() {
    let drops = Drops::default();
    (0..6400).for_each(|_| drop(Gc::new((drops.token(), [0_u64; 127]))));
}

/// A finalizer always runs on the collector's own thread.
#[test]
fn a_mutator_goes_on_while_the_collector_waits_for_it() {
    #[derive(Trace)]
    #[trace(finalize)]
    struct Blocker(#[trace(skip)] (Sender<()>, Arc<Mutex<()>>), Token);

    impl Finalize for Blocker {
        fn finalize(&self) {
            self.0.0.send(()).unwrap();
            drop(self.0.1.lock());
        }
    }

    let (_alone, drops, (tell, told)) = (alone(), Drops::default(), channel());
    cramp();
    collect();
    let lock = Arc::new(Mutex::new(()));
    let held = lock.lock().unwrap();
    drop(Gc::new(Blocker((tell, Arc::clone(&lock)), drops.token())));
    told.recv().unwrap();
    let waited = || pauses().count_between(5_000_000, u64::MAX);
    let before = waited();
    flood();
    assert!(waited() > before, "the wait before giving up is a pause");
    assert_eq!(drops.count(), 0);
    drop(held);
    collect();
    assert_eq!(drops.count(), 1);
}

/// Runs a closure in its destructor. Each `KIND` is a type that the collector has not met.
#[derive(Trace)]
struct Session<const KIND: u8> {
    number: u64,
    own: Mutex<Option<Gc<Self>>>,
    below: Option<Gc<Node>>,
    #[trace(skip)]
    at_end: Box<dyn Fn(&Self) + Send + Sync>,
}

impl<const KIND: u8> Drop for Session<KIND> {
    fn drop(&mut self) {
        (self.at_end)(self);
    }
}

fn reclamation_goes_on_beside_a_blocked_destructor<const KIND: u8>(is_on_cycle: bool) {
    let (alone, below, others) = (alone(), Drops::default(), Drops::default());
    let (before, gate) = (stats(), Arc::new(Barrier::new(2)));
    let session = |number, below, at_end| {
        Gc::new(Session::<KIND> {
            number,
            own: Mutex::new(None),
            below,
            at_end,
        })
    };
    let (theirs, (tell, told)) = (Arc::clone(&gate), channel());
    let at_end = move |this: &Session<KIND>| {
        collect();
        theirs.wait();
        theirs.wait();
        let ring = this.below.as_ref().unwrap();
        tell.send((this.number, Gc::try_deref(&ring.next()).is_some()))
            .unwrap();
        resume_unwind(Box::new(()));
    };
    let blocked = session(7, Some(below.ring(2)), Box::new(at_end));
    *blocked.own.lock().unwrap() = is_on_cycle.then(|| blocked.clone());
    drop(blocked);
    gate.wait();

    (0..1000).for_each(|_| drop(others.ring(3)));
    alone.wait_until(|| others.count() == 3000);
    // These would take its cell if that had been freed.
    let same_size = Vec::from_iter((0..2000).map(|_| session(0, None, Box::new(|_| {}))));
    assert_eq!(below.count(), 0);
    thread::scope(|scope| {
        let collection = scope.spawn(|| (collect(), below.count()).1);
        drop(others.ring(3));
        alone.wait_until(|| others.count() == 3003);
        assert!(!collection.is_finished());
        gate.wait();
        assert_eq!(collection.join().unwrap(), 2);
    });
    assert_eq!(told.try_recv(), Ok((7, true)));
    drop(same_size);
    collect();
    assert_eq!(stats().destructor_panics, before.destructor_panics + 1);
    assert_eq!(stats().live_objects(), before.live_objects());
}

#[test]
fn other_garbage_goes_while_a_destructor_blocks() {
    reclamation_goes_on_beside_a_blocked_destructor::<0>(false);
}

#[test]
fn other_garbage_goes_while_a_destructor_in_a_cycle_blocks() {
    reclamation_goes_on_beside_a_blocked_destructor::<1>(true);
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
