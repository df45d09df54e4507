use std::sync::{Arc, Barrier, Mutex};
use std::thread;

use recycler::inspect::{Profile, Profiler, SiteProfile};
use recycler::{Gc, Trace, Weak, collect, stats};

use crate::{Node, alone};

fn site_of<T: ?Sized>(profile: &Profile) -> &SiteProfile {
    let mut sites = profile
        .sites
        .iter()
        .filter(|site| site.type_name == std::any::type_name::<T>());
    let (Some(site), None) = (sites.next(), sites.next()) else {
        panic!("not exactly one site of the type in\n{profile}");
    };
    site
}

fn site_at(profile: &Profile, line: u32) -> &SiteProfile {
    let is_here = |site: &&SiteProfile| site.file == file!() && site.line == line;
    profile
        .sites
        .iter()
        .find(is_here)
        .unwrap_or_else(|| panic!("no line {line} in\n{profile}"))
}

#[track_caller]
fn assert_near(estimate: f64, truth: f64, tolerance: f64) {
    assert!(
        (estimate / truth - 1.0).abs() < tolerance,
        "{estimate} for {truth}"
    );
}

/// Each tolerance is over four standard deviations.
#[test]
fn estimates_match_a_known_population_whatever_the_size() {
    let _alone = alone();
    let profiler = Profiler::with_interval(2048).unwrap();
    let mut kept = Vec::new();
    for round in 0..4000 {
        for position in 0..100 {
            let small = Gc::new(0u64);
            kept.extend((position % 4 == 0).then_some(small));
        }
        (0..4).for_each(|_| drop(Gc::new([0u64; 62])));
        drop(Gc::<[u8]>::from(vec![
            0;
            if round % 2 == 0 {
                1000
            } else {
                9000
            }
        ]));
    }
    collect();
    let profile = profiler.profile();

    let small = site_of::<u64>(&profile);
    assert_near(small.allocated.objects, 400_000.0, 0.07);
    assert_near(small.allocated.bytes, 400_000.0 * 24.0, 0.07);
    assert_near(small.live_share(), 0.25, 0.12);
    assert!(small.samples < 6000, "{} samples", small.samples);
    let medium = site_of::<[u64; 62]>(&profile);
    assert_near(medium.allocated.objects, 16_000.0, 0.07);
    assert_eq!(medium.live_share(), 0.0);
    let mixed = site_of::<[u8]>(&profile);
    assert_near(mixed.allocated.objects, 4000.0, 0.07);
    assert_near(mixed.allocated.bytes, 4000.0 * 5024.0, 0.03);
    assert_eq!(profile.sites[0], *small, "the most live bytes come first");
}

/// Such a thread never allocates one interval's worth, and each look at the profile redraws its mark.
#[test]
fn short_threads_and_frequent_looks_bring_no_bias() {
    let _alone = alone();
    let profiler = Profiler::with_interval(1024).unwrap();
    for _ in 0..2000 {
        thread::spawn(|| (0..30).for_each(|_| drop(Gc::new(0u64))))
            .join()
            .unwrap();
        drop(profiler.profile());
    }
    assert_near(
        site_of::<u64>(&profiler.profile()).allocated.objects,
        60_000.0,
        0.12,
    );
}

/// Memory owned elsewhere and full buffers bring checkpoints, which move the limit that sampling shares.
#[test]
fn checkpoints_between_allocations_bring_no_bias() {
    let _alone = alone();
    let profiler = Profiler::with_interval(512).unwrap();
    for _ in 0..20_000 {
        // This charges its vector after the object has been allocated.
        drop(Gc::new_cyclic(|_| Vec::<u8>::with_capacity(9000)));
        (0..3).for_each(|_| drop(Gc::new(0u64)));
    }
    let profile = profiler.profile();
    assert_near(site_of::<u64>(&profile).allocated.objects, 60_000.0, 0.08);
    assert_near(
        site_of::<Vec<u8>>(&profile).allocated.objects,
        20_000.0,
        0.11,
    );
}

