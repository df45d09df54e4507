//! When to sleep, when to begin a full pass and when to return memory.

use std::thread;
use std::time::{Duration, Instant};

use crate::collector::Collector;
use crate::config::Config;
use crate::mutator::Hub;

/// The window is at least the live heap divided by this.
const LIVE_BYTES_PER_WINDOW_BYTE: u64 = 8;
/// A round is due when this share of the configured window has been used.
const ROUNDS_PER_WINDOW: u64 = 4;
/// A full pass is due once the live heap has been allocated this many times over.
const TURNOVERS_PER_FULL_PASS: u64 = 8;
/// Time alone makes a full pass due after this many times the last one's length.
const REST_WHEN_BUSY: u32 = 30;
const REST_WHEN_QUIET: u32 = 4;
const LEAST_REST: Duration = Duration::from_millis(100);
const INTERVALS_WHILE_NOTHING_DIES: u32 = 8;
/// Memory is returned after it has been unused for between one and two of these.
const TRIM_PERIOD: Duration = Duration::from_millis(750);

/// With nothing to do for this long, by when its memory is returned, the collector goes dormant.
const QUIET_BEFORE_DORMANCY: Duration = TRIM_PERIOD.saturating_mul(3);
const DORMANT_SLEEP_GROWTH: u32 = 8;

/// How things stood when the last full pass ended.
struct Baseline {
    at: Instant,
    took: Duration,
    charged: u64,
    live_bytes: u64,
}

/// Totals that show whether the collector has had anything to do.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Activity {
    roots_and_deaths: u64,
    counts_applied: u64,
}

pub(super) struct Schedule<'hub> {
    hub: &'hub Hub,
    config: Config,
    baseline: Baseline,
    /// Time spent in rounds since the running full pass began.
    full_pass_time: Duration,
    /// Grows while nothing happens.
    sleep: Duration,
    activity: Activity,
    round_began: Instant,
    /// When the next round will be due, if mutators go on at the rate of the last.
    next_round_expected: Instant,
    last_trim: Instant,
    /// When it last had work or was roused.
    last_needed: Option<Instant>,
}

impl<'hub> Schedule<'hub> {
    pub(super) fn new(hub: &'hub Hub) -> Self {
        let (config, now) = (hub.config(), Instant::now());
        Self {
            hub,
            config,
            baseline: Baseline {
                at: now,
                took: Duration::ZERO,
                charged: 0,
                live_bytes: 0,
            },
            full_pass_time: Duration::ZERO,
            sleep: config.epoch_interval,
            activity: Activity::default(),
            round_began: now,
            next_round_expected: now,
            last_trim: now,
            last_needed: None,
        }
    }

    pub(super) fn collect(&mut self, collector: &mut Collector) {
        self.run(collector, Collector::collect, true);
    }

    pub(super) fn round(&mut self, collector: &mut Collector) {
        let in_full_pass = collector.is_in_full_pass();
        let (began, earlier_charge) = (Instant::now(), collector.round_charge());
        let live_bytes = self.run(collector, Collector::round, in_full_pass);
        let since_last = began - std::mem::replace(&mut self.round_began, began);
        let charged = collector.round_charge() - earlier_charge;
        self.next_round_expected = began + time_to_use(self.round_bytes(), charged, since_last);
        if self.is_full_pass_due(live_bytes) {
            collector.begin_full_pass();
        }
        if self.last_trim.elapsed() >= TRIM_PERIOD {
            collector.trim();
            self.last_trim = Instant::now();
        }
    }

    /// Returns the bytes that were allocated before `work` and survived it.
    fn run(
        &mut self,
        collector: &mut Collector,
        work: fn(&mut Collector),
        in_full_pass: bool,
    ) -> u64 {
        let (start, before) = (Instant::now(), self.hub.totals());
        work(collector);
        let stats = collector.stats();
        let live_bytes = before.live_bytes().saturating_sub(stats.bytes_freed);

        self.config = self.hub.config();
        self.hub
            .pacer
            .set_window(self.window().max(live_bytes / LIVE_BYTES_PER_WINDOW_BYTE));
        self.baseline.live_bytes = self.baseline.live_bytes.min(live_bytes);
        if in_full_pass {
            self.full_pass_time += start.elapsed();
            if !collector.is_in_full_pass() {
                let took = std::mem::take(&mut self.full_pass_time);
                self.baseline = Baseline {
                    at: Instant::now(),
                    took,
                    charged: collector.round_charge(),
                    live_bytes,
                };
            }
        }

        let activity = Activity {
            roots_and_deaths: stats.roots + stats.objects_freed,
            counts_applied: stats.increments + stats.decrements,
        };
        let earlier = std::mem::replace(&mut self.activity, activity);
        if earlier != activity {
            self.last_needed = Some(start);
        }
        let longest = match (
            earlier.roots_and_deaths == self.activity.roots_and_deaths,
            earlier.counts_applied == self.activity.counts_applied,
        ) {
            (false, _) => self.config.epoch_interval,
            // Applying counts takes the objects out of the mutators' caches, so do it less often.
            (true, false) => self.config.epoch_interval * INTERVALS_WHILE_NOTHING_DIES,
            (true, true) => Config::LONGEST_SLEEP,
        };
        self.sleep = (self.sleep * 2).min(longest).min(Config::LONGEST_SLEEP);
        live_bytes
    }

