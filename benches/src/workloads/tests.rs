//! The papers' claims, by work counters.

use super::*;
use recycler::compat::{Advice, Barrier, Pretenuring};

/// A heap of `factor` times the live size, with a nursery or window of `percent` of it.
fn config(program: Program, factor: usize, percent: usize) -> HeapConfig {
    let heap_bytes = factor * program.live_bytes_and_checksum(Scale::Quick).unwrap().0 as usize;
    let mut config = HeapConfig::default();
    (config.heap_bytes, config.nursery_bytes) =
        (Some(heap_bytes), Some(heap_bytes * percent / 100));
    config
}

fn stats(program: Program, collector: Collector, config: &HeapConfig) -> Stats {
    program.run(Scale::Quick, collector, config).unwrap().stats
}

#[test]
fn checksums_agree_on_every_plan() {
    for &program in Program::value_variants() {
        let (_, expected) = program.live_bytes_and_checksum(Scale::Quick).unwrap();
        let plain = config(program, 4, 10);
        let mut tuned = plain.clone();
        (tuned.barrier, tuned.pretenuring) = (Barrier::CardMarking, Pretenuring::Online);
        let generational = [(Collector::Gen2, &tuned), (Collector::Gen3, &tuned)];
        for (collector, config) in Collector::ALL
            .iter()
            .map(|&collector| (collector, &plain))
            .chain(generational)
        {
            let checksum = program
                .run(Scale::Quick, collector, config)
                .map(|run| run.checksum);
            assert_eq!(checksum, Ok(expected), "{program} on {collector}");
        }
    }
}

#[test]
fn the_factorial_of_six_is_720() {
    let six_rounds = (0..6).fold(0, |sum, _| sum * 31 + 720);
    assert_eq!(
        Program::LambdaFactorial
            .live_bytes_and_checksum(Scale::Quick)
            .unwrap()
            .1,
        six_rounds
    );
}

struct DeadCompoundCycle(u64);

impl Workload for DeadCompoundCycle {
    type Output = Result<u64, Error>;

    fn run<H: Heap>(self, heap: &mut H) -> Self::Output {
        let m = &mut Mutator::new(heap, Scale::Quick, false);
        let [chain] = m.frame()?;
        graphs::compound_cycle(m, chain, self.0)?;
        heap.pop_frame()?;
        heap.collect();
        assert_eq!(heap.stats().live_objects, 0);
        Ok(heap.stats().edges_traced)
    }
}

#[test]
fn lins_is_quadratic_on_the_compound_cycle_and_sync_linear() {
    let growth = |collector: Collector| {
        let edges = |rings| {
            collector
                .run(&HeapConfig::default(), DeadCompoundCycle(rings))
                .flatten()
                .unwrap()
        };
        edges(400) as f64 / edges(100) as f64
    };
    assert!((3.9..4.1).contains(&growth(Collector::Synchronous)));
    assert!((15.0..17.0).contains(&growth(Collector::Lins)));
}

#[test]
fn green_objects_are_never_roots() {
    let mut config = config(Program::BinaryTrees, 4, 10);
    assert_eq!(
        stats(Program::BinaryTrees, Collector::Synchronous, &config).cycle_roots,
        0
    );
    config.green = false;
    assert!(stats(Program::BinaryTrees, Collector::Synchronous, &config).cycle_roots > 1000);
}

#[test]
fn markers_cut_the_frames_scanned_by_nine_tenths() {
    let mut config = config(Program::DeepRecursion, 6, 10);
    let with = stats(Program::DeepRecursion, Collector::Gen2, &config);
    config.marker_interval = None;
    let without = stats(Program::DeepRecursion, Collector::Gen2, &config);
    assert!(
        with.frames_scanned * 10 <= without.frames_scanned,
        "{with:?}\n{without:?}"
    );
    assert_eq!(with.copied_bytes, without.copied_bytes);
}

#[test]
fn older_first_copies_under_half_of_what_gen2_does_on_a_queue() {
    let best = |collector| {
        let copied = |percent| {
            stats(
                Program::EventQueue,
                collector,
                &config(Program::EventQueue, 4, percent),
            )
            .copied_bytes
        };
        [5, 10, 20, 35, 50].map(copied).into_iter().min().unwrap()
    };
    let (older_first, gen2) = (best(Collector::OlderFirst), best(Collector::Gen2));
    assert!(2 * older_first < gen2, "{older_first} against {gen2}");
}

fn advice_for_the_long_lived_site() -> Pretenuring {
    let mut config = config(Program::LongLivedSite, 4, 10);
    config.pretenuring = Pretenuring::Profile;
    let profile = Program::LongLivedSite
        .run(Scale::Quick, Collector::Gen2, &config)
        .unwrap()
        .profile;
    Pretenuring::Advice(Advice::from_profile(&profile, Advice::DEFAULT_CUTOFF))
}

#[test]
fn pretenuring_a_long_lived_site_at_least_halves_the_bytes_copied() {
    for collector in [Collector::Gen2, Collector::Gen3] {
        let mut config = config(Program::LongLivedSite, 4, 10);
        let plain = stats(Program::LongLivedSite, collector, &config).copied_bytes;
        for pretenuring in [Pretenuring::Online, advice_for_the_long_lived_site()] {
            config.pretenuring = pretenuring;
            let copied = stats(Program::LongLivedSite, collector, &config).copied_bytes;
            assert!(
                2 * copied < plain,
                "{collector}, {:?}: {copied} against {plain}",
                config.pretenuring
            );
        }
    }
}

/// The bytes pretenured in a first phase, and in the third, once the sites have swapped for a phase.
struct SwappedSites;

impl Workload for SwappedSites {
    type Output = Result<[u64; 2], Error>;

    fn run<H: Heap>(self, heap: &mut H) -> Self::Output {
        let m = &mut Mutator::new(heap, Scale::Quick, false);
        phases::phase(m, phases::FIRST, phases::SECOND)?;
        let first = m.heap.stats().pretenured_bytes;
        phases::phase(m, phases::SECOND, phases::FIRST)?;
        let second = m.heap.stats().pretenured_bytes;
        phases::phase(m, phases::SECOND, phases::FIRST)?;
        Ok([first, m.heap.stats().pretenured_bytes - second])
    }
}

#[test]
fn online_pretenuring_reverses_after_a_change_of_phase_and_a_profile_does_not() {
    const KEPT_PER_PHASE: u64 = 2000 * 64;
    let mut config = config(Program::PhaseChange, 5, 4);
    config.pretenuring = Pretenuring::Online;
    for pretenured in Collector::Gen2
        .run(&config, SwappedSites)
        .flatten()
        .unwrap()
    {
        // Most of the kept objects, and none of the eleven times as many temporaries.
        assert!(
            (KEPT_PER_PHASE * 7 / 10..=KEPT_PER_PHASE).contains(&pretenured),
            "{pretenured}"
        );
    }
    config.pretenuring = advice_for_the_long_lived_site();
    assert_eq!(
        Collector::Gen2.run(&config, SwappedSites).flatten(),
        Ok([KEPT_PER_PHASE, 11 * KEPT_PER_PHASE])
    );
}