#[test]
fn every_constructor_reports_its_caller() {
    let _alone = alone();
    let profiler = Profiler::with_interval(0).unwrap();
    let before = stats().bytes_allocated;
    let lines = [
        (drop(Gc::new(1u8)), line!(), "u8"),
        (drop(Gc::<u16>::default()), line!(), "u16"),
        (drop(Gc::<u32>::from(Box::new(1))), line!(), "u32"),
        (drop(Gc::new_cyclic(|_| 1u64)), line!(), "u64"),
        (drop(Gc::<str>::from(String::new())), line!(), "str"),
        (drop(Gc::<[i8]>::from([1, 2])), line!(), "[i8]"),
        (drop(Node::new()), line!(), "inspect::Node"),
    ];
    collect();
    let profile = profiler.profile();
    for ((), line, type_name) in lines {
        let site = site_at(&profile, line);
        assert_eq!(site.type_name, type_name);
        assert_eq!((site.allocated.objects, site.live.objects), (1.0, 0.0));
    }
    assert_eq!(profile.bytes_allocated, stats().bytes_allocated - before);
    let by_site: f64 = profile.sites.iter().map(|site| site.allocated.bytes).sum();
    assert_eq!(by_site, profile.bytes_allocated as f64);
}

#[test]
fn tells_deaths_in_a_cycle_from_the_rest() {
    let _alone = alone();
    let profiler = Profiler::with_interval(0).unwrap();
    let (mut kept, mut lines) = (Vec::new(), (0, 0));
    for round in 0..100 {
        let (node, node_line) = (Node::new(), line!());
        let (leaf, leaf_line) = (Node::new(), line!());
        lines = (node_line, leaf_line);
        node.link(&leaf);
        match round % 10 {
            0..3 => node.link(&node),
            3 => kept.push(node),
            _ => {}
        }
    }
    collect();
    let profile = profiler.profile();
    let (node, leaf) = (site_at(&profile, lines.0), site_at(&profile, lines.1));
    assert_eq!((node.cycle_share(), node.live_share()), (0.3, 0.1));
    assert_eq!((leaf.cycle_share(), leaf.live_share()), (0.0, 0.1));
    let table = profile.to_string();
    assert!(table.contains("100    10%            30%"), "{table}");
}

#[test]
fn lifespans_and_ages_are_in_bytes_allocated() {
    let _alone = alone();
    let profiler = Profiler::with_interval(0).unwrap();
    let pass_time = |bytes: usize| drop(Gc::<[u8]>::from(vec![0; bytes]));
    let (dies, _stays) = (Gc::new(1u16), Gc::new(1u32));
    pass_time(100_000);
    drop(dies);
    collect();
    pass_time(1_400_000);
    let profile = profiler.profile();
    let bars = |buckets: &[recycler::inspect::Bucket]| {
        Vec::from_iter(
            buckets
                .iter()
                .map(|bucket| (bucket.from_bytes, bucket.objects)),
        )
    };
    assert_eq!(bars(&site_of::<u16>(&profile).lifespans), [(1 << 16, 1.0)]);
    assert_eq!(bars(&site_of::<u16>(&profile).ages), []);
    assert_eq!(bars(&site_of::<u32>(&profile).ages), [(1 << 20, 1.0)]);
    assert!(profile.to_string().contains("< 128 KiB"));
}

#[test]
fn takes_effect_at_once_on_a_thread_that_is_running() {
    let _alone = alone();
    let barrier = Arc::new(Barrier::new(2));
    let theirs = Arc::clone(&barrier);
    let work = move || {
        drop(Gc::new(0u64));
        theirs.wait();
        theirs.wait();
        drop(Gc::new(1u64));
        Gc::new(2u32)
    };
    let worker = thread::Builder::new()
        .name("worker".into())
        .spawn(work)
        .unwrap();
    barrier.wait();
    let profiler = Profiler::with_interval(0).unwrap();
    barrier.wait();
    let _kept = worker.join().unwrap();
    collect();
    let profile = profiler.profile();
    let threads = |site: &SiteProfile| {
        let threads = site.threads.iter();
        Vec::from_iter(threads.map(|it| (it.name.clone(), it.allocated.objects, it.live.objects)))
    };
    assert_eq!(
        threads(site_of::<u64>(&profile)),
        [("worker".into(), 1.0, 0.0)]
    );
    assert_eq!(
        threads(site_of::<u32>(&profile)),
        [("worker".into(), 1.0, 1.0)]
    );
}

