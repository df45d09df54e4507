//! When to search the old heap, how hard, and how long to sleep: a plain function of counters.
//!
//! Time is one of the counters. Where it stands still, searches begin for the other reasons.

mod allowance;
mod dormant_growth;
mod forecast;
mod hidden;
#[cfg(test)]
mod tests;

use std::time::Duration;

use self::allowance::Allowance;
use self::dormant_growth::DormantGrowth;
use self::forecast::{Density, Forecast};
use self::hidden::{Evidence, Hidden};
use super::resources::Quotas;
use crate::collector::{Depth, Finding, Pace};
use crate::config::Config;

/// A full pass is due once the live heap has been allocated this many times over.
const TURNOVERS_PER_FULL_PASS: u64 = 8;
/// Time alone makes a search due after this many times the last one's length.
const REST_WHEN_QUIET: u32 = 4;
const REST_WHEN_BUSY: u32 = 30;
/// Where the roots seem to be held, or full passes keep finding nothing.
const REST_WITHOUT_REASON: u32 = 400;
const MOST_NANOS_PER_UNIT: u64 = 50;
const REST_GROWTH: u32 = 4;
const LEAST_FULL_REST: Duration = Duration::from_millis(100);
const LEAST_NEAR_REST: Duration = Duration::from_millis(10);
/// A near pass is due when this share of an allowance is expected to wait.
const NEAR_LOAD: f64 = 0.25;
/// It is also due after one window, or after this many if the last found nothing.
const WINDOWS_AFTER_A_MISS: u64 = 16;
/// Past one allowance since a full pass began, its haste doubles this often for each more.
const DOUBLINGS_PER_ALLOWANCE: f64 = 8.0;
const MOST_DOUBLINGS: f64 = 16.0;
const INTERVALS_WHILE_NOTHING_DIES: u32 = 8;

/// How things stand after a round.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Reading {
    pub(super) config: Config,
    pub(super) quotas: Quotas,
    /// Since any fixed moment.
    pub(super) now: Duration,
    /// How long the round took.
    pub(super) took: Duration,
    /// The pacer's total when it began.
    pub(super) charged: u64,
    /// The cells that were allocated before the round and survived it.
    pub(super) live_bytes: u64,
    pub(super) resident_bytes: Option<u64>,
    pub(super) activity: Activity,
    pub(super) has_old_roots: bool,
    pub(super) has_loose_ends: bool,
    /// The cells that the running search has freed so far.
    pub(super) bytes_found: u64,
    /// Of a search that has ended.
    pub(super) finding: Option<Finding>,
}

/// Totals that show whether the collector has had anything to do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Activity {
    pub(super) young_passes_and_deaths: u64,
    pub(super) counts_applied: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Decision {
    pub(super) pace: Pace,
    /// The search to begin now.
    pub(super) search: Option<Depth>,
    /// The longest sleep before the next round.
    pub(super) sleep: Duration,
}

/// What is kept of the last search of one depth.
#[derive(Clone, Copy, Default)]
struct History {
    ended: Duration,
    took: Duration,
    /// The pacer's total when it began.
    charged: u64,
    live_bytes: u64,
    was_fruitful: bool,
    was_hasty: bool,
    forecast: Forecast,
}

/// How things stood when the running search began.
#[derive(Clone, Copy)]
struct Search {
    depth: Depth,
    charged: u64,
    live_bytes: u64,
    resident: Option<u64>,
    /// The time in its rounds so far.
    took: Duration,
    /// Only the clock asked for it, in a program that was quiet.
    is_idle_guess: bool,
    is_hasty: bool,
}

impl Search {
    fn new(depth: Depth, reading: &Reading, is_idle_guess: bool) -> Self {
        Self {
            depth,
            charged: reading.charged,
            live_bytes: reading.live_bytes,
            resident: reading.other_resident_bytes(),
            took: Duration::ZERO,
            is_idle_guess,
            is_hasty: false,
        }
    }
}

