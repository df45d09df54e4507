//! Steps the policy through made-up programs. No test reads a clock.

use std::time::Duration;

use super::{Decision, Policy, Reading};
use crate::collector::{Depth, Finding};
use crate::trace::Weight;

const MIB: u64 = 1 << 20;
const HEAP: u64 = 64 * MIB;
const FULL_PASS: Duration = Duration::from_millis(200);

struct Program {
    policy: Policy,
    reading: Reading,
}

impl Program {
    /// Just after a `collect()` that has passed over the whole heap.
    fn with_heap(live_bytes: u64) -> Self {
        let mut reading = Reading {
            live_bytes,
            took: FULL_PASS,
            has_old_roots: true,
            finding: Some(found(Depth::Full, 0, 0)),
            ..Reading::default()
        };
        reading.quotas.descriptors = Some(1024);
        let mut policy = Policy::default();
        policy.note_collection(&reading);
        (reading.finding, reading.took) = (None, Duration::ZERO);
        Self { policy, reading }
    }

    fn round(&mut self) -> Decision {
        let decision = self.policy.decide(&self.reading);
        (self.reading.finding, self.reading.took) = (None, Duration::ZERO);
        decision
    }

    fn grow(&mut self, bytes: u64) -> Decision {
        self.reading.charged += bytes;
        self.reading.live_bytes += bytes;
        self.reading.activity.young_passes_and_deaths += 1;
        self.round()
    }

    fn end_search(&mut self, finding: Finding) {
        self.reading.live_bytes -= finding.cell_bytes;
        self.reading.finding = Some(finding);
        if finding.depth == Depth::Full {
            self.reading.took = FULL_PASS;
        }
    }

    /// Near passes find nothing meanwhile. Returns the number of steps.
    fn until_full_pass(&mut self, mut step: impl FnMut(&mut Self) -> Decision) -> u64 {
        for steps in 1..100_000 {
            match step(self).search {
                Some(Depth::Full) => return steps,
                Some(Depth::Near) => self.end_search(Finding::nothing(Depth::Near)),
                None => {}
            }
        }
        panic!("no full pass began");
    }

    fn steps_without_haste(&mut self) -> usize {
        (0..).take_while(|_| self.grow(MIB).pace.haste == 1).count()
    }

    fn idle_until_full_pass(&mut self) -> Duration {
        let start = self.reading.now;
        self.until_full_pass(|program| {
            let decision = program.round();
            program.reading.now += decision.sleep;
            decision
        });
        self.reading.now - start
    }
}

fn found(depth: Depth, cell_bytes: u64, owned_bytes: u64) -> Finding {
    Finding {
        cell_bytes,
        weight: Weight {
            bytes: owned_bytes,
            scarce: 0,
        },
        work: u64::MAX,
        ..Finding::nothing(depth)
    }
}

#[test]
fn a_full_pass_is_due_when_the_heap_has_doubled_or_tripled_after_a_miss() {
    let mut program = Program::with_heap(HEAP);
    assert_eq!(program.until_full_pass(|program| program.grow(MIB)), 128);
    program.end_search(found(Depth::Full, 2 * HEAP, 0));
    assert_eq!(program.until_full_pass(|program| program.grow(MIB)), 64);
}

/// What is in the window survives a pass, and so would widen the next window in turn.
#[test]
fn growth_widens_the_window_only_until_a_pass_has_shown_it_to_be_garbage() {
    let mut program = Program::with_heap(HEAP);
    assert_eq!(program.grow(HEAP / 2).pace.window, 12 * MIB);
    program.until_full_pass(|program| program.grow(MIB));
    program.end_search(found(Depth::Full, 2 * HEAP, 0));
    assert_eq!(program.grow(HEAP / 2).pace.window, 8 * MIB);
}

#[test]
fn growth_without_old_roots_is_no_reason() {
    let mut program = Program::with_heap(MIB);
    program.reading.has_old_roots = false;
    assert_eq!(program.grow(100 * HEAP).search, None);
    program.reading.has_old_roots = true;
    assert_eq!(program.grow(MIB).search, None);
}

