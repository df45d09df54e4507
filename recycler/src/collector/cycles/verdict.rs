//! Σ-preparation, the Σ- and Δ-tests, and freeing or refurbishing.
//!
//! A set is condemned only if
//!
//! - **Σ:** with all its members frozen at once, their counts add up to exactly the
//!   handles found in them;
//! - **Δ:** no member has been cloned or dropped since its count was read, as a second
//!   read shows, after a cut if any member is deferred;
//! - no weak pointer was upgraded since that second read.
//!
//! Sets are judged from the top, and each is destroyed before those below it are tested.
//! So a destructor can read all that is not on its own cycle.

use super::graph::Colour;
use super::partition::CandidateSet;
use super::{Budget, Pass};
use crate::collector::forks::expose;
use crate::collector::freezing::UNREADABLE;
use crate::collector::jobs::Finalizing;
use crate::collector::{Core, LOOKAHEAD};
use crate::heap::{Object, State};
use crate::platform::upholds;
use crate::safeguard::Safeguard;

pub(super) struct Trial {
    set: CandidateSet,
    /// The sum of the members' counts.
    counts: u64,
    /// The handles to members that were found in members.
    inside: u64,
    /// A member was in use, or has died.
    busy: bool,
    /// A member is deferred.
    needs_cut: bool,
    awaits_finalizer: bool,
    /// A member points to another object of this pass, whose turn may depend on the set's death.
    leads_on: bool,
}

impl Trial {
    fn passes_sigma(&self) -> bool {
        !self.busy && (self.counts == self.inside || !upholds(Safeguard::Sigma))
    }
}

/// Whether a member's second read rules out Δ, whatever the counts.
#[inline(always)]
fn is_disturbed(state: State, has_cut: bool) -> bool {
    let was_dropped = state.is_decremented() && upholds(Safeguard::DeltaSeesDrops);
    let needs_cut = state.is_deferred() && upholds(Safeguard::DeltaSeesDeferral);
    was_dropped || !state.is_alive() || (needs_cut && !has_cut)
}

impl Pass {
    /// Settles the sets that need no cut, and gathers others to share one.
    pub(super) fn prepare_sigma(&mut self, core: &mut Core, budget: &mut Budget) {
        let mut waiting_objects = 0;
        while let Some(set) = self.partition.sets.pop() {
            let objects = set.members.len();
            budget.spend(4 * objects);
            if objects > self.limits.young_objects {
                core.begin_long_work();
            }
            self.partition.sort_if_large(&set, &self.graph);
            let trial = self.freeze(set, core);
            if !trial.passes_sigma() && !self.trials.is_empty() {
                // The references from outside may be those of a set that is waiting.
                return self.try_again(trial.set);
            }
            if !trial.passes_sigma() {
                core.stats.sigma_rejections += 1;
                self.refurbish(&trial.set, core);
            } else if trial.needs_cut || !self.trials.is_empty() || budget.is_spent() {
                waiting_objects += objects;
                self.trials.push_back(trial);
            } else {
                self.judge(trial, false, core);
                expose(self);
                core.follow_destructors_briefly();
            }
            // The sets below wait for the destructors of those above.
            if core.jobs.are_due()
                || self.finalizing.is_some()
                || waiting_objects >= self.limits.verdict_objects
                || (budget.is_spent() && !self.trials.front().is_some_and(|first| first.needs_cut))
            {
                return;
            }
        }
    }

    fn freeze(&mut self, set: CandidateSet, core: &mut Core) -> Trial {
        let members = self.partition.members_of(&set);
        let (mut counts, mut inside, mut in_pass, mut busy) = (0, 0, 0, false);
        let (mut needs_cut, mut awaits_finalizer) = (false, false);
        core.begin_freezing();
        for (position, &member) in members.iter().enumerate() {
            if let Some(&ahead) = members.get(position + LOOKAHEAD) {
                self.graph.object(ahead).prefetch_with_value();
            }
            let object = self.graph.object(member);
            let found = object
                .word()
                .try_begin_freeze()
                .map_or(UNREADABLE, |pinned| {
                    counts += core.overflow.count(object, pinned);
                    needs_cut |= pinned.is_deferred();
                    let found = core.freeze(object, pinned);
                    awaits_finalizer |=
                        found.finalizers > 0 && found.finalizers > core.hub.finalized.count(object);
                    found
                });
            core.stats.edges_traced += core.tracer.targets.len() as u64;
            for target in core.tracer.targets.drain(..).map(Object::from) {
                if self.scope.holds(target.word().peek()) {
                    let node = target.pass_index();
                    inside += u64::from(self.graph.is_in(node, set.number));
                    in_pass += u64::from(self.graph.colours[node as usize] != Colour::Black);
                }
            }
            if !upholds(Safeguard::Freezing) {
                core.tracer.unlock();
            }
            // A mutator that waits for a member has shown that the set is not garbage.
            busy = found.incomplete || core.is_awaited();
            if busy {
                break;
            }
        }
        if !core.tracer.entries.is_empty() {
            inside += self.counts_excused(set.number, core);
        }
        core.thaw();
        self.recolour(&set, Colour::Orange);
        Trial {
            set,
            counts,
            inside,
            busy,
            needs_cut,
            awaits_finalizer,
            leads_on: in_pass > inside,
        }
    }

