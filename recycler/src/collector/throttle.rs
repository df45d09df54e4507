//! How far mutators may run ahead of the collector: a plain function of counters.
//!
//! Mutators are charged for cells, and for what a value is seen to own at its birth. What it
//! owned in the end shows when it dies. Where that is much more, the window narrows to the
//! charge that such garbage comes with, and it widens again as lighter garbage is seen.

use std::time::Duration;

use crate::mutator::FIRST_WINDOW;
use crate::trace::Weight;

/// A collector whose rounds take less is keeping up.
pub(crate) const QUICK_ROUND: Duration = Duration::from_millis(10);
/// About one object.
const NARROWEST_WINDOW: u64 = 64;
/// Less garbage than this share of a window's capacity says too little.
const TELLING_LOAD: f64 = 0.5;
/// A widened window loses one part in this many each round, so that no debt falls due at once.
const NARROWING_STEPS: u64 = 8;
/// So much garbage shows what a program's is like.
const TELLING_CELL_BYTES: u64 = 4 << 10;
const CAUTION_PER_USED_BYTE: u64 = 4;

/// What the schedule asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Pace {
    /// In charged bytes, for garbage that owns little.
    pub(crate) window: u64,
    /// What one window of garbage may own.
    pub(crate) capacity: Weight,
    /// The window during work that cannot be cut into rounds.
    pub(crate) long_window: u64,
    /// A full pass is late: for the same work, mutators get this many times less.
    pub(crate) haste: u64,
}

impl Pace {
    /// Holds nobody back.
    pub(super) const FREE: Self = Self {
        window: u64::MAX,
        capacity: Weight {
            bytes: u64::MAX,
            scarce: u64::MAX,
        },
        long_window: u64::MAX,
        haste: 1,
    };
}

/// Totals since the collector began.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    /// What was charged before the present round.
    pub(super) charged: u64,
    /// Also while the collector was dormant, when nothing is charged.
    pub(super) cell_bytes_allocated: u64,
    pub(super) cell_bytes_freed: u64,
    pub(super) weight_freed: Weight,
    /// Those whose drop is not plain, and which may so have owned more than they weighed.
    pub(super) inexact_values_freed: u64,
    /// The sum of every rise in resident memory. It shows what no `Trace` impl tells.
    pub(super) resident_growth: u64,
    pub(super) time_in_rounds: Duration,
}

pub(super) struct Throttle {
    pub(super) pace: Pace,
    /// The charge that comes with one window's capacity of garbage.
    fit: u64,
    /// Bounds the window until some garbage has been weighed, and grows with what is used.
    caution: u64,
    widened: u64,
    /// Where the garbage that is being judged began.
    since: Tally,
}

impl Throttle {
    pub(super) fn new() -> Self {
        Self {
            pace: Pace::FREE,
            fit: u64::MAX,
            caution: u64::MAX,
            widened: 0,
            since: Tally::default(),
        }
    }

    pub(super) fn begin_slowly(&mut self) {
        self.caution = FIRST_WINDOW;
    }

    /// By how many times the weight of the garbage narrows the window.
    fn heaviness(&self) -> u64 {
        (self.pace.window / self.fit.max(1)).max(1)
    }

    /// By how many times checkpoints have to come closer.
    pub(super) fn narrowing(&self) -> u64 {
        let narrowing = self.heaviness().max(self.pace.window / self.caution);
        narrowing.saturating_mul(self.pace.haste)
    }

    /// Whether garbage must not be kept waiting for the sake of speed.
    pub(super) fn is_very_heavy(&self) -> bool {
        self.heaviness() > 2
    }

    pub(super) fn window(&self) -> u64 {
        let Pace { window, haste, .. } = self.pace;
        let widening = (self.widened.min(self.pace.long_window) as f64 / window as f64).max(1.0);
        let window = window.min(self.fit).min(self.caution);
        ((window as f64 * widening) as u64 / haste).max(NARROWEST_WINDOW)
    }

    /// For work that may take as long as a pass over the heap.
    pub(super) fn widen(&mut self) {
        self.widened = self.pace.long_window;
    }

