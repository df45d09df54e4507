//! `AtomicGc`, its guards, and what `collect()` does about them.

use std::sync::Barrier;
use std::thread;

use recycler::{AtomicGc, Gc, Trace, collect, pin};

use crate::harness::{alone, during};
use crate::nodes::{Drops, Token};

#[test]
fn collect_reclaims_what_a_slot_has_retired() {
    let (_alone, drops) = (alone(), Drops::default());
    let slot = AtomicGc::from(drops.ring(2));
    slot.store(Some(drops.node()));
    collect();
    assert_eq!(drops.count(), 2);

    let swapped = slot.swap(Some(drops.node()));
    let lost = slot.compare_exchange(swapped.as_ref(), None).err().unwrap();
    assert!(slot.compare_exchange(lost.current.as_ref(), None).is_ok());
    collect();
    assert_eq!(drops.count(), 2);
    drop((swapped, lost));
    collect();
    assert_eq!(drops.count(), 4);
}

#[test]
fn a_guard_protects_what_it_read_and_does_not_block_collect() {
    let (_alone, drops, others) = (alone(), Drops::default(), Drops::default());
    let (slot, guard) = (AtomicGc::from(drops.ring(2)), pin());
    let read = slot.read(&guard).unwrap();
    slot.store(None);
    drop(others.ring(2));
    collect();
    assert_eq!((drops.count(), others.count()), (0, 2));
    drop(read.next());
    drop(guard);
    collect();
    assert_eq!(drops.count(), 2);
}

#[test]
fn collect_reclaims_what_was_retired_while_others_load() {
    let (_alone, drops) = (alone(), Drops::default());
    let (busy, slot) = (AtomicGc::from(Gc::new(0)), AtomicGc::null());
    during(
        || busy.store(busy.load()),
        || {
            for round in 0..6 {
                slot.store(Some(drops.node()));
                collect();
                assert_eq!(drops.count(), round);
            }
        },
    );
}

#[test]
fn collect_reclaims_what_was_retired_after_many_readers_have_exited() {
    const READERS: usize = 400;
    let (_alone, drops) = (alone(), Drops::default());
    let (slot, all_have_read) = (AtomicGc::from(drops.node()), Barrier::new(READERS));
    let read = || {
        assert!(slot.read(&pin()).is_some());
        all_have_read.wait();
    };
    thread::scope(|scope| {
        let readers: Vec<_> = (0..READERS).map(|_| scope.spawn(read)).collect();
        readers
            .into_iter()
            .for_each(|reader| reader.join().unwrap());
    });
    slot.store(None);
    collect();
    assert_eq!(drops.count(), 1);
}

#[test]
fn what_destructors_retire_goes_in_the_same_collect() {
    #[derive(Trace)]
    struct Clearing(AtomicGc<Clearing>, Token);

    impl Drop for Clearing {
        fn drop(&mut self) {
            self.0.store(None);
        }
    }

    let (_alone, drops) = (alone(), Drops::default());
    let push = |next, _| Some(Gc::new(Clearing(AtomicGc::new(next), drops.token())));
    drop((0..1000).fold(None, push));
    collect();
    assert_eq!(drops.count(), 1000);
}

#[test]
fn compare_exchange_loses_no_update() {
    let (_alone, drops) = (alone(), Drops::default());
    let counter = AtomicGc::from(Gc::new((0, drops.token())));
    let add_one = || {
        let mut current = counter.load();
        let mut made = 0;
        loop {
            made += 1;
            let next = Gc::new((current.as_ref().unwrap().0 + 1, drops.token()));
            match counter.compare_exchange(current.as_ref(), Some(next)) {
                Ok(_) => return made,
                Err(lost) => current = lost.current,
            }
        }
    };
    let made: usize = thread::scope(|scope| {
        let adders = [(); 4].map(|()| scope.spawn(|| (0..5000).map(|_| add_one()).sum::<usize>()));
        adders.map(|adder| adder.join().unwrap()).iter().sum()
    });
    assert_eq!(counter.load().unwrap().0, 20_000);
    collect();
    assert_eq!(drops.count(), made);
}