    fn window(&self) -> u64 {
        self.config.window_bytes as u64
    }

    fn round_bytes(&self) -> u64 {
        self.window() / ROUNDS_PER_WINDOW
    }

    fn is_full_pass_due(&self, live_bytes: u64) -> bool {
        let Baseline {
            at,
            took,
            charged,
            live_bytes: base,
        } = self.baseline;
        let allowed_growth = base.saturating_mul(self.config.heap_growth_percent.into()) / 100;
        let has_grown = live_bytes - base >= allowed_growth.max(self.window());
        let has_turned_over = self.hub.pacer.charged() - charged
            >= (base * TURNOVERS_PER_FULL_PASS).max(self.window());
        let rest = if self.sleep == Config::LONGEST_SLEEP {
            REST_WHEN_QUIET
        } else {
            REST_WHEN_BUSY
        };
        has_grown || has_turned_over || at.elapsed() >= (took * rest).max(LEAST_REST)
    }

    /// Sleeps until the next round is due, or `is_wanted` says that someone waits for the collector.
    pub(super) fn rest(&mut self, collector: &mut Collector, is_wanted: impl Fn() -> bool) {
        let is_quiet =
            (self.last_needed).is_none_or(|last| last.elapsed() >= QUIET_BEFORE_DORMANCY);
        if is_quiet && collector.is_idle() {
            self.lie_dormant(collector, is_wanted);
        } else {
            self.nap(collector);
        }
    }

    /// Mutators rouse the collector with no fence, and not at all in the middle of raising a
    /// record. So it looks once more, and where records are in use, at ever longer intervals.
    fn lie_dormant(&mut self, collector: &mut Collector, is_wanted: impl Fn() -> bool) {
        let pacer = &self.hub.pacer;
        pacer.set_dormant(true);
        self.hub.close_chunks();
        let mut timeout = Config::LONGEST_SLEEP;
        let mut until = Instant::now().checked_add(timeout);
        while pacer.is_dormant() && collector.is_idle() && !is_wanted() {
            match until.map(|until| until.saturating_duration_since(Instant::now())) {
                None => thread::park(),
                Some(Duration::ZERO) => {
                    timeout = timeout.saturating_mul(DORMANT_SLEEP_GROWTH);
                    let has_records = self.activity.counts_applied > 0;
                    until = Instant::now().checked_add(timeout).filter(|_| has_records);
                }
                Some(left) => thread::park_timeout(left),
            }
        }
        pacer.set_dormant(false);
        if !is_wanted() {
            self.last_needed = Some(Instant::now());
            self.sleep = self.config.epoch_interval;
        }
    }

    /// Waking the collector costs a mutator a system call, so it wakes itself when a
    /// round should be due. The alarm is for a burst, and allows twice as much.
    fn nap(&self, collector: &Collector) {
        let due_at = collector.round_charge() + self.round_bytes();
        if !collector.has_backlog() && self.hub.pacer.charged() < due_at {
            let expected = self
                .next_round_expected
                .saturating_duration_since(Instant::now());
            self.hub
                .pacer
                .sleep(self.sleep.min(expected), due_at + self.round_bytes());
        }
    }
}

/// How long `bytes` last if `used` take `time`; at most the longest sleep.
fn time_to_use(bytes: u64, used: u64, time: Duration) -> Duration {
    let seconds = time.as_secs_f64() * bytes as f64 / used as f64;
    Duration::try_from_secs_f64(seconds).map_or(Config::LONGEST_SLEEP, |time| {
        time.min(Config::LONGEST_SLEEP)
    })
}

#[cfg(test)]
mod tests {
    use super::{Config, Duration, time_to_use};

    #[test]
    fn the_next_round_is_expected_at_the_rate_of_the_last() {
        let time = Duration::from_millis(8);
        assert_eq!(time_to_use(1000, 4000, time), Duration::from_millis(2));
        for (bytes, used, time) in [
            (1000, 0, time),
            (1000, 0, Duration::ZERO),
            (u64::MAX, 1, time),
        ] {
            assert_eq!(time_to_use(bytes, used, time), Config::LONGEST_SLEEP);
        }
    }
}
