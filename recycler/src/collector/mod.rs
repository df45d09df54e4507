//! The collector: a value that is stepped, by its thread or by a test.
//!
//! A *round* takes two cuts, applies the decrements that are ripe, releases
//! what reached zero, runs young passes over the new roots, and advances the
//! full pass, if there is one. Destructors and finalizers run between its steps.

mod collection;
mod counts;
mod cycles;
mod entries;
mod epochs;
mod forks;
mod freezing;
mod handing_back;
mod handover;
mod jobs;
mod lane;
mod nursery;
mod old_roots;
mod overflow;
mod quarantine;
mod release;
mod relief;
mod runs;
mod settlement;
mod slices;
#[cfg(test)]
mod stepped;
mod throttle;
mod weighing;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use cycles::Limits;
pub(crate) use old_roots::{Depth, Finding};
pub(crate) use throttle::{Pace, QUICK_ROUND};

use self::collection::Collection;
use self::cycles::{Pass, Scope};
use self::entries::Entries;
use self::epochs::Epochs;
use self::forks::expose;
use self::freezing::Frozen;
use self::handing_back::HandingBack;
use self::jobs::Jobs;
use self::nursery::Nursery;
use self::old_roots::OldSearch;
use self::overflow::Overflow;
use self::quarantine::Quarantine;
use self::relief::Overstays;
use self::settlement::Settlement;
use self::weighing::Scales;
use crate::heap::{Object, Sweeper};
use crate::mutator::local::Station;
use crate::mutator::{Courtesy, Hub};
use crate::platform::unforked;
use crate::probes::Stats;
use crate::trace::Tracer;

/// How far ahead of its use a header is prefetched.
const LOOKAHEAD: usize = 12;
/// A full pass does at least this much work in a round, and one unit more for
/// every `BYTES_PER_UNIT` that mutators used, times its haste.
const LEAST_SLICE: u64 = 8192;
const LARGEST_SLICE: u64 = 1 << 30;
const BYTES_PER_UNIT: u64 = 16;
/// Roughly the work that a young root causes, in the same units.
const UNITS_PER_ROOT: usize = 4;

/// Entries of a work list.
const KEPT_BY_TRIM: usize = 4096;

/// Counts, roots and release: what both kinds of pass work on.
struct Core {
    hub: Arc<Hub>,
    station: Station,
    courtesy: Courtesy,
    epochs: Epochs,
    tracer: Tracer,
    frozen: Frozen,
    nursery: Nursery,
    handing_back: HandingBack,
    sweeper: Sweeper,
    quarantine: Quarantine,
    overflow: Overflow,
    entries: Entries,
    young_roots: Vec<Object>,
    old_roots: Vec<Object>,
    /// A search has left a changed root undecided since the last full pass began.
    has_loose_ends: bool,
    scales: Scales,
    jobs: Jobs,
    overstays: Overstays,
    settlement: Settlement,
    /// The round has left part of a chain of deferred objects, which may hold any amount of
    /// garbage. Then only what it frees settles anything.
    has_left_a_chain: bool,
    /// Of the cells freed since the pacer last heard.
    unsettled_bytes: u64,
    /// The drops by dead values, in place, of handles to old objects that live on.
    old_drops: u64,
    /// Rises whenever values are destroyed or finalized.
    deaths: u64,
    stats: Stats,
}

impl Core {
    fn slice_for(&self, charge: u64) -> usize {
        let Pace { window, haste, .. } = self.scales.throttle.pace;
        // Haste has just risen if it makes more of the charge than a few windows.
        let hastened = charge.saturating_mul(haste).min(window.saturating_mul(4));
        (LEAST_SLICE + hastened.max(charge) / BYTES_PER_UNIT).min(LARGEST_SLICE) as usize
    }

    /// Marks progress in long work. No lock may be held.
    fn breathe(&mut self) {
        self.hub.pacer.tick();
        self.courtesy.give_way_if_needed(&self.hub.pacer);
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Cut,
    Decrement,
    /// Comes apart from the last only if that has left jobs.
    Gather,
    Young,
    Full,
}

/// What a step has brought to an end.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ended {
    Nothing,
    Round,
    /// A collection, or as much of it as can be done before some job returns.
    Stint,
}

/// How a round stood when its passes began.
#[derive(Clone, Copy, Default)]
struct Plan {
    /// The bytes still to settle.
    debt: u64,
    work: usize,
}

pub(crate) struct Collector {
    core: Core,
    phase: Phase,
    young: Pass,
    /// Also runs the near passes.
    full: Pass,
    old: OldSearch,
    /// The roots that this round's young passes have yet to take.
    round_roots: Vec<Object>,
    /// Those that the last one took. Their debt is settled only as they are freed, or when it ends.
    roots_in_hand: usize,
    /// The pacer's total when the round began.
    round_charge: u64,
    slice_left: usize,
    plan: Plan,
    /// The pool is giving back the free pages of its slabs, a few each round.
    is_shedding: bool,
    collection: Option<Box<Collection>>,
}

