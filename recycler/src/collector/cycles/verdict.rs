//! Σ-preparation, the Σ- and Δ-tests, and freeing or refurbishing.
//!
//! A set is condemned only if
//!
//! - **Σ:** with all its locks held at once, its counts add up to exactly the
//!   handles found in it and in sets that were frozen and condemned before it;
//! - **Δ:** a cut after that shows no increment of a member;
//! - no weak pointer was upgraded since it was doubted, before that cut.
//!
//! No decrement is applied between Σ-preparation and the verdict.

use std::sync::Arc;

use super::graph::Colour;
use super::partition::CandidateSet;
use super::{Budget, Pass};
use crate::collector::Core;
use crate::collector::counts::count_of;
use crate::collector::epochs::LOOKAHEAD;
use crate::heap::{Object, VTable, Verdict};
use crate::platform::upholds;
use crate::probes::Death;
use crate::safeguard::Safeguard;
use crate::trace::Edges;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Refurbish,
    /// Garbage, but finalizers must run first and may change that.
    Finalize,
    Condemn,
}

struct Trial {
    set: CandidateSet,
    /// References that are not known to come from garbage.
    outside: i64,
    /// A lock or an anchor was in use, or a member has died.
    busy: bool,
    /// It, or garbage that reaches it, has a finalizer still to run.
    awaits_finalizer: bool,
    /// Its edges to later sets end here in `Court::onward`.
    onward_end: usize,
    verdict: Option<Arc<Verdict>>,
    outcome: Outcome,
}

/// The sets that share one cut.
#[derive(Default)]
pub(super) struct Court {
    trials: Vec<Trial>,
    /// For each edge to a set that is frozen later: that set's place in `trials`, if it gets one.
    onward: Vec<u32>,
}

impl Core {
    /// Appends the object's handles to the tracer's targets, and leaves its locks held.
    #[inline]
    pub(super) fn trace_and_lock(&mut self, object: Object) -> Edges {
        if object.state().is_dead() {
            return Edges {
                incomplete: true,
                has_finalizer: false,
                wakes: false,
            };
        }
        self.trace_living_and_lock(object, object.vtable())
    }

    /// The same, for an object of `vtable` that is not dead.
    #[inline]
    pub(super) fn trace_living_and_lock(&mut self, object: Object, vtable: &VTable) -> Edges {
        // SAFETY: the value is alive, and callers unlock before anything is released.
        unsafe {
            self.tracer
                .visit(|tracer| (vtable.trace)(object.value(), tracer))
        }
    }
}

impl Pass {
    pub(super) fn prepare_sigma(&mut self, core: &mut Core, budget: &mut Budget) {
        let first_set = self.partition.sets.len() as u32 - 1;
        let (mut objects, mut finalizers) = (0, false);
        // Garbage below a finalizer must be found in the same batch, or a chain would take a pass per batch.
        while objects < self.limits.verdict_objects || finalizers {
            let Some(set) = self.partition.sets.pop() else {
                break;
            };
            objects += set.members.len();
            let trial = self.freeze(set, first_set, core);
            finalizers |= trial.awaits_finalizer;
            self.court.trials.push(trial);
        }
        budget.spend(4 * objects);
    }

    /// `set` has just been popped; `first_set` is the number of the batch's first.
    #[inline]
    fn freeze(&mut self, set: CandidateSet, first_set: u32, core: &mut Core) -> Trial {
        let this_set = self.partition.sets.len() as u32;
        let members = self.partition.members_of(&set);
        let (mut outside, mut busy, mut awaits_finalizer, mut verdict) = (0, false, false, None);
        for (position, &member) in members.iter().enumerate() {
            if let Some(&ahead) = members.get(position + LOOKAHEAD) {
                self.graph.object(ahead).prefetch();
            }
            let object = self.graph.object(member);
            let found = core.trace_and_lock(object);
            if !upholds(Safeguard::Freezing) {
                core.tracer.unlock();
            }
            busy |= found.incomplete;
            if let (false, Some(anchor)) = (busy, object.anchor()) {
                busy = !anchor.doubt(verdict.get_or_insert_with(Verdict::open));
            }
            awaits_finalizer |= found.has_finalizer && !object.state().is_finalized();
            outside += count_of(object, &core.overflow) as i64;
            core.stats.edges_traced += core.tracer.targets.len() as u64;
            for target in core
                .tracer
                .targets
                .drain(..)
                .map(Object::from)
                .filter(|target| self.scope.holds(target.state()))
            {
                let node = target.pass_index() as usize;
                if self.graph.colours[node] == Colour::Red {
                    match self.graph.nodes[node].tally {
                        set if set == this_set => outside -= 1,
                        later => self.court.onward.push(first_set - later),
                    }
                }
            }
            if busy {
                break;
            }
        }
        core.tracer.unlock();
        for &member in members {
            self.graph.colours[member as usize] = Colour::Orange;
        }
        let onward_end = self.court.onward.len();
        Trial {
            set,
            outside,
            busy,
            awaits_finalizer,
            onward_end,
            verdict,
            outcome: Outcome::Refurbish,
        }
    }

