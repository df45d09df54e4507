//! The counters, the profiler and snapshots.

use std::any::type_name;

use recycler::eager::Arc;
use recycler::inspect::{Profiler, Snapshot};
use recycler::{Gc, collect, stats};

use crate::support::{Log, Node, without_leaks};

#[test]
fn stats_count_an_object_at_once_with_24_bytes_of_header() {
    without_leaks(|| {
        let before = stats();
        let live = || {
            let now = stats();
            (
                now.live_objects() - before.live_objects(),
                now.live_bytes() - before.live_bytes(),
            )
        };
        let (single, slice) = (Arc::new(7_u64), Arc::<[u64]>::from([1, 2]));
        assert_eq!(live(), (2, 24 + 8 + 24 + 16));
        drop((single, Arc::downgrade(&slice), slice));
        assert_eq!(live(), (0, 0));
    });
}

#[test]
fn stats_count_a_cycle() {
    without_leaks(|| {
        let (log, before) = (Log::default(), stats());
        let (first, second) = (log.node(1), log.node(2));
        second.link(first.clone());
        second.link(log.node(3));
        first.link(second);
        drop(first);
        collect();
        let after = stats();
        assert_eq!(after.cycles_freed - before.cycles_freed, 1);
        assert_eq!(
            after.objects_freed_in_cycles - before.objects_freed_in_cycles,
            2
        );
        assert_eq!(after.objects_freed - before.objects_freed, 3);
    });
}

#[test]
fn the_profiler_sees_each_site_and_each_kind_of_death() {
    const OBJECTS: u32 = 200;

    without_leaks(|| {
        let (log, profiler) = (Log::default(), Profiler::with_interval(1).unwrap());
        let (mut kept, first_line) = (Vec::new(), line!() + 2);
        for number in 0..OBJECTS {
            kept.push(Arc::new(log.value(number)));
            drop(Arc::new(log.value(number)));
            drop(Arc::try_unwrap(Arc::new(log.value(number))));
            let ring = Arc::new(log.value(number));
            ring.link(ring.clone());
        }
        collect();
        let profile = profiler.profile();
        let shares = [0, 1, 2, 3].map(|offset| {
            let is_there = |line, file: &str| line == first_line + offset && file == file!();
            let site = (profile.sites.iter()).find(|site| is_there(site.line, &site.file));
            let site = site.unwrap_or_else(|| panic!("no site {offset} in\n{profile}"));
            assert_eq!(site.type_name, type_name::<Node>());
            (site.live_share().round(), site.cycle_share().round())
        });
        assert_eq!(shares, [(1.0, 0.0), (0.0, 0.0), (0.0, 0.0), (0.0, 1.0)]);
    });
}

#[test]
fn a_snapshot_crosses_both_pointers_and_gives_its_counts_back() {
    without_leaks(|| {
        let log = Log::default();
        let (ring, mut borrowed) = (log.node(1), log.node(2));
        Arc::get_mut(&mut borrowed).unwrap().link(ring.clone());
        ring.link(borrowed);
        let root = Arc::new(Gc::new(ring.clone()));

        let snapshot = Snapshot::of_eager(&root);
        let edges = Vec::from_iter(snapshot.objects().iter().map(|object| object.edges.clone()));
        assert_eq!(edges, [[1], [2], [3], [2]]);
        assert_eq!(snapshot.objects()[3].type_name, type_name::<Node>());
        assert!(snapshot.is_complete() && snapshot.cycles().len() == 1);
        assert_eq!(Snapshot::of(&*root).objects().len(), 3);
        assert_eq!((Arc::strong_count(&root), Arc::strong_count(&ring)), (1, 3));
    });
}