impl Collector {
    /// A hub must have only one collector.
    pub(crate) fn new(hub: Arc<Hub>, limits: Limits) -> Self {
        // It may be following one that has retired.
        let (stats, round_charge) = (hub.published(), hub.pacer.charged());
        let core = Core {
            station: Station::new(Arc::clone(&hub)),
            hub,
            courtesy: Courtesy::new(),
            epochs: Epochs::default(),
            frozen: Frozen::default(),
            nursery: Nursery::default(),
            handing_back: HandingBack::default(),
            tracer: Tracer::new(),
            sweeper: Sweeper::default(),
            quarantine: Quarantine::default(),
            overflow: Overflow::default(),
            entries: Entries::default(),
            young_roots: Vec::new(),
            old_roots: Vec::new(),
            has_loose_ends: false,
            scales: Scales::new(),
            jobs: Jobs::default(),
            overstays: Overstays::default(),
            settlement: Settlement::starting_at(round_charge),
            has_left_a_chain: false,
            unsettled_bytes: 0,
            old_drops: 0,
            deaths: 0,
            stats,
        };
        Self {
            core,
            phase: Phase::Cut,
            young: Pass::new(Scope::Young, limits),
            full: Pass::new(Scope::Full, limits),
            old: OldSearch::default(),
            round_roots: Vec::new(),
            roots_in_hand: 0,
            round_charge,
            slice_left: 0,
            plan: Plan::default(),
            is_shedding: false,
            collection: None,
        }
    }

    pub(crate) fn round(&mut self) {
        while !self.step() {
            self.give_way_to_fork();
        }
    }

    /// Does a little work, with its jobs, and tells whether that ended a round.
    pub(crate) fn step(&mut self) -> bool {
        let has_ended = !self.has_jobs() && self.advance() != Ended::Nothing;
        if self.has_jobs() {
            self.run_jobs(usize::MAX);
        }
        has_ended
    }

    /// One step, which runs no destructor or finalizer. No job may be due.
    pub(crate) fn advance(&mut self) -> Ended {
        debug_assert!(!self.has_jobs());
        let _entered = self.core.station.enter();
        self.credit_old_search();
        expose(self);
        let ended = if self.is_in_collection() {
            self.advance_collection()
        } else if self.advance_round() {
            self.return_to_collection();
            Ended::Round
        } else {
            Ended::Nothing
        };
        self.core.note_eager_deaths();
        ended
    }

    fn advance_round(&mut self) -> bool {
        match self.phase {
            Phase::Cut => {
                let charged = self.core.hub.pacer.charged();
                self.slice_left = self.core.slice_for(charged - self.round_charge);
                self.take_up(charged);
                // A thread allocates as much as it frees with no charge, and so with no wait.
                let throttle = &self.core.scales.throttle;
                self.core.handing_back.is_on =
                    !throttle.is_very_heavy() && throttle.pace.haste == 1;
                self.core.recall_unwanted();
                self.core.cut();
                self.core.tend_grace_periods();
                self.phase = Phase::Decrement;
            }
            Phase::Decrement => {
                self.core.ripen();
                self.core.apply_mutators_decrements();
                self.core.overstays.look(&self.core.hub);
                self.core.tend_overstays(false);
                self.core.follow_destructors_briefly();
                self.phase = Phase::Gather;
                return !self.has_jobs() && self.advance_round();
            }
            Phase::Gather => {
                self.weed_old_roots();
                self.core.gather_suspects();
                std::mem::swap(&mut self.round_roots, &mut self.core.young_roots);
                let clock = self.core.hub.clock();
                self.core.scales.tally.cell_bytes_allocated = clock;
                self.core.nursery.exchange(&mut self.round_roots, clock);
                if self.core.scales.throttle.is_very_heavy() {
                    self.core.nursery.release_all(&mut self.round_roots);
                }
                let debt = self
                    .round_charge
                    .saturating_sub(self.core.hub.pacer.settled());
                self.plan = Plan {
                    debt,
                    work: self.work_left(),
                };
                self.phase = Phase::Young;
            }
            Phase::Young if !self.young.is_idle() => _ = self.young.step(&mut self.core),
            Phase::Young if !self.round_roots.is_empty() => {
                let roots = self.round_roots.len();
                self.young.begin(&mut self.round_roots);
                self.roots_in_hand = roots - self.round_roots.len();
            }
            Phase::Young => self.phase = Phase::Full,
            // A round between Σ-preparation and the Δ-test would only give it more to reject.
            Phase::Full if self.full.awaits_verdict() || self.old_work_left() > 0 => {
                self.slice_left = self.slice_left.saturating_sub(self.step_old_search());
            }
            Phase::Full => return self.try_end_round(),
        }
        if matches!(self.phase, Phase::Young | Phase::Full) && !self.core.has_left_a_chain {
            self.settle_share();
        }
        false
    }

    /// Makes all that has been `charged` the business of the round that begins.
    fn take_up(&mut self, charged: u64) {
        self.round_charge = charged;
        self.core.scales.tally.charged = charged;
        self.core.settlement.begin_round(charged);
        self.core.has_left_a_chain = false;
    }