#[test]
fn only_what_was_built_while_dormant_puts_off_the_haste_of_the_next_full_pass() {
    let steps_without_haste = |charged| {
        let mut program = Program::with_heap(0);
        (program.reading.live_bytes, program.reading.charged) = (HEAP, charged);
        assert_eq!(program.round().search, Some(Depth::Full));
        program.steps_without_haste()
    };
    // Haste begins at nine eighths of an allowance: the heap, or the least window.
    assert_eq!(steps_without_haste(0), 71);
    assert_eq!(steps_without_haste(HEAP), 4);
}

#[test]
fn what_was_built_in_earlier_dormancies_may_be_garbage_and_puts_off_no_haste() {
    let mut program = Program::with_heap(HEAP);
    program.until_full_pass(|program| {
        program.reading.live_bytes += 8 * MIB;
        program.round()
    });
    assert_eq!(program.steps_without_haste(), (64 + 8) * 9 / 8 - 1);
}

#[test]
fn a_heap_that_was_built_while_dormant_puts_off_the_haste_of_a_collection() {
    for has_round_between in [false, true] {
        let mut program = Program::with_heap(0);
        program.reading.live_bytes = HEAP;
        if has_round_between {
            program.round();
        }
        program.policy.begin_collection(&program.reading);
        assert_eq!(program.steps_without_haste(), 71);
    }
}

#[test]
fn a_heap_from_before_a_fork_or_a_restart_puts_off_haste() {
    let mut program = Program::with_heap(HEAP);
    program.reading.charged = 100 * HEAP;
    program.policy = Policy::new(program.reading.charged);
    assert_eq!(program.round().search, Some(Depth::Full));
    assert_eq!(program.steps_without_haste(), 71);
}

#[test]
fn a_heap_that_was_built_while_dormant_and_has_died_puts_off_no_haste() {
    let mut program = Program::with_heap(4 * HEAP);
    program.reading.live_bytes += HEAP;
    assert_eq!(program.round().search, None);
    program.reading.live_bytes = 0;
    program.round();
    program.until_full_pass(|program| program.grow(MIB));
    assert_eq!(program.steps_without_haste(), 4);
}

/// Everything that is allocated dies old, and each pass costs in proportion to the whole heap.
#[test]
fn old_garbage_stays_within_the_rule_however_much_work_it_is() {
    for (live, work_per_byte) in [(MIB, 2), (HEAP, 1), (HEAP, 20), (16 * HEAP, 200)] {
        let mut program = Program::with_heap(live);
        for _ in 0..10 {
            program.until_full_pass(|program| program.grow(MIB));
            let garbage = program.reading.live_bytes - live;
            let mut work_left = program.reading.live_bytes * work_per_byte;
            let mut pace = program.round().pace;
            while work_left > 0 {
                work_left = work_left.saturating_sub(pace.window);
                pace = program.grow(pace.window / pace.haste).pace;
            }
            let waiting = program.reading.live_bytes - live;
            // Haste is at its most after three allowances, and the pass before has left as many.
            assert!(waiting <= 6 * live.max(4 * MIB), "{waiting} for {live}");
            program.end_search(found(Depth::Full, garbage, 0));
        }
    }
}

#[test]
fn what_a_pass_frees_does_not_put_off_its_haste() {
    let mut program = Program::with_heap(HEAP);
    program.until_full_pass(|program| program.grow(MIB));
    let replaced = (0..128).take_while(|_| {
        program.reading.live_bytes -= MIB;
        program.reading.bytes_found += MIB;
        program.grow(MIB).pace.haste == 1
    });
    assert_eq!(replaced.count(), 71);
}

/// Each step makes an old object that dies. The allocator never gives memory back.
struct Hoarder {
    program: Program,
    waiting: u64,
    most_hidden: u64,
    other_bytes: u64,
}

impl Hoarder {
    const CELL: u64 = 64 << 10;

    fn new() -> Self {
        Self {
            program: Program::with_heap(HEAP),
            waiting: 0,
            most_hidden: 0,
            other_bytes: 0,
        }
    }

    /// Returns how many objects the pass has found.
    fn pass(&mut self, hidden_per_object: u64) -> u64 {
        self.program.until_full_pass(|program| {
            self.waiting += 1;
            self.most_hidden = self.most_hidden.max(self.waiting * hidden_per_object);
            let cells = program.reading.live_bytes + Self::CELL;
            program.reading.resident_bytes = Some(cells + self.most_hidden + self.other_bytes);
            program.grow(Self::CELL)
        });
        let inexact_values = std::mem::take(&mut self.waiting);
        self.program.end_search(Finding {
            inexact_values,
            ..found(Depth::Full, inexact_values * Self::CELL, 0)
        });
        self.program.reading.resident_bytes = Some(HEAP + self.most_hidden + self.other_bytes);
        self.program.round();
        inexact_values
    }
}