#[derive(Default)]
pub(super) struct Policy {
    /// The cells that survived the last full pass, or fewer if there have been fewer since.
    base_bytes: u64,
    dormant_growth: DormantGrowth,
    /// The least resident memory, other than live cells, since then.
    base_resident: Option<u64>,
    /// The same since the last search of either depth.
    recent_resident: Option<u64>,
    owned_bytes: Density,
    inexact_values: Density,
    hidden: Hidden,
    near: History,
    full: History,
    running: Option<Search>,
    /// Idle guesses in a row that have found nothing.
    misses: u32,
    has_near_backlog: bool,
    /// Grows while nothing happens.
    sleep: Duration,
    activity: Activity,
    last_active: Duration,
}

impl Reading {
    fn other_resident_bytes(&self) -> Option<u64> {
        Some(self.resident_bytes?.saturating_sub(self.live_bytes))
    }

    fn resident_growth_since(&self, earlier: Option<u64>) -> u64 {
        (self.other_resident_bytes().zip(earlier)).map_or(0, |(now, then)| now.saturating_sub(then))
    }
}

/// The rounds of a search also do other work, and their thread may have been kept waiting.
fn fair_time(took: Duration, finding: Finding) -> Duration {
    took.min(Duration::from_nanos(
        finding.work.saturating_mul(MOST_NANOS_PER_UNIT),
    ))
}

impl Policy {
    /// After a `fork` or a restart, the heap that is there counts as built while dormant.
    pub(super) fn new(charged: u64) -> Self {
        let nothing_seen = Reading {
            charged,
            ..Reading::default()
        };
        Self {
            dormant_growth: DormantGrowth::since(&nothing_seen),
            ..Self::default()
        }
    }

    /// For when no search is running: before the first round, and after `collect()`.
    pub(super) fn pace_at_rest(&self, reading: &Reading) -> Pace {
        self.allowance(0, reading).pace(1)
    }

    pub(super) fn decide(&mut self, reading: &Reading) -> Decision {
        self.note_activity(reading);
        self.note_heap(reading);
        let resident = reading.other_resident_bytes();
        self.base_resident = self.base_resident.or(resident).min(resident);
        self.recent_resident = self.recent_resident.or(resident).min(resident);
        if let Some(running) = &mut self.running {
            running.took += reading.took;
        }
        if let Some((search, finding)) = self.running.zip(reading.finding) {
            self.learn(search, finding, reading);
        }
        if self.running.is_none() && !reading.has_old_roots {
            // No garbage can be waiting for a search.
            (self.base_bytes, self.base_resident) = (reading.live_bytes, resident);
            self.dormant_growth = DormantGrowth::since(reading);
            self.recent_resident = resident;
            (self.near.charged, self.full.charged) = (reading.charged, reading.charged);
        }
        let allowance = self.allowance(0, reading);
        let may_begin = self.running.is_none() && reading.has_old_roots;
        let search = may_begin.then(|| self.begin(&allowance, reading)).flatten();
        // What was built while dormant is a reason to search, but none to hold mutators back.
        let allowance = self.allowance(self.dormant_growth.bytes(), reading);
        let haste = self.haste(&allowance, reading);
        if let Some(running) = &mut self.running {
            running.is_hasty |= haste > 1;
        }
        Decision {
            pace: allowance.pace(haste),
            search,
            sleep: self.sleep,
        }
    }

    /// A collection takes the place of any search, and must not be outrun either.
    pub(super) fn begin_collection(&mut self, reading: &Reading) {
        self.note_heap(reading);
        self.running = Some(Search::new(Depth::Full, reading, false));
    }

    /// For `collect()`, which has searched everything, and has ended what was running.
    pub(super) fn note_collection(&mut self, reading: &Reading) {
        (self.running, self.dormant_growth) = (None, DormantGrowth::since(reading));
        (self.base_bytes, self.base_resident) =
            (reading.live_bytes, reading.other_resident_bytes());
        // It may have had no old roots, and then says nothing of how long a full pass takes.
        if let Some(finding) = reading.finding.filter(|found| found.depth == Depth::Full) {
            (self.full.ended, self.full.took) = (reading.now, fair_time(reading.took, finding));
        }
        (self.near.charged, self.full.charged) = (reading.charged, reading.charged);
    }

    /// `unseen_bytes` are known to be alive, though no pass has seen them.
    fn allowance(&self, unseen_bytes: u64, reading: &Reading) -> Allowance {
        Allowance::new(
            self.base_bytes + unseen_bytes,
            !self.full.was_fruitful,
            reading,
        )
    }

