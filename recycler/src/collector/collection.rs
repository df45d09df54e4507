//! `collect()`: destroys all that is unreachable now, and all that those destructors make so.
//!
//! After its first cuts a collection takes no other thread's decrements or suspects, so no new
//! garbage keeps it going. That garbage is left to ordinary rounds, which come between its steps
//! and while it waits for a job that has overstayed. Each side has lists of its own.

use std::time::Duration;

use super::forks::expose;
use super::lane::Lane;
use super::old_roots::OldSearch;
use super::{Collector, Ended, Phase, Plan};
use crate::heap::Object;
use crate::platform::system;

/// A round comes between the steps when this share of the window has been used.
const ROUNDS_PER_WINDOW: u64 = 4;
const NAP: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Cut,
    Gather,
    /// Takes what the jobs that have overstayed have left so far.
    Resume,
    /// Ends the search that was running.
    Leftover,
    BeforeYoung,
    Young,
    BeforeOld,
    Old,
    /// For a job that has overstayed.
    Waiting,
}

/// The work of the side whose turn it is not.
#[derive(Default)]
struct Lists {
    round_roots: Vec<Object>,
    young_roots: Vec<Object>,
    old_roots: Vec<Object>,
    old: OldSearch,
    has_loose_ends: bool,
    destructors: Lane,
}

pub(super) struct Collection {
    stage: Stage,
    /// Otherwise it is that of a round.
    has_turn: bool,
    aside: Lists,
    /// The collector's `deaths` when the present passes began, plus those in rounds since.
    deaths: u64,
    deaths_at_switch: u64,
}

impl Collection {
    /// Whether the rounds have to leave the pass over old roots alone.
    pub(super) fn is_under_way(&self) -> bool {
        self.stage != Stage::Waiting
    }
}

impl Collector {
    /// A whole collection, on this thread.
    pub(crate) fn collect(&mut self) {
        while self.is_in_round() {
            self.round();
        }
        self.begin_collection();
        while self.has_collection() {
            let has_ended = self.step();
            if has_ended && self.is_collection_waiting() && !self.resume_collection() {
                system::sleep(NAP);
            }
            self.give_way_to_fork();
        }
    }

    /// Call it between rounds, where there is no collection.
    pub(crate) fn begin_collection(&mut self) {
        self.core.overstays.await_all(true);
        self.slice_left = self.core.slice_for(0);
        self.collection = Some(Box::new(Collection {
            stage: Stage::Cut,
            has_turn: true,
            aside: Lists::default(),
            deaths: 0,
            deaths_at_switch: 0,
        }));
    }

    pub(crate) fn has_collection(&self) -> bool {
        self.collection.is_some()
    }

    /// Whether the next step is the collection's.
    pub(crate) fn is_in_collection(&self) -> bool {
        self.collection.as_ref().is_some_and(|it| it.has_turn)
    }

    pub(crate) fn is_collection_waiting(&self) -> bool {
        (self.collection.as_ref()).is_some_and(|it| !it.is_under_way())
    }

    /// Whether a job that the collection waits for has returned, or has left it something.
    pub(crate) fn is_collection_due(&mut self) -> bool {
        if !self.is_collection_waiting() {
            return false;
        }
        let core = &mut self.core;
        core.overstays.look(&core.hub);
        core.epochs.awaited.awaits_cut()
            || core.epochs.awaited.awaits_grace()
            || core.entries.has_awaited_chores()
            || (core.overstays.awaited())
                .any(|one| one.is_over(&core.hub) || one.reader.has_suspects())
    }

    /// Call it between rounds. Tells whether the collection goes on.
    pub(crate) fn resume_collection(&mut self) -> bool {
        let resumes = self.full.is_idle() && self.is_collection_due();
        if resumes {
            self.switch_turns();
            self.under_way().stage = Stage::Resume;
        }
        resumes
    }

    fn under_way(&mut self) -> &mut Collection {
        self.collection.as_mut().expect("there is a collection")
    }

    /// After a round that has come between two steps.
    pub(super) fn return_to_collection(&mut self) {
        if self.collection.as_ref().is_some_and(|it| it.is_under_way()) {
            self.switch_turns();
        }
    }

    fn switch_turns(&mut self) {
        use std::mem::swap;
        let (core, it) = (&mut self.core, self.collection.as_mut());
        let it = it.expect("there is a collection");
        swap(&mut it.aside.round_roots, &mut self.round_roots);
        swap(&mut it.aside.young_roots, &mut core.young_roots);
        swap(&mut it.aside.old_roots, &mut core.old_roots);
        swap(&mut it.aside.old, &mut self.old);
        swap(&mut it.aside.has_loose_ends, &mut core.has_loose_ends);
        swap(&mut it.aside.destructors, &mut core.epochs.destructors);
        it.has_turn = !it.has_turn;
        if it.has_turn {
            it.deaths += core.deaths - it.deaths_at_switch;
            core.handing_back.is_on = false;
        }
        it.deaths_at_switch = core.deaths;
    }

