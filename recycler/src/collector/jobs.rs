//! Destructors and finalizers, which run between the collector's steps and never inside one.
//!
//! A step only queues them, and the next one comes when the queue is empty. So while code of the
//! user's runs, the collector is whole and holds no lock, and [another thread](super::relief)
//! can go on with it. A job keeps its object by a count or by the gray pin.

use std::collections::VecDeque;

use super::forks::expose;
use super::{Collector, Core, LOOKAHEAD};
use crate::heap::Object;
use crate::mutator::{Hub, Outcome, run_finalizers};
use crate::probes::Death;
use crate::trace::Tracer;
use crate::unwind::contain;

/// A chain of deferred objects with destructors is followed this far before the next step.
const MOST_FOLLOW_UPS: usize = 1024;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Task {
    /// Drops the value of an object that nobody else knows.
    DropLone,
    /// The same with what was the last count, if it can be claimed when the job begins.
    DropLast,
    /// The same with the last count, and the claim.
    DropClaimed,
    /// The same with the gray pin.
    DropCondemned,
    /// Finalizes an object with what was its last count, for as long as it has no other.
    FinalizeLast,
    /// Finalizes it with the claim.
    FinalizeClaimed,
    /// Finalizes a member of a set that has passed both tests, with a count of it.
    FinalizeMember,
}

impl Task {
    #[inline]
    fn finalizes(self) -> bool {
        matches!(
            self,
            Self::FinalizeLast | Self::FinalizeClaimed | Self::FinalizeMember
        )
    }
}

/// For the collector, with a count of its own, which it keeps if there is another.
fn try_claim(object: Object) -> bool {
    let state = object.word().load();
    state.count() == 1 && object.word().try_claim(state).is_ok()
}

#[derive(Clone, Copy)]
pub(super) struct Job {
    object: Object,
    task: Task,
}

/// The finalizers of one candidate set.
#[derive(Clone, Copy, Default)]
pub(super) struct Finalizing {
    /// An upgrade on another thread shows in the verdict.
    pub(super) has_doubts: bool,
    /// One has overstayed, and the others wait until the set is found again.
    pub(super) is_cut_short: bool,
    pub(super) has_run: bool,
}

#[derive(Default)]
pub(super) struct Jobs {
    queue: VecDeque<Job>,
    /// The one that has begun. What its end leads to goes first, as it would by recursion.
    pub(super) running: Option<Job>,
    /// Some have run whose drops of deferred objects and whose notices have not been followed.
    needs_follow_up: bool,
    follow_ups: usize,
    pub(super) finalizing: Finalizing,
}

impl Jobs {
    #[inline]
    pub(super) fn add(&mut self, object: Object, task: Task) {
        if self.running.is_some() {
            self.queue.push_front(Job { object, task });
        } else {
            self.queue.push_back(Job { object, task });
        }
    }

    #[inline]
    pub(super) fn are_due(&self) -> bool {
        !self.queue.is_empty() || self.needs_follow_up
    }

    pub(super) fn trim(&mut self) {
        self.queue.shrink_to(super::KEPT_BY_TRIM);
    }
}

impl Job {
    pub(super) fn is_of_a_set(self) -> bool {
        self.task == Task::FinalizeMember
    }

    /// # Safety
    ///
    /// `begin_job` has returned it, and it has not been run.
    #[inline]
    pub(super) unsafe fn run(self, hub: &Hub) -> Outcome {
        let Self { object, task } = self;
        if task.finalizes() {
            // SAFETY: the caller's promise.
            return unsafe { self.finalize(hub) };
        }
        // SAFETY: nobody can reach the value, only this job drops it, and the job keeps the cell.
        let destroy = |drop: unsafe fn(_)| contain(|| unsafe { drop(object.value()) });
        Outcome {
            panics: matches!(object.vtable().drop.map(destroy), Some(Err(_))).into(),
            ..Outcome::default()
        }
    }

    /// # Safety
    ///
    /// As for `run`.
    #[inline(never)]
    unsafe fn finalize(self, hub: &Hub) -> Outcome {
        let Self { object, task } = self;
        let (mut parts, mut tracer) = (hub.finalized.take(object), Tracer::new());
        let mut outcome = Outcome::default();
        // A finalizer may bring the object back, or give it more to finalize.
        let is_done = loop {
            if task == Task::FinalizeLast && object.word().load().count() > 1 {
                break false;
            }
            // SAFETY: the job's count keeps the value, and keeps others from borrowing it mutably.
            let has_run = unsafe { run_finalizers(object, &mut parts, &mut tracer) };
            outcome.has_finalized |= has_run;
            if !has_run || task != Task::FinalizeLast {
                break task != Task::FinalizeMember;
            }
        };
        if is_done {
            outcome.all_parts = Some(parts);
        } else {
            hub.finalized.put(object, parts);
        }
        outcome.panics = tracer.panics;
        outcome
    }
}