#[test]
fn thread_names_are_bounded() {
    let _alone = alone();
    let profiler = Profiler::with_interval(0).unwrap();
    for number in 0..50 {
        let builder = thread::Builder::new().name(format!("connection-{number}"));
        builder
            .spawn(|| drop(Gc::new(0u8)))
            .unwrap()
            .join()
            .unwrap();
    }
    let profile = profiler.profile();
    let [named @ .., other] = &site_of::<u8>(&profile).threads[..] else {
        panic!("no threads")
    };
    assert_eq!(
        (named.len(), &*other.name, other.allocated.objects),
        (32, "(other)", 18.0)
    );
}

#[test]
fn one_at_a_time_and_each_starts_afresh() {
    let _alone = alone();
    let first = Profiler::with_interval(0).unwrap();
    let outlives = Gc::new(1u8);
    assert!(
        Profiler::start()
            .unwrap_err()
            .to_string()
            .contains("one at a time")
    );
    assert_eq!(first.profile().sites.len(), 1);
    drop(first);

    let second = Profiler::with_interval(u64::MAX).unwrap();
    drop((outlives, Gc::new(2u8)));
    collect();
    assert_eq!(second.profile().sites, []);
    assert!(second.profile().to_string().contains("no samples"));
}

#[test]
fn a_sampled_chain_dies_without_a_cut_per_link() {
    #[derive(Trace)]
    struct Link(Option<Gc<Link>>);

    let _alone = alone();
    let profiler = Profiler::with_interval(0).unwrap();
    let chain = (0..20_000).fold(None, |next, _| Some(Gc::new(Link(next))));
    let before = stats();
    drop(chain);
    collect();
    assert_eq!(site_of::<Link>(&profiler.profile()).live_share(), 0.0);
    assert_eq!(stats().objects_freed - before.objects_freed, 20_000);
    assert!(stats().epochs - before.epochs < 2000);
}

#[test]
fn a_constructor_that_panics_leaves_no_live_sample() {
    let _alone = alone();
    let profiler = Profiler::with_interval(0).unwrap();
    let build = || Gc::<u8>::new_cyclic(|_| std::panic::resume_unwind(Box::new(())));
    assert!(std::panic::catch_unwind(build).is_err());
    let profile = profiler.profile();
    assert_eq!(
        (
            site_of::<u8>(&profile).live_share(),
            site_of::<u8>(&profile).cycle_share()
        ),
        (0.0, 0.0)
    );
}

/// The last handle is gone, and left to the collector, when the upgrade comes.
#[test]
fn a_sampled_object_survives_a_late_upgrade() {
    #[derive(Trace)]
    struct Reviver(Weak<String>, Option<Gc<String>>);

    static REVIVED: Mutex<Option<Gc<String>>> = Mutex::new(None);

    impl Drop for Reviver {
        fn drop(&mut self) {
            self.1 = None;
            *REVIVED.lock().unwrap() = std::mem::take(&mut self.0).upgrade();
        }
    }

    let _alone = alone();
    let profiler = Profiler::with_interval(0).unwrap();
    let text = Gc::new("intact".to_owned());
    drop(Gc::new(Reviver(Gc::downgrade(&text), Some(text))));
    collect();
    assert_eq!(site_of::<String>(&profiler.profile()).live.objects, 1.0);
    assert_eq!(*REVIVED.lock().unwrap().take().unwrap(), "intact");
    collect();
    assert_eq!(site_of::<String>(&profiler.profile()).live.objects, 0.0);
}
