//! What happens to an object whose count reached zero, or whose cycle was condemned.

use std::sync::Arc;

use super::Core;
use super::counts::{count_of, increment};
use super::epochs::Decrement;
use crate::heap::{Anchor, Object, VTable, Verdict};
use crate::probes::Death;
use crate::unwind::contain;

/// Freed cells go back to the mutators, and to the pacer, this many bytes at a time.
const RESTOCK_BYTES: u64 = 128 << 10;
/// A round follows a chain of destructors this far; the next round goes on with it.
const MOST_CUTS_PER_ROUND: usize = 1024;

impl Core {
    /// The common death, in few steps: the last handle to a plain object that nothing else knows.
    #[inline(always)]
    pub(super) fn try_release_plainly(&mut self, object: Object) -> bool {
        let Some(vtable) = object.bare_vtable() else {
            return false;
        };
        if !object.state().is_solely_owned() || !self.types.facts(vtable).plain {
            return false;
        }
        self.drop_plain(object, vtable);
        // SAFETY: the value is gone, with its only handle, and the cell is not pinned.
        let bytes = unsafe { self.sweeper.free_bare(object, vtable) };
        self.count_freed(bytes);
        true
    }

    /// The count of a live object has reached zero.
    pub(super) fn release(&mut self, object: Object) {
        if self.types.facts(object.vtable()).may_finalize && self.finalize(object) {
            self.hold_until_next_cut(object);
        } else if object.anchor().is_some_and(Anchor::may_be_upgraded) {
            object.set_state(object.state().with_count(1));
            self.unreferenced.push(object);
        } else {
            self.kill_unreferenced(object);
        }
    }

    /// Ends an object whose count is zero and that nothing can bring back.
    #[inline(always)]
    fn kill_unreferenced(&mut self, object: Object) {
        object.set_state(object.state().killed());
        self.destroy(object, Death::Unreferenced);
        self.free_if_vacant(object);
    }

    /// A finalizer reaches objects without holding a handle. This stands in for one:
    /// its drop comes after the finalizer's clones, and makes the object a root again.
    pub(super) fn hold_until_next_cut(&mut self, object: Object) {
        increment(object, 1, &mut self.overflow);
        self.epochs
            .destructors
            .fresh
            .push(Decrement { object, amount: 1 });
    }

    /// Runs the object's finalizers unless that was done, and tells whether any ran.
    pub(super) fn finalize(&mut self, object: Object) -> bool {
        if object.state().is_finalized() {
            return false;
        }
        // SAFETY: the object is not dead, and nothing is released while the finalizers run.
        let trace = |tracer: &mut _| unsafe { (object.vtable().trace)(object.value(), tracer) };
        let ran = self.hub.pacer.in_user_code(|| self.tracer.finalize(trace));
        if ran {
            object.set_state(object.state().finalized());
            self.deaths += 1;
        }
        ran
    }

    /// Drops the value of an object that has just been marked dead.
    #[inline(always)]
    pub(super) fn destroy(&mut self, object: Object, death: Death) {
        self.hub.report_death(object, death);
        let vtable = object.vtable();
        self.deaths += 1;
        if self.types.facts(vtable).plain {
            self.drop_plain(object, vtable);
        } else {
            self.run_destructor(object, vtable);
        }
    }

    /// Kills and drops unreachable objects of one plain type, which have no anchors.
    #[inline(always)]
    pub(super) fn destroy_plain(&mut self, objects: &[Object], vtable: &VTable) {
        self.deaths += 1;
        self.station.divert(|| {
            for object in objects {
                object.set_state(object.state().killed());
                // SAFETY: as in `drop_plain`.
                unsafe { (vtable.drop)(object.value()) };
            }
        });
    }

    #[inline(never)]
    fn run_destructor(&mut self, object: Object, vtable: &VTable) {
        // SAFETY: no mutator can reach the value, and being dead it is dropped only here.
        let destructor = || unsafe { (vtable.drop)(object.value()) };
        if self.hub.pacer.in_user_code(|| contain(destructor)).is_err() {
            self.stats.destructor_panics += 1;
        }
    }

    #[inline(always)]
    fn drop_plain(&mut self, object: Object, vtable: &VTable) {
        // SAFETY: as in `run_destructor`. A plain drop cannot panic (rule 3 of `Trace`).
        self.station
            .divert(|| unsafe { (vtable.drop)(object.value()) });
    }

    #[inline(always)]
    pub(super) fn free_if_vacant(&mut self, object: Object) {
        if object.state().is_vacant() {
            self.free_shell(object);
        }
    }

    /// Frees a dead object's cell, to which nothing points any more.
    #[inline(always)]
    pub(super) fn free_shell(&mut self, object: Object) {
        // SAFETY: a dead object is either pinned or destroyed before its count is next lowered.
        let bytes = unsafe { self.sweeper.free(object) };
        self.count_freed(bytes);
    }

    #[inline(always)]
    fn count_freed(&mut self, bytes: usize) {
        self.stats.objects_freed += 1;
        self.stats.bytes_freed += bytes as u64;
        if self.stats.bytes_freed - self.bytes_settled >= RESTOCK_BYTES {
            self.settle_freed();
        }
    }

    #[cold]
    fn settle_freed(&mut self) {
        self.sweeper.restock_empty(&self.hub.slabs);
        self.hub
            .pacer
            .settle_freed(self.stats.bytes_freed - self.bytes_settled);
        self.bytes_settled = self.stats.bytes_freed;
        self.breathe();
    }

    pub(super) fn restock(&mut self) {
        self.sweeper.restock_all(&self.hub.slabs);
        self.bytes_settled = self.stats.bytes_freed;
    }

    pub(super) fn has_destructors_to_follow(&self) -> bool {
        let lane = &self.epochs.destructors;
        self.station.has_news()
            || !lane.fresh.is_empty()
            || !lane.ripe.is_empty()
            || !self.unreferenced.is_empty()
    }

    /// A destructor can drop any handle, so its decrements wait for a cut. Taking
    /// that cut at once keeps a long chain from costing a timed epoch per link.
    pub(super) fn follow_destructors_briefly(&mut self) {
        for _ in 0..MOST_CUTS_PER_ROUND {
            if !self.has_destructors_to_follow() {
                return;
            }
            self.cut_and_judge_unreferenced();
            self.apply_destructors_decrements();
        }
    }

    pub(super) fn follow_destructors_to_the_end(&mut self) {
        loop {
            self.await_destructors_grace_periods();
            if !self.has_destructors_to_follow() {
                return;
            }
            self.follow_destructors_briefly();
        }
    }

    /// An object with weak pointers dies like a candidate set of one: doubt, cut, verdict.
    fn cut_and_judge_unreferenced(&mut self) {
        let doubt = |object: Object| {
            let verdict = Verdict::open();
            (
                object,
                object
                    .anchor()
                    .is_some_and(|anchor| anchor.doubt(&verdict))
                    .then_some(verdict),
            )
        };
        let doubted: Vec<(Object, Option<Arc<Verdict>>)> = std::mem::take(&mut self.unreferenced)
            .into_iter()
            .map(doubt)
            .collect();
        self.cut();
        for (object, verdict) in doubted {
            if count_of(object, &self.overflow) > 1 {
                self.decrement(object, 1);
                continue;
            }
            // If an upgrade wins, its increment is on the way and zero is right for now.
            object.set_state(object.state().with_count(0));
            if verdict.is_some_and(|verdict| verdict.try_condemn()) {
                self.kill_unreferenced(object);
            }
        }
        self.follow_released();
    }
}