impl Core {
    /// Queues the finalizers of a set's member, to which the collector has a count.
    pub(super) fn finalize_member(&mut self, member: Object) {
        if member.word().peek().may_finalize() {
            member.word().increment();
            self.jobs.add(member, Task::FinalizeMember);
        }
    }

    /// The caller runs it, and then has it ended or [taken over](Collector::take_over).
    #[inline]
    pub(super) fn begin_job(&mut self) -> Option<Job> {
        loop {
            let Some(job) = self.jobs.queue.pop_front() else {
                if self.follow_up() {
                    continue;
                }
                return None;
            };
            if let Some(ahead) = self.jobs.queue.get(LOOKAHEAD) {
                ahead.object.prefetch_with_value();
            }
            self.jobs.needs_follow_up = true;
            match job.task {
                Task::DropLast if !try_claim(job.object) => {
                    self.decrement(job.object, 1);
                    self.follow_released();
                    continue;
                }
                Task::DropLone | Task::DropLast | Task::DropClaimed => {
                    self.note_death(job.object, Death::Unreferenced);
                }
                Task::DropCondemned => self.note_death(job.object, Death::InCycle),
                Task::FinalizeMember if self.are_finalizers_stopped() => {
                    self.decrement(job.object, 1);
                    self.follow_released();
                    continue;
                }
                Task::FinalizeLast | Task::FinalizeClaimed | Task::FinalizeMember => {}
            }
            self.jobs.running = Some(job);
            expose(self);
            self.hub.pacer.enter_user_code();
            return Some(job);
        }
    }

    /// Tells whether there may be new jobs.
    #[inline(never)]
    fn follow_up(&mut self) -> bool {
        let is_cut_short = self.jobs.follow_ups == MOST_FOLLOW_UPS;
        if !std::mem::take(&mut self.jobs.needs_follow_up) || is_cut_short {
            self.has_left_a_chain |= is_cut_short;
            self.jobs.follow_ups = 0;
            return false;
        }
        self.jobs.follow_ups += 1;
        self.follow_destructors_briefly();
        true
    }

    fn are_finalizers_stopped(&self) -> bool {
        let finalizing = self.jobs.finalizing;
        finalizing.is_cut_short || (finalizing.has_doubts && self.hub.verdict.is_vetoed())
    }

    #[inline]
    pub(super) fn end_job(&mut self, job: Job, outcome: Outcome) {
        self.leave_user_code();
        self.conclude(job, outcome);
        self.follow_released();
        self.note_eager_deaths();
        self.jobs.running = None;
    }

    /// Gives up what the job had of its object.
    #[inline]
    pub(super) fn conclude(&mut self, Job { object, task }: Job, outcome: Outcome) {
        if task.finalizes() {
            return self.conclude_finalizers(object, task, outcome);
        }
        if outcome.panics > 0 {
            self.note_panic(object.type_info(object.word().peek()));
        }
        match task {
            Task::DropLone => self.end_lone(object),
            Task::DropCondemned => self.settle(object, object.word().ungray(false)),
            _ => self.end_claimed(object),
        }
    }

    #[inline(never)]
    fn conclude_finalizers(&mut self, object: Object, task: Task, outcome: Outcome) {
        self.tracer.panics += outcome.panics;
        self.deaths += u64::from(outcome.has_finalized);
        self.jobs.finalizing.has_run |= outcome.has_finalized && task == Task::FinalizeMember;
        let Some(parts) = outcome.all_parts else {
            return self.decrement(object, 1);
        };
        if task == Task::FinalizeClaimed {
            self.destroy_claimed(object);
        } else if !try_claim(object) {
            self.hub.finalized.put(object, parts);
            self.decrement(object, 1);
        } else if object.word().peek().is_weakly_held() {
            // A handle that has come and gone may have left something finalizable.
            self.hub.finalized.put(object, parts);
            self.jobs.add(object, Task::FinalizeClaimed);
        } else {
            self.destroy_claimed(object);
        }
    }
}

impl Collector {
    /// Whether they have to be run before the next step.
    #[inline]
    pub(crate) fn has_jobs(&self) -> bool {
        self.core.jobs.are_due()
    }

    /// Runs so many at most, where no other thread could take over.
    pub(super) fn run_jobs(&mut self, most: usize) {
        let _entered = self.core.station.enter();
        expose(self);
        for _ in 0..most {
            let Some(job) = self.core.begin_job() else {
                return;
            };
            // SAFETY: it has just been begun.
            let outcome = unsafe { job.run(&self.core.hub) };
            self.core.end_job(job, outcome);
            self.give_way_to_fork();
        }
    }
}
