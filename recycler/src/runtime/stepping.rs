//! When to step the collector where it has no thread. Allocation is the only clock.

use std::time::Duration;

use crate::collector::Collector;
use crate::config::Config;
use crate::mutator::Hub;
use crate::platform::system;
use crate::probes::PauseCause;

/// Small rounds make short steps.
const ROUNDS_PER_WINDOW: u64 = 16;
/// So that garbage goes also while all that is allocated dies in place.
const MOST_VISITS_BETWEEN_ROUNDS: u32 = 64;
const LEAST_STEPS: u32 = 2;
/// The steps of a visit double, this often at most, for each round that is overdue.
const MOST_DOUBLINGS: u64 = 16;
/// A full pass is due once the live heap has been allocated this many times over.
const TURNOVERS_PER_FULL_PASS: u64 = 8;
const ROUNDS_PER_TRIM: u64 = 256;

const WINDOWS_BEFORE_WAITING: u64 = 4;
const NAP: Duration = Duration::from_micros(300);

/// For a thread that allocates while another has the collector, and could outrun that one.
/// The wait is short, since a destructor may be waiting for this thread.
pub(super) fn wait_if_ahead(hub: &Hub, config: &Config) {
    let debt = hub.pacer.charged().saturating_sub(hub.pacer.settled());
    if debt / WINDOWS_BEFORE_WAITING > config.window_bytes as u64 {
        hub.pauses
            .time(PauseCause::BackPressure, || system::sleep(NAP));
    }
}

#[derive(Default)]
pub(super) struct Stepper {
    visits_since_round: u32,
    rounds: u64,
    /// The least that has been alive since the last full pass began.
    base_bytes: u64,
    allocated_at_full_pass: u64,
    freed_at_last_round: u64,
    /// No object has been freed since `step` began a full pass.
    has_looked_everywhere: bool,
}

impl Stepper {
    /// For an allocating thread, every few kilobytes. Tells whether a round has ended.
    pub(super) fn keep_up(&mut self, collector: &mut Collector, hub: &Hub) -> bool {
        let round_bytes = hub.config().window_bytes as u64 / ROUNDS_PER_WINDOW;
        let overdue = hub.pacer.charged().saturating_sub(collector.round_charge()) / round_bytes;
        self.visits_since_round += 1;
        let is_due = overdue > 0 || self.visits_since_round >= MOST_VISITS_BETWEEN_ROUNDS;
        (is_due || collector.is_in_round())
            && (0..LEAST_STEPS << overdue.min(MOST_DOUBLINGS)).any(|_| self.advance(collector, hub))
    }

    /// For the program's own loop. Tells whether there is more to do.
    pub(super) fn step(&mut self, collector: &mut Collector, hub: &Hub) -> bool {
        if !self.advance(collector, hub) || collector.is_in_full_pass() {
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

    /// Tells whether a round has ended.
    fn advance(&mut self, collector: &mut Collector, hub: &Hub) -> bool {
        if !collector.slice() {
            return false;
        }
        (self.visits_since_round, self.rounds) = (0, self.rounds + 1);
        if self.rounds.is_multiple_of(ROUNDS_PER_TRIM) {
            collector.trim();
        }
        let (config, stats) = (hub.config(), hub.stats());
        let (window, live_bytes) = (config.window_bytes as u64, stats.live_bytes());
        self.base_bytes = self.base_bytes.min(live_bytes);
        let growth = (self.base_bytes).saturating_mul(config.heap_growth_percent.into()) / 100;
        let turnover = self.base_bytes * TURNOVERS_PER_FULL_PASS;
        let is_due = live_bytes - self.base_bytes >= growth.max(window)
            || stats
                .bytes_allocated
                .saturating_sub(self.allocated_at_full_pass)
                >= turnover.max(window);
        if is_due && !collector.is_in_full_pass() {
            collector.begin_full_pass();
            (self.base_bytes, self.allocated_at_full_pass) = (live_bytes, stats.bytes_allocated);
        }
        true
    }
}
