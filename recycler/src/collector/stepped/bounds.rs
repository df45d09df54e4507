//! What the collector learns from garbage, what it looks at first, and what it gives back.

use std::cell::Cell;
use std::sync::Mutex;

use super::nodes::Drops;
use super::rig::{Rig, deferred};
use crate::collector::{Depth, Pace};
use crate::trace::Weight;
use crate::{Gc, Scarce, Trace, eager};

pub(super) const PACE: Pace = Pace {
    window: 4 << 20,
    capacity: Weight {
        bytes: 16 << 20,
        scarce: 16,
    },
    long_window: 32 << 20,
    haste: 1,
};

/// Lies on a cycle, and gets its contents after its birth.
#[derive(Trace)]
struct Knot<T: 'static>(Mutex<Option<(T, Gc<Knot<T>>)>>);

pub(super) const WEIGHED: u64 = 64;

impl Rig {
    /// Lets `WEIGHED` cycles with such contents die, and the collector learn from them.
    pub(super) fn weigh<T: Trace + Send + Sync + 'static>(&mut self, contents: impl Fn() -> T) {
        for _ in 0..WEIGHED {
            let knot = Gc::new(Knot(Mutex::new(None)));
            *knot.0.lock().unwrap() = Some((contents(), knot.clone()));
        }
        self.collector.round();
        self.collector.set_pace(PACE, true);
    }
}

/// How many objects with such contents fit into the window.
fn objects_per_window<T: Trace + Send + Sync + 'static>(contents: impl Fn() -> T) -> u64 {
    let mut rig = Rig::new();
    rig.weigh(contents);
    rig.hub.pacer.window() / (rig.finish().bytes_allocated / WEIGHED)
}

#[test]
fn the_window_narrows_to_what_dead_values_have_owned() {
    assert!(objects_per_window(|| vec![0_u8; 100]) > 50_000);
    let nested = || Vec::from_iter((0..256).map(|_| Vec::<u8>::with_capacity(4096 - 24)));
    assert_eq!(objects_per_window(nested), 16);
    assert_eq!(objects_per_window(|| (Scarce, Scarce)), 8);
}

#[test]
fn one_heavy_value_among_thousands_of_its_type_is_weighed() {
    #[derive(Trace)]
    struct Link(Vec<u8>, Mutex<Option<Gc<Link>>>);

    for (is_ring, heavy) in [(true, 0), (true, 1234), (false, 1234), (false, 2999)] {
        let mut rig = Rig::new();
        let link = |place, next| {
            let buffer = Vec::with_capacity(usize::from(place == heavy) << 20);
            Gc::new(Link(buffer, Mutex::new(next)))
        };
        // Nothing steps the collector while this thread waits for it.
        rig.hub.pacer.set_attended(false);
        let first = link(0, None);
        let last = (1..3000).fold(first.clone(), |next, place| link(place, Some(next)));
        *first.1.lock().unwrap() = is_ring.then(|| last.clone());
        drop((first, deferred(last)));
        rig.finish();
        assert_eq!(rig.collector.core.tally().weight_freed.bytes, 1 << 20);
    }
}

#[test]
fn what_the_process_grew_by_while_dormant_does_not_narrow_the_window() {
    thread_local!(static RESIDENT: Cell<u64> = const { Cell::new(0) });
    let window_after_growth = |was_dormant| {
        let mut rig = Rig::new();
        RESIDENT.set(0);
        rig.collector.use_system(|| Some(RESIDENT.get()));
        rig.collector.set_pace(PACE, true);
        RESIDENT.set(1 << 30);
        if was_dormant {
            rig.collector.end_dormancy();
        }
        rig.weigh(|| vec![0_u8; 100]);
        rig.finish();
        rig.hub.pacer.window()
    };
    assert_eq!(window_after_growth(true), PACE.window);
    assert!(window_after_growth(false) < 1024);
}

#[test]
fn long_work_widens_the_window() {
    let mut rig = Rig::new();
    rig.collector.set_pace(PACE, true);
    assert_eq!(rig.hub.pacer.window(), PACE.window);
    drop(Drops::default().ring(40_000));
    rig.drain_by_rounds();
    assert_eq!(rig.hub.pacer.window(), PACE.long_window);
}