#[test]
fn hidden_memory_that_the_allocator_keeps_does_not_grow_from_pass_to_pass() {
    for hidden_per_object in [MIB / 2, MIB, 8 * MIB] {
        let mut hoarder = Hoarder::new();
        (0..5000).for_each(|_| _ = hoarder.pass(hidden_per_object));
        let most = hoarder.most_hidden;
        assert!(most <= 8 * HEAP, "{most} for {hidden_per_object}");
    }
}

#[test]
fn live_memory_is_blamed_on_garbage_only_if_it_grows_twice_and_then_for_a_term() {
    let early_passes_after = |growths| {
        let mut hoarder = Hoarder::new();
        hoarder.pass(0);
        let usual = hoarder.pass(0);
        for _ in 0..growths {
            hoarder.other_bytes += 4 * HEAP;
            hoarder.pass(0);
        }
        (0..200).filter(|_| hoarder.pass(0) < usual).count()
    };
    assert_eq!([0, 1, 2].map(early_passes_after), [0, 0, 32]);
}

#[test]
fn held_roots_cost_an_idle_program_a_fraction_of_a_percent() {
    let mut program = Program::with_heap(HEAP);
    assert!(program.idle_until_full_pass() >= 400 * FULL_PASS);
}

#[test]
fn a_loose_end_in_a_heap_that_no_pass_has_seen_is_no_reason_to_hurry() {
    let mut program = Program::with_heap(14 * HEAP);
    program.reading.has_loose_ends = true;
    assert!(program.idle_until_full_pass() >= 400 * FULL_PASS);
}

#[test]
fn a_loose_end_is_followed_soon_and_ever_later_while_nothing_is_found() {
    let mut program = Program::with_heap(HEAP);
    program.reading.has_loose_ends = true;
    let rests = [0, 0, 0, 0, 0, 1, 0].map(|cell_bytes| {
        let rest = program.idle_until_full_pass();
        program.end_search(found(Depth::Full, cell_bytes, 0));
        rest.div_duration_f64(FULL_PASS) as u32
    });
    assert_eq!(rests, [4, 16, 64, 256, 400, 400, 4]);
}

#[test]
fn heavy_old_garbage_brings_the_next_pass_forward_and_the_second_time_hastens_it() {
    let mut program = Program::with_heap(HEAP);
    program.reading.resident_bytes = Some(HEAP);
    let request = |program: &mut Program| program.grow(64);
    let first = program.until_full_pass(|program| {
        program.reading.resident_bytes = program.reading.resident_bytes.map(|bytes| bytes + MIB);
        request(program)
    });
    assert!((256..260).contains(&first), "{first}");
    program.end_search(found(Depth::Full, 64 * first, first * MIB));

    // The freed memory is used again, so the resident size no longer tells.
    let second = program.until_full_pass(request);
    assert!((128..130).contains(&second), "{second}");
    assert_eq!(program.grow(64 * 256).pace.haste, 1);
    program.end_search(found(Depth::Full, 64 * second, second * MIB));
    program.until_full_pass(request);
    assert!(program.grow(64 * 256).pace.haste >= 128);

    program.end_search(found(Depth::Full, 0, 0));
    assert!(program.until_full_pass(|program| program.grow(MIB)) > 64);
}

/// Young passes get a changing share of the garbage, so the charge says little of the rest.
#[test]
fn an_empty_pass_after_a_hasty_one_does_not_put_off_the_next() {
    const OWNED_PER_CELL_BYTE: u64 = 128;
    let growth_after_an_empty_pass = |is_hasty| {
        let mut program = Program::with_heap(HEAP);
        let step = |program: &mut Program| program.grow(MIB / 8);
        for pass in 0..3 {
            let mut cell_bytes = program.until_full_pass(step) * MIB / 8;
            if pass == 2 && is_hasty {
                assert!(program.grow(2 * MIB).pace.haste > 1);
                cell_bytes += 2 * MIB;
            }
            program.end_search(found(
                Depth::Full,
                cell_bytes,
                cell_bytes * OWNED_PER_CELL_BYTE,
            ));
        }
        program.until_full_pass(step);
        program.end_search(found(Depth::Full, 0, 0));
        (program.until_full_pass(step) * MIB / 8).div_ceil(MIB)
    };
    assert_eq!([true, false].map(growth_after_an_empty_pass), [2, 130]);
}