    pub(super) fn pass_verdicts(&mut self, core: &mut Core) {
        let has_cut = self.trials.iter().any(|trial| trial.needs_cut);
        if has_cut {
            core.cut();
        }
        // Finalizers keep the verdict open.
        while self.finalizing.is_none()
            && let Some(trial) = self.trials.pop_front()
        {
            self.judge(trial, has_cut, core);
        }
        expose(self);
        core.follow_destructors_briefly();
    }

    /// For a set that has passed Σ.
    fn judge(&mut self, trial: Trial, has_cut: bool, core: &mut Core) {
        let (mut counts, mut is_calm, mut has_doubts) = (0, true, false);
        for object in self.objects(&trial.set) {
            let mut state = object.word().load();
            if state.is_weakly_held() {
                if !std::mem::replace(&mut has_doubts, true) {
                    core.hub.verdict.open();
                }
                state = object.word().doubt();
            }
            counts += core.overflow.count(object, state);
            is_calm &= !is_disturbed(state, has_cut);
        }
        let passes_delta = (is_calm && counts == trial.counts) || !upholds(Safeguard::Delta);
        if passes_delta && trial.awaits_finalizer {
            if self.try_hold(&trial.set, core) {
                return self.finalize(trial.set, has_doubts, core);
            }
        } else if passes_delta && (!has_doubts || core.hub.verdict.try_condemn()) {
            return self.free_cycle(&trial, core);
        }
        core.stats.delta_rejections += 1;
        self.end_doubts(&trial.set);
        self.refurbish(&trial.set, core);
    }

    /// Takes a count of every member, or of none. A finalizer reaches its object without a
    /// handle, and these stand in for one.
    ///
    /// The verdict is still open, so a thread may have upgraded one member and ended another. If it
    /// has borrowed one mutably instead, taking that count shows its veto, and no finalizer runs.
    fn try_hold(&self, set: &CandidateSet, core: &mut Core) -> bool {
        let try_count = |object: &Object| {
            if !upholds(Safeguard::FinalizersNeedTheLiving) {
                object.word().increment();
                return true;
            }
            object.word().try_upgrade().is_some()
        };
        let held = self.objects(set).take_while(try_count).count();
        let has_all = held == set.members.len();
        if !has_all {
            (self.objects(set).take(held)).for_each(|object| core.decrement(object, 1));
        }
        has_all
    }

    /// Has the finalizers of a set that is garbage run, until another thread upgrades a member.
    fn finalize(&mut self, set: CandidateSet, has_doubts: bool, core: &mut Core) {
        core.jobs.finalizing = Finalizing {
            has_doubts,
            ..Finalizing::default()
        };
        self.objects(&set)
            .for_each(|object| core.finalize_member(object));
        self.finalizing = Some(set);
    }

    /// They may have changed anything, so the set is tested again.
    pub(super) fn end_finalizing(&mut self, core: &mut Core) {
        let set = self.finalizing.take().expect("the stage says so");
        self.end_doubts(&set);
        self.objects(&set)
            .for_each(|object| core.decrement(object, 1));
        core.follow_released();
        if core.jobs.finalizing.has_run {
            self.try_again(set);
        } else {
            self.refurbish(&set, core);
        }
    }

    fn objects(&self, set: &CandidateSet) -> impl Iterator<Item = Object> {
        let members = self.partition.members_of(set).iter();
        members.map(|&member| self.graph.object(member))
    }

    fn recolour(&mut self, set: &CandidateSet, colour: Colour) {
        for &member in self.partition.members_of(set) {
            self.graph.colours[member as usize] = colour;
        }
    }

    fn end_doubts(&self, set: &CandidateSet) {
        self.objects(set)
            .filter(|object| object.word().peek().is_doubted())
            .for_each(|object| object.word().end_doubt());
    }

    /// Makes it the next set to be frozen.
    fn try_again(&mut self, set: CandidateSet) {
        self.recolour(&set, Colour::Red);
        self.partition.sets.push(set);
    }

    /// Makes every member a root again.
    fn refurbish(&mut self, set: &CandidateSet, core: &mut Core) {
        self.recolour(set, Colour::Spared);
        self.objects(set)
            .for_each(|object| core.suspect(object, false));
    }

    /// A cell stays until its count is zero, so a handle that escapes a destructor stays valid.
    fn free_cycle(&mut self, Trial { set, leads_on, .. }: &Trial, core: &mut Core) {
        core.stats.cycles_freed += 1;
        core.stats.objects_freed_in_cycles += set.members.len() as u64;
        self.objects(set).for_each(|object| object.word().condemn());
        let members = self.partition.members_of(set);
        let hands_back = !leads_on && core.is_worth_handing_back(self.graph.object(members[0]));
        self.condemned = set.members.clone();
        self.destroy_condemned(hands_back, core);
    }

    pub(super) fn destroy_condemned(&mut self, hands_back: bool, core: &mut Core) {
        while let Some(place) = self.condemned.next() {
            let (members, nodes) = (&self.partition.members, &mut self.graph.nodes);
            if self.condemned.len() >= LOOKAHEAD {
                let ahead = nodes[members[place as usize + LOOKAHEAD] as usize].object;
                ahead.into_iter().for_each(Object::prefetch);
            }
            let member = members[place as usize];
            let object = self.graph.object(member);
            self.graph.nodes[member as usize].object = None;
            expose(self);
            if !(hands_back && core.try_hand_back(object)) {
                core.destroy_and_unpin(object);
            }
            core.follow_released_giving_way();
        }
    }
}