    fn note_heap(&mut self, reading: &Reading) {
        self.base_bytes = self.base_bytes.min(reading.live_bytes);
        self.dormant_growth.note(reading, self.base_bytes);
    }

    fn note_activity(&mut self, reading: &Reading) {
        let (now, interval) = (reading.activity, reading.config.epoch_interval);
        let earlier = std::mem::replace(&mut self.activity, now);
        if earlier != now {
            self.last_active = reading.now;
        }
        // A round that comes right after another has had no time to find anything.
        let is_too_soon = reading.now - self.last_active < interval;
        let longest = if earlier.young_passes_and_deaths != now.young_passes_and_deaths {
            interval
        } else if earlier.counts_applied != now.counts_applied || is_too_soon {
            // Applying counts takes the objects out of the mutators' caches, so do it less often.
            interval * INTERVALS_WHILE_NOTHING_DIES
        } else {
            Config::LONGEST_SLEEP
        };
        self.sleep = (self.sleep * 2).clamp(interval, longest.min(Config::LONGEST_SLEEP));
    }

    /// After dormancy.
    pub(super) fn note_rousing(&mut self) {
        self.sleep = Duration::ZERO;
    }

    fn learn(&mut self, search: Search, finding: Finding, reading: &Reading) {
        let allowance = self.allowance(0, reading);
        let load = finding.weight.load(allowance.owned);
        let is_fruitful = finding.cell_bytes > 0;
        let history = match search.depth {
            Depth::Near => &mut self.near,
            Depth::Full => &mut self.full,
        };
        let charge = (search.charged - history.charged).max(finding.cell_bytes);
        history.forecast.learn(charge, load, search.depth);
        (history.ended, history.took) = (reading.now, fair_time(search.took, finding));
        (history.charged, history.was_fruitful) = (search.charged, is_fruitful);
        history.live_bytes = search.live_bytes;
        self.has_near_backlog = is_fruitful && finding.left_roots;
        if search.depth == Depth::Full {
            self.learn_from_full_pass(search, finding, &allowance, reading);
        }
        self.recent_resident = reading.other_resident_bytes();
        self.running = None;
    }

    fn learn_from_full_pass(
        &mut self,
        search: Search,
        finding: Finding,
        allowance: &Allowance,
        reading: &Reading,
    ) {
        let is_fruitful = finding.cell_bytes > 0;
        // What has been allocated meanwhile may be garbage already, so it counts as growth.
        let survivors = search.live_bytes.saturating_sub(finding.cell_bytes);
        let growth = search.live_bytes.saturating_sub(self.base_bytes);
        self.full.was_fruitful = finding.cell_bytes > growth / 4;
        let growth = growth.max(finding.cell_bytes);
        // Mutators that were held back have made little for the next pass to find.
        let follows_haste = std::mem::replace(&mut self.full.was_hasty, search.is_hasty);
        if is_fruitful || follows_haste {
            self.owned_bytes.learn(finding.weight.bytes, growth);
        } else {
            self.owned_bytes = Density::default();
        }
        self.inexact_values.learn(finding.inexact_values, growth);
        let later_growth = reading.live_bytes.saturating_sub(survivors);
        self.hidden.learn(Evidence {
            values: finding.inexact_values,
            share: growth as f64 / (growth + later_growth).max(1) as f64,
            least_resident: self.base_resident.unwrap_or(0),
            resident: reading.other_resident_bytes().unwrap_or(0),
            allowance: allowance.owned.bytes,
        });
        self.base_bytes = survivors.min(reading.live_bytes);
        self.dormant_growth = DormantGrowth::since(reading);
        self.base_resident = reading.other_resident_bytes();
        self.near.charged = search.charged;
        let is_miss = search.is_idle_guess && !is_fruitful;
        self.misses = if is_miss { self.misses + 1 } else { 0 };
    }

    fn begin(&mut self, allowance: &Allowance, reading: &Reading) -> Option<Depth> {
        let is_needed = self.is_full_pass_needed(allowance, reading);
        let depth = if is_needed || self.has_rested_from_full_pass(reading) {
            Depth::Full
        } else if self.is_near_pass_due(allowance, reading) {
            Depth::Near
        } else {
            return None;
        };
        self.running = Some(Search::new(depth, reading, !is_needed && self.is_quiet()));
        Some(depth)
    }