impl Rig {
    /// Returns the edges that it traced.
    fn near_pass(&mut self) -> u64 {
        self.collector.round();
        let traced = self.stats().edges_traced;
        self.collector.begin_near_pass();
        while self.collector.is_in_full_pass() {
            self.collector.round();
        }
        let depth = self.collector.take_finding().map(|finding| finding.depth);
        assert_eq!(depth, Some(Depth::Near));
        self.stats().edges_traced - traced
    }
}

#[test]
fn cycles_that_die_in_middle_age_need_no_pass_over_everything() {
    let (mut rig, live, brief) = (Rig::new(), Drops::default(), Drops::default());
    let heap = live.ring(100_000);
    drop(heap.clone());
    rig.collector.collect();
    let requests = Vec::from_iter((0..100).map(|_| brief.ring(3)));
    for request in &requests {
        request.link(heap.clone());
        drop(request.clone());
    }
    rig.collector.round();
    drop(requests);
    rig.collector.round();
    assert_eq!(brief.count(), 0);
    assert!(rig.near_pass() < 10_000);
    assert_eq!((brief.count(), live.count()), (300, 0));
    drop(heap);
    rig.finish();
}

#[test]
fn beside_heavy_garbage_small_survivors_need_no_old_search() {
    let dies_young = |is_heavy, nodes| {
        let (mut rig, drops) = (Rig::new(), Drops::default());
        if is_heavy {
            rig.weigh(|| Scarce);
        }
        // Nothing steps the collector while this thread waits for it.
        rig.hub.pacer.set_attended(false);
        let ring = drops.ring(nodes);
        drop(ring.clone());
        rig.collector.round();
        drop(ring);
        rig.collector.round();
        let has_died = drops.count() > 0;
        rig.finish();
        has_died
    };
    assert!(dies_young(true, 100));
    assert!(!dies_young(true, 5000));
    assert!(!dies_young(false, 100));
}

/// It dies at a cut for each link, over many rounds, and a queue can grow behind it meanwhile.
#[test]
fn a_chain_of_deferred_objects_settles_no_more_than_it_frees() {
    #[derive(Trace)]
    struct Link<T: 'static>(Option<Gc<Link<T>>>, T);

    fn check<T: Trace + Send + Sync + 'static>(contents: impl Fn() -> T) {
        let mut rig = Rig::new();
        let link = |next, _| Some(deferred(Gc::new(Link(next, contents()))));
        drop((0..100_000).fold(None, link));
        (0..20).for_each(|_| rig.collector.round());
        let stats = rig.stats();
        assert!(stats.live_objects() > 25_000);
        assert!((1..=stats.bytes_freed).contains(&rig.hub.pacer.settled()));
        rig.drain_by_rounds();
        rig.collector.round();
        assert_eq!(rig.hub.pacer.settled(), rig.hub.pacer.charged());
    }

    let drops = Drops::default();
    check(|| ());
    check(|| drops.token());
}

#[test]
fn a_pass_is_credited_with_what_it_hands_back() {
    let mut rig = Rig::new();
    let knots = Vec::from_iter((0..1000).map(|_| Gc::new(Knot(Mutex::new(None)))));
    for knot in &knots {
        *knot.0.lock().unwrap() = Some((vec![0_u8; 100], knot.clone()));
        drop(knot.clone());
    }
    rig.collector.collect();
    drop(knots);
    rig.quiet_round();
    while rig.collector.is_in_full_pass() {
        rig.collector.round();
    }
    let found = rig.collector.take_finding().unwrap().cell_bytes;
    assert!(found >= rig.finish().bytes_allocated);
}

