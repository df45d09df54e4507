//! When to sleep, when to begin a full pass and when to return memory.

use std::time::{Duration, Instant};

use crate::collector::Collector;
use crate::config::Config;
use crate::mutator::Hub;

/// The window is at least the live heap divided by this.
const LIVE_BYTES_PER_WINDOW_BYTE: u64 = 8;
/// The collector is woken when this share of the configured window has been used.
const ALARMS_PER_WINDOW: u64 = 4;
/// A full pass is due once the live heap has been allocated this many times over.
const TURNOVERS_PER_FULL_PASS: u64 = 8;
/// Time alone makes a full pass due after this many times the last one's length.
const REST_WHEN_BUSY: u32 = 30;
const REST_WHEN_QUIET: u32 = 4;
const LEAST_REST: Duration = Duration::from_millis(100);
const INTERVALS_WHILE_NOTHING_DIES: u32 = 8;
/// Memory is returned after it has been unused for between one and two of these.
const TRIM_PERIOD: Duration = Duration::from_millis(750);

/// How things stood when the last full pass ended.
struct Baseline {
    at: Instant,
    took: Duration,
    charged: u64,
    live_bytes: u64,
}

pub(super) struct Schedule<'hub> {
    hub: &'hub Hub,
    config: Config,
    baseline: Baseline,
    /// Time spent in rounds since the running full pass began.
    full_pass_time: Duration,
    /// Grows while nothing happens.
    sleep: Duration,
    /// Bytes allocated or freed, and counts applied, as of the last round.
    activity: (u64, u64),
    last_trim: Instant,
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
            activity: (0, 0),
            last_trim: now,
        }
    }

    pub(super) fn collect(&mut self, collector: &mut Collector) {
        self.run(collector, Collector::collect, true);
    }

    pub(super) fn round(&mut self, collector: &mut Collector) {
        let in_full_pass = collector.is_in_full_pass();
        let live_bytes = self.run(collector, Collector::round, in_full_pass);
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
        let (start, (_, allocated)) = (Instant::now(), self.hub.allocated());
        work(collector);
        let stats = collector.stats();
        let live_bytes = allocated.saturating_sub(stats.bytes_freed);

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

        let churn = allocated + stats.bytes_freed;
        let counts = stats.increments + stats.decrements;
        let earlier = std::mem::replace(&mut self.activity, (churn, counts));
        let longest = match (earlier.0 == churn, earlier.1 == counts) {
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

    pub(super) fn rest(&self, collector: &Collector) {
        if !collector.has_backlog() {
            self.hub.pacer.sleep(
                self.sleep,
                collector.round_charge() + self.window() / ALARMS_PER_WINDOW,
            );
        }
    }
}
