//! When to step the collector where it has no thread.
//!
//! Threads that allocate work off their debt themselves, or wait for the one that is doing so.
//! The window and the searches are the policy's, as with a thread.

use std::time::Duration;

use super::governor::{Governor, Times};
use crate::collector::Collector;
use crate::config::Driver;
use crate::mutator::Hub;
use crate::platform::system::Instant;

/// Small rounds make short steps.
const ROUNDS_PER_WINDOW: u64 = 16;
/// So that garbage goes also while all that is allocated dies in place.
const MOST_VISITS_BETWEEN_ROUNDS: u32 = 16;
const LEAST_STEPS: u32 = 2;
/// The steps of a visit double, this often at most, for each round that is overdue.
const MOST_DOUBLINGS: u64 = 16;
const MOST_DOUBLINGS_BY_TIME: u64 = 3;
const ROUNDS_PER_TRIM: u64 = 256;
/// Rounds move the policy's clock too, since there may be no other. Heavy garbage brings more of them.
const MILLIS_PER_ROUND: u64 = 1;

pub(super) struct Stepper {
    governor: Governor,
    began: Instant,
    last_round: Instant,
    /// The time in the present round's steps.
    took: Duration,
    visits_since_round: u32,
    rounds: u64,
    freed_at_last_round: u64,
    /// No object has been freed since `step` began a full pass.
    has_looked_everywhere: bool,
}

impl Stepper {
    pub(super) fn new(collector: &mut Collector, hub: &Hub) -> Self {
        hub.pacer.set_attended(false);
        Self {
            governor: Governor::new(hub, collector),
            began: Instant::now(),
            last_round: Instant::now(),
            took: Duration::ZERO,
            visits_since_round: 0,
            rounds: 0,
            freed_at_last_round: 0,
            has_looked_everywhere: false,
        }
    }

    /// For an allocating thread, every few kilobytes. Tells whether a round has ended.
    pub(super) fn keep_up(&mut self, collector: &mut Collector, hub: &Hub) -> bool {
        let config = hub.config();
        let window = hub.pacer.window().min(config.window_bytes as u64);
        let unseen = hub.pacer.charged().saturating_sub(collector.round_charge());
        // Garbage that owns much shows in the time that it takes to make, before any has died.
        let intervals = (self.last_round.elapsed()).div_duration_f32(config.epoch_interval) as u64;
        let overdue = (unseen / window.div_ceil(ROUNDS_PER_WINDOW))
            .max(intervals.min(MOST_DOUBLINGS_BY_TIME));
        self.visits_since_round += 1;
        let is_due = overdue > 0 || self.visits_since_round >= MOST_VISITS_BETWEEN_ROUNDS;
        (is_due || collector.is_in_round())
            && self.advance(collector, hub, LEAST_STEPS << overdue.min(MOST_DOUBLINGS))
    }

    /// For the program's own loop. Tells whether there is more to do.
    pub(super) fn step(&mut self, collector: &mut Collector, hub: &Hub) -> bool {
        if !self.advance(collector, hub, 1) || collector.is_in_full_pass() {
            return true;
        }
        let freed = collector.stats().objects_freed;
        let has_freed = std::mem::replace(&mut self.freed_at_last_round, freed) != freed;
        if has_freed || hub.errands.outstanding() > 0 {
            self.has_looked_everywhere = false;
            return true;
        }
        if !self.has_looked_everywhere {
            collector.begin_full_pass();
        }
        self.has_looked_everywhere = collector.is_in_full_pass();
        self.has_looked_everywhere
    }

    pub(super) fn collect(&mut self, collector: &mut Collector, hub: &Hub) {
        self.governor.begin_stint(hub, collector);
        self.work(hub, || collector.collect());
        let times = self.take_times();
        self.governor.end_stint(hub, collector, times);
    }

    /// Tells whether a round has ended.
    fn advance(&mut self, collector: &mut Collector, hub: &Hub, most_steps: u32) -> bool {
        if !collector.is_in_round() {
            self.governor.begin_round(hub, collector);
        }
        if !self.work(hub, || (0..most_steps).any(|_| collector.slice())) {
            return false;
        }
        (self.visits_since_round, self.rounds) = (0, self.rounds + 1);
        self.last_round = Instant::now();
        let times = self.take_times();
        self.governor.end_round(hub, collector, times);
        if self.rounds.is_multiple_of(ROUNDS_PER_TRIM) {
            self.governor.trim(collector);
        }
        true
    }

    /// Other threads wait for the collector only while one is working on it.
    fn work<R>(&mut self, hub: &Hub, work: impl FnOnce() -> R) -> R {
        let start = Instant::now();
        (hub.pacer).set_attended(hub.config().driver != Driver::Manual);
        let result = work();
        hub.pacer.set_attended(false);
        self.took += start.elapsed();
        result
    }

    fn take_times(&mut self) -> Times {
        Times {
            now: self.began.elapsed() + Duration::from_millis(self.rounds * MILLIS_PER_ROUND),
            took: std::mem::take(&mut self.took),
        }
    }
}