/// Their last handles end them, at the collector's station, and not the collector itself.
#[test]
fn a_pass_is_credited_with_eager_objects_and_what_they_own() {
    #[derive(Trace)]
    struct Member<T: 'static>(
        Mutex<Option<eager::Arc<Self>>>,
        eager::Arc<(Scarce, Vec<u8>)>,
        T,
    );

    fn check<T: Trace + Send + Sync + 'static>(contents: impl Fn() -> T) {
        const MEMBERS: u64 = 10;
        let mut rig = Rig::new();
        let member = |next| {
            let resource = eager::Arc::new((Scarce, Vec::with_capacity(1000)));
            eager::Arc::new(Member(Mutex::new(next), resource, contents()))
        };
        let first = member(None);
        let last = (1..MEMBERS).fold(first.clone(), |next, _| member(Some(next)));
        *first.0.lock().unwrap() = Some(last);
        drop(first.clone());
        rig.collector.collect();
        let cell_bytes = rig.stats().bytes_allocated;
        drop(first);
        rig.quiet_round();
        while rig.collector.is_in_full_pass() {
            rig.collector.round();
        }
        let finding = rig.collector.take_finding().unwrap();
        let Weight { bytes, scarce } = finding.weight;
        assert_eq!((bytes, scarce), (1000 * MEMBERS, MEMBERS));
        assert_eq!(finding.cell_bytes, cell_bytes);
        assert_eq!(rig.collector.bytes_found(), 0);
        rig.finish();
    }

    /// Its temporary was never part of the heap that the pass searched.
    #[derive(Trace)]
    struct Busy;

    impl Drop for Busy {
        fn drop(&mut self) {
            drop(eager::Arc::new([0_u8; 500]));
        }
    }

    let drops = Drops::default();
    check(|| ());
    check(|| drops.token());
    check(|| Busy);
}

#[test]
fn a_clone_and_a_drop_cost_nothing_but_the_last_drop_is_noticed() {
    let (mut rig, live) = (Rig::new(), Drops::default());
    let heap = live.ring(100_000);
    drop(heap.clone());
    rig.collector.collect();
    for _ in 0..3 {
        drop(heap.clone());
        assert_eq!(rig.near_pass(), 0);
        let _lent = heap.clone();
        assert_eq!(rig.near_pass(), 0);
    }
    assert!(!rig.collector.has_loose_ends());
    drop(heap);
    assert!(rig.near_pass() > 0);
    assert!(rig.collector.has_loose_ends());
    rig.drain_by_rounds();
}

#[test]
fn old_roots_that_have_died_need_no_pass() {
    let (mut rig, drops) = (Rig::new(), Drops::default());
    let node = drops.node();
    for _ in 0..2 {
        drop(node.clone());
        rig.collector.round();
    }
    drop(node);
    assert_eq!(rig.near_pass(), 0);
    assert!(!rig.collector.has_old_roots());
    rig.finish();
}

#[cfg(not(feature = "system-alloc"))]
#[test]
fn old_roots_that_die_in_place_do_not_pile_up() {
    #[derive(Default, Trace)]
    struct Entry(Mutex<Option<Gc<Entry>>>);

    let mut rig = Rig::new();
    for _ in 0..200 {
        let entries = Vec::from_iter((0..1000).map(|_| Gc::<Entry>::default()));
        for _ in 0..2 {
            entries.iter().for_each(|entry| drop(entry.clone()));
            rig.collector.round();
        }
    }
    let stats = rig.stats();
    assert_eq!((stats.near_passes, stats.full_passes), (0, 0));
    assert!(stats.slab_bytes < stats.bytes_allocated / 4);
    rig.finish_and_audit_slabs();
}

#[cfg(not(feature = "system-alloc"))]
#[test]
fn slabs_with_few_survivors_give_back_their_free_pages_and_are_used_again() {
    const RECORDS: u64 = 50_000;
    let mut rig = Rig::new();
    let fill = || Vec::from_iter((0..RECORDS).map(|number| Gc::new([number; 20])));
    let kept = Vec::from_iter(fill().iter().step_by(200).cloned());
    let peak = rig.stats().slab_bytes;
    for _ in 0..2 {
        rig.collector.trim();
        while rig.collector.has_backlog() {
            rig.collector.round();
        }
    }
    if crate::platform::system::page_bytes() == 4096 {
        assert!(rig.stats().slab_bytes < peak / 3);
    }
    let again = fill();
    assert!((peak..peak + peak / 50).contains(&rig.stats().slab_bytes));
    assert!((kept.iter().zip((0..).step_by(200))).all(|(record, number)| **record == [number; 20]));
    assert!((again.iter().zip(0..)).all(|(record, number)| **record == [number; 20]));
    drop((kept, again));
    rig.finish();
}

#[cfg(not(feature = "system-alloc"))]
#[test]
fn threads_that_allocate_little_share_their_slabs() {
    const THREADS: usize = 100;
    let mut rig = Rig::new();
    for thread in 0..THREADS {
        rig.switch_to_buffer(thread);
        (1..=30).for_each(|tens| drop(Gc::<str>::from("x".repeat(10 * tens))));
    }
    assert!(rig.finish().slab_bytes <= THREADS as u64 * (48 << 10));
}