    pub(super) fn pass_verdicts(&mut self, core: &mut Core) {
        core.cut();
        let mut trials = std::mem::take(&mut self.court.trials);
        let mut onward_start = 0;
        for index in 0..trials.len() {
            let outcome = self.judge(&trials[index], core);
            trials[index].outcome = outcome;
            let onward = &self.court.onward[onward_start..trials[index].onward_end];
            onward_start += onward.len();
            for &later in if outcome == Outcome::Refurbish {
                &[]
            } else {
                onward
            } {
                if let Some(later) = trials.get_mut(later as usize) {
                    later.outside -= 1;
                    later.awaits_finalizer |= outcome == Outcome::Finalize;
                }
            }
        }
        // Every condemned set is flagged by now, so no user code can reach into one.
        for trial in trials
            .iter()
            .filter(|trial| trial.outcome != Outcome::Condemn)
        {
            self.refurbish(trial, core);
        }
        for trial in trials
            .iter()
            .filter(|trial| trial.outcome == Outcome::Condemn)
        {
            self.free_cycle(&trial.set, core);
        }
        core.follow_released();
        core.follow_destructors_briefly();

        let judged = trials.last().map_or(0, |last| last.set.members.start);
        self.partition.members.truncate(judged as usize);
        self.court.onward.clear();
        trials.clear();
        self.court.trials = trials;
    }

    #[inline]
    fn judge(&self, trial: &Trial, core: &mut Core) -> Outcome {
        let members = || {
            self.partition
                .members_of(&trial.set)
                .iter()
                .map(|&member| self.graph.object(member))
        };
        if trial.busy || (trial.outside != 0 && upholds(Safeguard::Sigma)) {
            core.stats.sigma_rejections += 1;
            return Outcome::Refurbish;
        }
        if members().any(|member| member.state().is_touched()) && upholds(Safeguard::Delta) {
            core.stats.delta_rejections += 1;
            return Outcome::Refurbish;
        }
        if trial.awaits_finalizer {
            return Outcome::Finalize;
        }
        if !trial
            .verdict
            .as_ref()
            .is_none_or(|verdict| verdict.try_condemn())
        {
            core.stats.delta_rejections += 1;
            return Outcome::Refurbish;
        }
        members().for_each(Object::condemn);
        if trial.set.is_cycle {
            core.stats.cycles_freed += 1;
            core.stats.objects_freed_in_cycles += trial.set.members.len() as u64;
        }
        Outcome::Condemn
    }

    /// Makes every member a root again, after its finalizer if that is due.
    fn refurbish(&mut self, trial: &Trial, core: &mut Core) {
        for &member in self.partition.members_of(&trial.set) {
            let object = self.graph.object(member);
            self.graph.colours[member as usize] = Colour::Spared;
            if trial.outcome == Outcome::Finalize {
                core.finalize(object);
                core.hold_until_next_cut(object);
            } else if !object.state().is_dead() {
                core.suspect(object);
            }
        }
    }

    /// A cell stays until its count is zero, so a handle that escapes a destructor stays valid.
    #[inline]
    fn free_cycle(&mut self, set: &CandidateSet, core: &mut Core) {
        let members = self.partition.members_of(set);
        let death = if set.is_cycle {
            Death::InCycle
        } else {
            Death::Unreferenced
        };
        for (position, &member) in members.iter().enumerate() {
            if let Some(&ahead) = members.get(position + LOOKAHEAD) {
                self.graph.object(ahead).prefetch();
            }
            let object = self.graph.object(member);
            self.graph.nodes[member as usize].object = None;
            core.destroy(object, death);
            object.set_state(object.state().ungrayed());
            core.free_if_vacant(object);
            core.follow_released_if_many();
        }
    }
}