    /// The charge and the load of the garbage that is being judged.
    fn measure(&self, now: Tally) -> (u64, f64) {
        let since = self.since;
        let mut weight = now.weight_freed - since.weight_freed;
        weight.bytes = (weight.bytes).max(now.resident_growth - since.resident_growth);
        // What dies now may have been charged long ago, and then its cells stand in.
        let charge =
            (now.charged - since.charged).max(now.cell_bytes_freed - since.cell_bytes_freed);
        (charge, weight.load(self.pace.capacity))
    }

    /// In the middle of a round, whose garbage can only turn out heavier still.
    /// Tells whether the garbage is so heavy that every thread should hear of it.
    pub(super) fn note_deaths(&mut self, now: Tally) -> bool {
        let (charge, load) = self.measure(now);
        if load >= TELLING_LOAD {
            self.fit = self.fit.min((charge as f64 / load) as u64);
        }
        load >= TELLING_LOAD && self.heaviness() > 1
    }

    /// Tells the same. Garbage that keeps the collector busy for long may own what nobody can
    /// see, and reuse the memory that is resident. So only a quick round widens the window,
    /// and only to what such a round gets through at the rate of those before it.
    /// Where such garbage is heavy, a slow round narrows the window towards that.
    pub(super) fn end_round(&mut self, now: Tally, was_quick: bool) -> bool {
        let is_heavy = self.note_deaths(now);
        let (charge, load) = self.measure(now);
        let is_judged = load >= TELLING_LOAD || charge >= self.pace.window;
        let time = now.time_in_rounds - self.since.time_in_rounds;
        let charge_per_quick_round = (charge as f64 * QUICK_ROUND.div_duration_f64(time)) as u64;
        if was_quick {
            let fit = if is_judged {
                ((charge as f64 / load) as u64).min(self.fit.max(charge).saturating_mul(2))
            } else {
                self.fit.max(charge)
            };
            self.fit = fit.min(self.fit.max(charge_per_quick_round));
        } else if self.heaviness() > 1 && now.inexact_values_freed > self.since.inexact_values_freed
        {
            self.fit = charge_per_quick_round.clamp(self.fit / 2, self.fit);
        }
        if is_judged {
            self.since = now;
        }
        self.caution = if now.cell_bytes_freed >= TELLING_CELL_BYTES {
            u64::MAX
        } else {
            let used = now.charged.max(now.cell_bytes_allocated);
            (self.caution).max(used.saturating_mul(CAUTION_PER_USED_BYTE))
        };
        self.widened -= self.widened.div_ceil(NARROWING_STEPS);
        is_heavy
    }
}

#[cfg(test)]
mod tests {
    use super::{Duration, Pace, Tally, Throttle, Weight};

    const MIB: u64 = 1 << 20;
    const CELL: u64 = 64;
    const PACE: Pace = Pace {
        window: 4 * MIB,
        capacity: Weight {
            bytes: 16 * MIB,
            scarce: 16,
        },
        long_window: 32 * MIB,
        haste: 1,
    };

    struct Run(Throttle, Tally);

    impl Run {
        fn new() -> Self {
            let mut throttle = Throttle::new();
            throttle.pace = PACE;
            Self(throttle, Tally::default())
        }

        /// A round that frees objects which were each charged and owned this much.
        fn round(&mut self, objects: u64, charge: u64, bytes: u64, scarce: u64) -> u64 {
            self.1.charged += objects * charge;
            self.1.cell_bytes_freed += objects * CELL;
            let (bytes, scarce) = (objects * bytes, objects * scarce);
            self.1.weight_freed = self.1.weight_freed + Weight { bytes, scarce };
            self.0.end_round(self.1, true);
            self.0.window()
        }
    }

    #[test]
    fn garbage_that_owns_little_or_was_charged_for_it_keeps_the_window() {
        let mut run = Run::new();
        for _ in 0..20 {
            assert_eq!(run.round(20_000, CELL, 3 * CELL, 0), PACE.window);
            assert_eq!(run.round(20, MIB, MIB, 0), PACE.window);
        }
    }

    #[test]
    fn a_window_holds_its_capacity_of_heavy_or_scarce_garbage() {
        assert_eq!(Run::new().round(8, CELL, MIB, 0), 16 * CELL);
        assert_eq!(Run::new().round(100, CELL, 0, 1), 16 * CELL);
        assert_eq!(Run::new().round(1, CELL, MIB, 0), PACE.window);
    }