    fn work_left(&self) -> usize {
        let in_hand = if self.young.is_idle() {
            0
        } else {
            self.roots_in_hand
        };
        (self.round_roots.len() + in_hand) * UNITS_PER_ROOT + self.old_work_left()
    }

    fn old_work_left(&self) -> usize {
        let is_taken = (self.collection.as_deref()).is_some_and(Collection::is_under_way);
        if self.full.is_idle() || is_taken {
            0
        } else {
            self.slice_left
        }
    }

    /// Mutators would wait out a long round in one piece if it settled only at its end.
    fn settle_share(&self) {
        let Plan { debt, work } = self.plan;
        let share_left = self.work_left().min(work) as f64 / work.max(1) as f64;
        self.core
            .hub
            .pacer
            .settle_at_least(self.round_charge - (debt as f64 * share_left) as u64);
    }

    /// Fails if that has led to jobs.
    fn try_end_round(&mut self) -> bool {
        self.core.drop_unoffered();
        // For what a `trace` or a waker has dropped.
        self.core.follow_released();
        if self.has_jobs() {
            return false;
        }
        self.core.gather_own_suspects();
        self.core.tend_quarantine();
        if self.core.has_left_a_chain {
            self.core.settle_freed();
        } else {
            self.core.hub.pacer.settle_up_to(self.round_charge);
        }
        self.core.restock();
        self.is_shedding = self.is_shedding && self.core.hub.slabs.shed_pages();
        self.core.hub.publish(self.stats());
        self.phase = Phase::Cut;
        true
    }

    pub(crate) fn note_time_of_round(&mut self, took: Duration) {
        self.core.scales.tally.time_in_rounds += took;
    }

    /// Call it after each round, and say whether that kept up with the mutators.
    pub(crate) fn set_pace(&mut self, pace: Pace, was_quick: bool) {
        self.core.scales.throttle.pace = pace;
        self.core.review_window(was_quick);
    }

    pub(crate) fn begin_slowly(&mut self) {
        self.core.scales.throttle.begin_slowly();
    }

    /// What the process has grown by meanwhile is no garbage's, since garbage ends a dormancy.
    pub(crate) fn end_dormancy(&mut self) {
        self.core.scales.look_at_resident(false);
    }

    /// `probe` gives the process's resident bytes, and is called often.
    pub(crate) fn use_system(&mut self, probe: fn() -> Option<u64>) {
        self.core.scales.probe = probe;
    }

    /// The collector's own counters; the hub adds the mutators'.
    pub(crate) fn stats(&self) -> Stats {
        let destructor_panics = self.core.stats.destructor_panics + self.core.tracer.panics;
        Stats {
            destructor_panics,
            ..self.core.stats
        }
    }

    /// The cells of eager objects whose last handles were in garbage. They are not in its `stats`.
    pub(crate) fn eager_bytes_freed(&self) -> u64 {
        self.core.scales.eager_bytes_freed
    }

    /// The pacer's total when the last round began.
    pub(crate) fn round_charge(&self) -> u64 {
        self.round_charge
    }

    /// Whether the next round has work that no mutator needs to bring.
    pub(crate) fn has_backlog(&self) -> bool {
        self.is_in_full_pass()
            || self.is_shedding
            || !self.core.young_roots.is_empty()
            || self.core.has_destructors_to_follow()
    }

    /// Whether mutators have brought work that no round has taken up.
    pub(crate) fn has_unread_drops(&mut self) -> bool {
        let hub = &self.core.hub;
        self.core.epochs.awaits_cut(hub) || hub.notices.has_any() || !hub.vacated.is_empty()
    }

    /// Whether it will have no work until a mutator brings some. Call it between rounds.
    pub(crate) fn is_idle(&mut self) -> bool {
        // It takes in new buffers, and is called while forks are let through.
        let _stretch = unforked::stretch();
        let has_entries_to_tend = self.core.hub.notices.has_any() || self.core.entries.has_chores();
        !has_entries_to_tend
            && !self.has_backlog()
            && self.core.overstays.is_empty()
            && !self.has_old_roots()
            && self.core.nursery.is_empty()
            && self.core.quarantine.is_empty()
            && self.core.hub.vacated.is_empty()
            && self.core.hub.errands.outstanding() == 0
            && self.core.epochs.is_idle(&self.core.hub)
    }

    /// Gives back the memory that has not been needed lately. Call it between rounds.
    pub(crate) fn trim(&mut self) {
        let core = &mut self.core;
        core.end_quarantine();
        core.restock();
        core.station.give_back_cells();
        core.frozen = Frozen::default();
        core.hub.slabs.trim();
        self.is_shedding = true;
        core.jobs.trim();
        core.hub.chunks.trim();
        core.epochs.trim();
        core.tracer.trim();
        self.young.trim();
        self.old.trim();
        let lists = [
            &mut self.round_roots,
            &mut core.young_roots,
            &mut core.old_roots,
            core.station.released(),
        ];
        lists.into_iter().for_each(trim);
    }
}

/// Shrinks a work list that a burst has left large.
fn trim<T>(list: &mut Vec<T>) {
    list.shrink_to(KEPT_BY_TRIM.max(2 * list.len()));
}
