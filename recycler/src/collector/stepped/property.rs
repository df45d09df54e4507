//! The random program against its oracle, with collector steps between and inside operations.

use std::ops::Range;

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::bounds::WEIGHED;
use super::random_program::{Census, Pace, Program};
use super::rig::Rig;
use crate::collector::Limits;
use crate::heap::NEAR_BYTES;
use crate::{Scarce, Stats};

const OPERATIONS: usize = 600;
/// Far more than any of these small heaps needs.
const MOST_ROUNDS: usize = 500;

/// `RECYCLER_SEEDS=1000..90000` runs others.
fn seeds() -> Range<u64> {
    let Ok(range) = std::env::var("RECYCLER_SEEDS") else {
        return 0..250;
    };
    let parse = |(from, to): (&str, &str)| Some(from.parse().ok()?..to.parse().ok()?);
    range
        .split_once("..")
        .and_then(parse)
        .expect("RECYCLER_SEEDS is a range such as 0..1000")
}

#[derive(Clone, Copy)]
enum Reclaim {
    ByCollect,
    ByRounds,
}

struct Case {
    program: Program,
    rig: Rig,
    rng: SmallRng,
    seed: u64,
}

/// Runs no step, a few, or many rounds.
fn advance(rig: &mut Rig, rng: &mut SmallRng, eagerness: u32) {
    if rng.random_ratio(1, 150) {
        (0..4).for_each(|_| rig.quiet_round());
    }
    for _ in 0..rng.random_range(0..=eagerness) {
        if rig.collector.step() && rng.random() {
            if rng.random() {
                rig.collector.begin_full_pass();
            } else {
                rig.collector.begin_near_pass();
            }
        }
    }
}

impl Case {
    fn new(seed: u64) -> Self {
        let mut rng = SmallRng::seed_from_u64(seed);
        let mut size = || *[1, 2, 3, 8, 1000].choose(&mut rng).unwrap();
        let limits = Limits {
            young_roots: size(),
            young_objects: size() * 4,
            small_cycle_objects: (size() - 1) * 2,
            near_bytes: [NEAR_BYTES, 64, 0][seed as usize % 3],
            frozen_edges: size() - 1,
            step_work: size(),
            verdict_objects: size(),
        };
        let mut rig = Rig::with(limits, size());
        if seed.is_multiple_of(5) {
            // Survivors then stay young, and nothing is handed back.
            rig.weigh(|| Scarce);
            rig.hub.pacer.set_attended(false);
        }
        let program = Program::new(seed, rng.random_range(1..=3), Pace::Full);
        Self {
            program,
            rig,
            rng,
            seed,
        }
    }

    /// Checks that nothing reachable has been harmed.
    fn census(&self) -> Census {
        let census = self.program.census();
        assert_eq!(census.fault, None, "seed {}", self.seed);
        census
    }

    fn mutate(&mut self, operations: usize) {
        let eagerness = *[1, 3, 12].choose(&mut self.rng).unwrap();
        for _ in 0..operations {
            let Self {
                program, rig, rng, ..
            } = self;
            if rng.random_ratio(1, 8) {
                rig.switch_to_buffer(rng.random_range(0..3));
            }
            let actor = rng.random_range(0..program.actors.len());
            program.actors[actor].act(&mut || advance(rig, rng, eagerness));
            advance(rig, rng, eagerness);
            self.census();
        }
    }

    /// Checks that all garbage goes, and returns how many values are left.
    fn reclaim(&mut self, how: Reclaim) -> u64 {
        match how {
            Reclaim::ByCollect => self.rig.collector.collect(),
            Reclaim::ByRounds => self.run_rounds_until(|case| case.census().exact().is_ok()),
        }
        match self.census().exact() {
            Ok(census) => census.reachable,
            Err(error) => panic!("seed {}: {error}", self.seed),
        }
    }

    fn run_rounds_until(&mut self, is_done: impl Fn(&Self) -> bool) {
        for _ in 0..MOST_ROUNDS {
            if is_done(self) {
                return;
            }
            self.rig.quiet_round();
            self.rig.collector.trim();
        }
    }

    fn run(mut self, how: Reclaim) -> Stats {
        for _ in 0..3 {
            self.mutate(OPERATIONS / 3);
            self.reclaim(how);
        }
        loop {
            self.program.drop_roots();
            if self.reclaim(how) == 0 {
                break;
            }
        }
        // Only handles to dead objects can have been left.
        self.program.drop_roots();
        match how {
            Reclaim::ByCollect => self.rig.collector.collect(),
            Reclaim::ByRounds => self.run_rounds_until(|case| case.rig.stats().live_objects() == 0),
        }
        assert_eq!(self.rig.stats().live_objects(), 0, "seed {}", self.seed);
        let stats = self.rig.finish_and_audit_slabs();
        assert_eq!(stats.destructor_panics, 0, "seed {}", self.seed);
        stats
    }
}

fn run_seeds(how: Reclaim) {
    let all: Vec<Stats> = seeds().map(|seed| Case::new(seed).run(how)).collect();
    // A program that never troubled the collector would prove nothing.
    assert!(all.iter().any(|stats| stats.cycles_freed > WEIGHED));
    assert!(all.iter().any(|stats| stats.full_passes > 0));
    assert!(all.iter().any(|stats| stats.sigma_rejections > 0));
    assert!(all.iter().any(|stats| stats.delta_rejections > 0));
}

#[test]
fn collect_leaves_exactly_what_is_reachable() {
    run_seeds(Reclaim::ByCollect);
}

#[test]
fn rounds_alone_leave_exactly_what_is_reachable() {
    run_seeds(Reclaim::ByRounds);
}