    #[test]
    fn the_window_comes_back_within_a_few_rounds_of_light_garbage() {
        let mut run = Run::new();
        let mut window = run.round(64, CELL, MIB, 0);
        for _ in 0..7 {
            window = run.round(4 * window / CELL, CELL, 0, 0);
        }
        assert_eq!(window, PACE.window);
    }

    #[test]
    fn a_slow_beginning_ends_with_the_first_garbage_unless_that_is_heavy() {
        let window_after = |rounds, scarce| {
            let mut run = Run::new();
            run.0.begin_slowly();
            assert_eq!(run.0.window(), 8 << 10);
            (0..rounds).fold(run.0.window(), |window, _| {
                run.round(4 * window / CELL, CELL, 0, scarce)
            })
        };
        assert_eq!(window_after(1, 0), PACE.window);
        assert_eq!(window_after(1, 1), 16 * CELL);
    }

    /// The garbage reuses the memory that is resident, so only the time tells of its weight.
    #[test]
    fn one_quick_round_among_slow_ones_widens_only_as_far_as_their_rate_allows() {
        let window_after = |millis_per_round| {
            let Run(mut throttle, mut tally) = Run::new();
            (tally.charged, tally.resident_growth) = (4 << 10, PACE.capacity.bytes);
            throttle.end_round(tally, false);
            assert_eq!(throttle.window(), 4 << 10);
            for round in 1..=16 {
                tally.charged += 16 << 10;
                tally.time_in_rounds += Duration::from_millis(millis_per_round);
                throttle.end_round(tally, round == 16);
            }
            throttle.window() >> 10
        };
        assert_eq!([80, 20, 0].map(window_after), [4, 8, 256]);
    }

    #[test]
    fn slow_rounds_narrow_it_to_a_quick_one_s_worth_if_heavy_garbage_may_hide_more() {
        let window_after = |resident_growth, inexact_values| {
            let Run(mut throttle, mut tally) = Run::new();
            (tally.charged, tally.resident_growth) = (64 << 10, resident_growth);
            throttle.end_round(tally, false);
            for _ in 0..16 {
                tally.charged += 64 << 10;
                tally.inexact_values_freed += inexact_values;
                tally.time_in_rounds += Duration::from_millis(160);
                throttle.end_round(tally, false);
            }
            throttle.window() >> 10
        };
        assert_eq!(window_after(PACE.capacity.bytes, 1000), 4);
        assert_eq!(window_after(PACE.capacity.bytes, 0), 64);
        assert_eq!(window_after(0, 1000), PACE.window >> 10);
    }

    #[test]
    fn a_slow_beginning_with_no_garbage_ends_in_slow_rounds_too() {
        for used in [(MIB, 0), (0, MIB)] {
            let Run(mut throttle, mut tally) = Run::new();
            throttle.begin_slowly();
            (tally.charged, tally.cell_bytes_allocated) = used;
            throttle.end_round(tally, false);
            assert_eq!(throttle.window(), PACE.window);
        }
    }

    #[test]
    fn memory_that_nobody_reports_narrows_it_for_as_long_as_rounds_are_slow() {
        let Run(mut throttle, mut tally) = Run::new();
        (tally.charged, tally.resident_growth) = (64 * CELL, 64 * MIB);
        assert!(throttle.note_deaths(tally));
        for _ in 0..100 {
            throttle.end_round(tally, false);
            assert_eq!(throttle.window(), 16 * CELL);
            tally.charged += 64 * CELL;
        }
        throttle.end_round(tally, true);
        assert!(throttle.window() > 16 * CELL);
    }

    #[test]
    fn long_work_widens_it_and_the_rounds_after_narrow_it_gently() {
        let mut run = Run::new();
        run.0.widen();
        let mut window = run.0.window();
        assert_eq!(window, PACE.long_window);
        for _ in 0..16 {
            let narrower = run.round(0, 0, 0, 0);
            assert!(narrower >= window / 8 * 7 - 1);
            window = narrower;
        }
        assert_eq!(window, PACE.window);
    }
}
