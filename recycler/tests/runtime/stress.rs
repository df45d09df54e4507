//! The random program on many threads, checked against its oracle whenever they rest.

use crate::harness::{alone, cramp, during};
use crate::random_program::{Pace, Program};

const PHASES: usize = 8;
const OPERATIONS_PER_PHASE: usize = 24_000;

fn stress(seed: u64, threads: usize, pace: Pace) {
    let before = recycler::stats();
    let mut program = Program::new(seed, threads, pace);
    for _ in 0..PHASES {
        program.run_on_threads(OPERATIONS_PER_PHASE / threads);
        program.collect_and_verify().unwrap();
    }
    program.finish().unwrap();

    let (totals, after) = (program.totals(), recycler::stats());
    assert_eq!(totals.dropped, totals.created);
    assert!(totals.eager > 0 && totals.finalized > 0 && totals.rescued > 0);
    assert!(after.cycles_freed > before.cycles_freed);
    assert_eq!(after.live_objects(), before.live_objects());
    assert_eq!(after.destructor_panics, before.destructor_panics);
}

#[test]
fn two_threads_with_the_default_settings() {
    let _alone = alone();
    stress(1, 2, Pace::Full);
}

#[test]
fn many_threads_with_tiny_buffers_and_a_slow_collector() {
    let _alone = alone();
    cramp();
    stress(2, 12, Pace::Slowed);
}

#[test]
fn while_other_threads_keep_collecting() {
    let _alone = alone();
    let before = recycler::stats().live_objects();
    let mut program = Program::new(3, 3, Pace::Full);
    during(recycler::collect, || {
        program.run_on_threads(OPERATIONS_PER_PHASE)
    });
    program.collect_and_verify().unwrap();
    program.finish().unwrap();
    assert_eq!(recycler::stats().live_objects(), before);
}

#[test]
fn with_no_call_of_collect() {
    let alone = alone();
    let before = recycler::stats().live_objects();
    let mut program = Program::new(4, 4, Pace::Full);
    program.run_on_threads(OPERATIONS_PER_PHASE);
    alone.wait_until(|| {
        program.drop_roots();
        recycler::stats().live_objects() == before
    });
    assert_eq!(program.census().exact().unwrap().alive, 0);
}