#[test]
fn near_passes_come_as_often_as_scarce_things_die() {
    let mut program = Program::with_heap(HEAP);
    let mut files = found(Depth::Near, 64 * 100, 0);
    files.weight.scarce = 100;
    program.reading.now += Duration::from_millis(10);
    assert_eq!(program.grow(64 * 100).search, Some(Depth::Near));
    program.end_search(files);
    let next = (1..).find(|_| program.grow(64).search.is_some());
    assert!(matches!(next, Some(16 | 17)), "{next:?}");
}

#[test]
fn less_may_wait_the_nearer_the_memory_limit_is() {
    let at = |resident: u64, setting: Option<u64>, container: Option<u64>| {
        let mut program = Program::with_heap(HEAP);
        program.reading.resident_bytes = Some(resident * MIB);
        program.reading.config.memory_limit = setting.map(|limit| (limit * MIB) as usize);
        program.reading.quotas.memory = container.map(|limit| limit * MIB);
        let window = program.round().pace.window;
        (
            window >> 10,
            program.until_full_pass(|program| program.grow(MIB)),
        )
    };
    assert_eq!(at(100, None, None), (8192, 128));
    assert_eq!(at(100, Some(900), None), (8192, 128));
    assert_eq!(at(836, Some(900), None), (1024, 32));
    assert_eq!(at(836, None, Some(1000)), (1024, 32));
    assert_eq!(at(836, Some(4000), Some(1000)), (8192, 128));
    assert_eq!(at(2000, Some(900), None), (256, 8));
}

#[test]
fn sleep_grows_while_nothing_happens() {
    let mut program = Program::with_heap(0);
    program.reading.has_old_roots = false;
    let sleeps = [(); 8].map(|()| {
        let sleep = program.round().sleep;
        program.reading.now += sleep;
        sleep.as_millis()
    });
    assert_eq!(sleeps, [2, 4, 8, 16, 32, 64, 100, 100]);
    assert_eq!(program.grow(64).sleep.as_millis(), 2);
}

#[test]
fn rounds_that_come_back_to_back_are_no_sign_of_quiet() {
    let mut program = Program::with_heap(0);
    program.reading.activity.counts_applied += 1;
    let sleeps = [(); 8].map(|()| program.round().sleep.as_millis());
    assert_eq!(sleeps, [2, 4, 8, 16, 16, 16, 16, 16]);
}

#[test]
fn near_passes_that_find_nothing_are_rare_until_the_heap_changes() {
    const TOOK: Duration = Duration::from_millis(1);
    let rest_with = |growth: u64| {
        let mut program = Program::with_heap(HEAP);
        let mut until_near_pass = || {
            let start = program.reading.now;
            while program.grow(growth).search != Some(Depth::Near) {
                program.reading.now += TOOK;
            }
            program.end_search(found(Depth::Near, 0, 0));
            program.reading.took = TOOK;
            program.reading.now - start
        };
        until_near_pass();
        until_near_pass()
    };
    assert_eq!((rest_with(0), rest_with(64)), (400 * TOOK, 30 * TOOK));
}

#[test]
fn resident_growth_alone_brings_near_passes_and_then_a_hasty_full_one() {
    let mut program = Program::with_heap(HEAP);
    program.reading.resident_bytes = Some(HEAP);
    assert_eq!(program.round().search, None);
    let swell = |program: &mut Program| {
        *program.reading.resident_bytes.as_mut().unwrap() += MIB;
        program.round()
    };
    // Old garbage may own 128 MiB.
    let near = (1..).find(|_| swell(&mut program).search == Some(Depth::Near));
    assert_eq!(near, Some(32));
    program.end_search(Finding::nothing(Depth::Near));
    assert_eq!(program.until_full_pass(swell), 256 - 32);
    let hasty = (1..1000).find(|_| swell(&mut program).pace.haste > 1);
    assert_eq!(hasty, Some(128 + 128 / 8));
}