    /// What the garbage among so many new cells is expected to own.
    fn owned_behind(&self, growth: u64) -> u64 {
        let hidden_bytes = self.hidden.bytes_in(self.inexact_values.behind(growth));
        (self.owned_bytes.behind(growth) + hidden_bytes) as u64
    }

    fn is_quiet(&self) -> bool {
        self.sleep == Config::LONGEST_SLEEP
    }

    fn is_full_pass_needed(&self, allowance: &Allowance, reading: &Reading) -> bool {
        // A heap that grew without garbage probably goes on so.
        let slack = if self.full.was_fruitful { 1 } else { 2 };
        let charged = reading.charged - self.full.charged;
        let resident_growth = reading.resident_growth_since(self.base_resident);
        let turnover = (self.base_bytes * TURNOVERS_PER_FULL_PASS).max(allowance.least_bytes);
        let growth = reading.live_bytes - self.base_bytes;
        growth / slack >= allowance.cell_bytes
            || self.owned_behind(growth) >= allowance.owned.bytes
            || self.hidden.magnify(resident_growth) / slack >= allowance.owned.bytes
            || self.full.forecast.load(charged) >= 1.0
            || charged >= turnover
    }

    fn has_rested_from_full_pass(&self, reading: &Reading) -> bool {
        // The last pass may have seen little of the heap. All of it takes about this long.
        let whole = Duration::from_nanos(reading.live_bytes);
        // Then no count is remembered, and any clone and drop looks like a reason.
        let knows_the_heap = self.full.took * 4 >= whole;
        let rest = if reading.has_loose_ends && knows_the_heap {
            let rest = if self.is_quiet() {
                REST_WHEN_QUIET
            } else {
                REST_WHEN_BUSY
            };
            let rest = rest.saturating_mul(REST_GROWTH.saturating_pow(self.misses));
            self.full.took * rest.min(REST_WITHOUT_REASON)
        } else {
            self.full.took.max(whole) * REST_WITHOUT_REASON
        };
        reading.now - self.full.ended >= rest.max(LEAST_FULL_REST)
    }

    fn is_near_pass_due(&self, allowance: &Allowance, reading: &Reading) -> bool {
        let near = &self.near;
        let charged = reading.charged - near.charged;
        let windows = if near.was_fruitful {
            1
        } else {
            WINDOWS_AFTER_A_MISS
        };
        // A program that only moves handles among the same objects piles nothing up.
        let is_stable = !near.was_fruitful && reading.live_bytes == near.live_bytes;
        let rest = if self.is_quiet() || is_stable {
            REST_WITHOUT_REASON
        } else {
            REST_WHEN_BUSY
        };
        self.has_near_backlog
            || near.forecast.load(charged) >= NEAR_LOAD
            || allowance.load(reading.resident_growth_since(self.recent_resident)) >= NEAR_LOAD
            || charged / windows >= reading.config.window_bytes as u64
            || reading.now - near.ended >= (near.took * rest).max(LEAST_NEAR_REST)
    }

    /// No old garbage is found while a full pass runs, so mutators must not outrun it.
    fn haste(&self, allowance: &Allowance, reading: &Reading) -> u64 {
        let Some(search) = self.running.filter(|search| search.depth == Depth::Full) else {
            return 1;
        };
        // If mutators could also replace what it frees, each pass would leave the next one more.
        let growth = (reading.live_bytes + reading.bytes_found).saturating_sub(search.live_bytes);
        let resident_growth = reading.resident_growth_since(search.resident);
        let charged = reading.charged - search.charged;
        let load = (growth as f64 / allowance.cell_bytes_during_a_pass as f64)
            .max(allowance.load(self.owned_behind(growth)))
            .max(allowance.load(self.hidden.magnify(resident_growth)))
            .max(self.near.forecast.sure_load(charged) + self.full.forecast.sure_load(charged));
        1 << ((load - 1.0) * DOUBLINGS_PER_ALLOWANCE).clamp(0.0, MOST_DOUBLINGS) as u32
    }
}