    /// Whether other threads have brought a round's worth of work, and the collection has had its share.
    fn should_give_way(&self) -> bool {
        let pacer = &self.core.hub.pacer;
        self.slice_left == 0
            && pacer.charged() - self.round_charge >= pacer.window() / ROUNDS_PER_WINDOW
            && self.young.is_idle()
            && !self.full.awaits_verdict()
            && !self.core.has_destructors_to_follow()
    }

    pub(super) fn advance_collection(&mut self) -> Ended {
        let stage = self.under_way().stage;
        let has_found = self.under_way().deaths != self.core.deaths;
        if matches!(stage, Stage::Leftover | Stage::Young | Stage::Old) && self.should_give_way() {
            self.core.gather_own_suspects();
            self.switch_turns();
            return Ended::Nothing;
        }
        self.under_way().stage = match stage {
            Stage::Cut => {
                self.take_first_cuts();
                Stage::Gather
            }
            Stage::Gather => {
                self.core.gather_suspects();
                self.core.nursery.release_all(&mut self.core.young_roots);
                Stage::Resume
            }
            Stage::Resume => {
                self.take_from_overstays();
                Stage::Leftover
            }
            Stage::Leftover | Stage::Old if !self.full.is_idle() => {
                self.slice_left = self.slice_left.saturating_sub(self.step_old_search());
                stage
            }
            Stage::BeforeYoung | Stage::BeforeOld if !self.core.follow_destructors_further() => {
                stage
            }
            Stage::BeforeYoung => {
                self.under_way().deaths = self.core.deaths;
                std::mem::swap(&mut self.round_roots, &mut self.core.young_roots);
                Stage::Young
            }
            Stage::Young if !self.young.is_idle() => {
                let work = self.young.step(&mut self.core);
                self.slice_left = self.slice_left.saturating_sub(work);
                stage
            }
            Stage::Young if !self.round_roots.is_empty() => {
                self.young.begin(&mut self.round_roots);
                stage
            }
            // Young passes are cheap, so they go on for as long as they find anything.
            Stage::Young | Stage::Old if has_found => Stage::BeforeYoung,
            Stage::Leftover => Stage::BeforeYoung,
            Stage::Young => Stage::BeforeOld,
            Stage::BeforeOld => {
                self.under_way().deaths = self.core.deaths;
                self.begin_full_pass();
                Stage::Old
            }
            Stage::Old | Stage::Waiting => return self.end_stint(),
        };
        Ended::Nothing
    }

    fn take_first_cuts(&mut self) {
        self.take_up(self.core.hub.pacer.charged());
        expose(self);
        self.core.handing_back.is_on = false;
        self.core.recall_all();
        self.core.cut();
        self.core.await_mutators_grace_periods();
        self.core.ripen();
        self.core.apply_mutators_decrements();
    }

    fn take_from_overstays(&mut self) {
        let core = &mut self.core;
        if core.overstays.is_empty() {
            return;
        }
        // First, so that the cut and the notices show all that those which are over have done.
        core.overstays.look(&core.hub);
        core.cut();
        (core.epochs.destructors).absorb(std::mem::take(&mut core.epochs.awaited));
        core.follow_awaited_entries();
        core.tend_overstays(true);
    }

    /// It has done all that it can.
    fn end_stint(&mut self) -> Ended {
        self.core.nursery.forget_survivors();
        self.core.quarantine_vacated();
        self.core.end_quarantine();
        if !self.try_end_round() {
            return Ended::Nothing;
        }
        if self.core.overstays.awaited().next().is_some() {
            self.under_way().stage = Stage::Waiting;
            self.switch_turns();
        } else {
            self.merge_collection();
        }
        Ended::Stint
    }

    /// Leaves what the collection has not done to the rounds.
    pub(super) fn merge_collection(&mut self) {
        let Some(collection) = self.collection.take() else {
            return;
        };
        let (core, mut aside) = (&mut self.core, collection.aside);
        core.young_roots.append(&mut aside.round_roots);
        core.young_roots.append(&mut aside.young_roots);
        core.old_roots.append(&mut aside.old_roots);
        self.old.absorb(aside.old);
        core.has_loose_ends |= aside.has_loose_ends;
        core.epochs.destructors.absorb(aside.destructors);
        (core.epochs.mutators).absorb(std::mem::take(&mut core.epochs.awaited));
        core.entries.await_no_chores();
        core.overstays.await_all(false);
        let is_in_passes = !(self.young.is_idle() && self.round_roots.is_empty());
        if self.phase == Phase::Cut && (is_in_passes || self.full.awaits_verdict()) {
            (self.phase, self.plan) = (Phase::Young, Plan::default());
        }
    }
}
