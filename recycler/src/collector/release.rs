//! What happens to an object whose last count the collector has, or whose cycle was condemned.

use std::io::Write;

use super::Core;
use super::jobs::Task;
use crate::heap::{CellLayout, Left, Object, State, TypeInfo};
use crate::mutator::counting::plainly;
use crate::probes::Death;
use crate::unwind::contain;

/// A round follows a chain of destructors this far; the next round goes on with it.
const MOST_CUTS_PER_ROUND: usize = 1024;

/// Whether dropping such a value runs code of the user's.
#[inline(always)]
fn has_destructor(info: TypeInfo) -> bool {
    !info.is_plain() && info.vtable().drop.is_some() && !info.is_opaque()
}

impl Core {
    /// Ends an object by its last count. Fails, with that count kept, if it may have more by now.
    #[inline(always)]
    pub(super) fn try_finish(&mut self, object: Object, last: State) -> bool {
        if last.dies_simply() {
            self.finish_simply(object, last);
        } else if last.is_last_of_condemned() {
            self.finish_condemned(object, last, false);
        } else {
            return self.try_finish_known(object, last);
        }
        true
    }

    /// The commonest death: nobody else knows the cell.
    #[inline(always)]
    pub(super) fn finish_simply(&mut self, object: Object, last: State) {
        let info = object.type_info(last);
        if has_destructor(info) {
            return self.jobs.add(object, Task::DropLone);
        }
        self.drop_plain(object, info);
        self.end_lone(object);
    }

    #[inline(always)]
    pub(super) fn end_lone(&mut self, object: Object) {
        let layout = self.count_death(object);
        self.free_cell(object, layout);
    }

    pub(super) fn end_claimed(&mut self, object: Object) {
        let layout = self.count_death(object);
        self.free_if_left(object, layout, object.word().end());
    }

    #[inline(always)]
    pub(super) fn finish_condemned(&mut self, object: Object, last: State, ungrays: bool) {
        let (layout, word) = (self.count_death(object), object.word());
        let left = if ungrays {
            word.end_condemned(last, true)
        } else if self.hub.errands.outstanding() == 0 {
            // Read again, since an errand may have ended after `last` was.
            word.end_condemned(word.load(), false)
        } else {
            // A mutator on an errand may be giving up the gray pin.
            word.end()
        };
        self.free_if_left(object, layout, left);
    }

    #[inline(always)]
    fn count_death(&mut self, object: Object) -> CellLayout {
        let layout = object.layout();
        self.stats.objects_freed += 1;
        self.stats.bytes_freed += layout.bytes() as u64;
        layout
    }

    #[inline(always)]
    fn free_if_left(&mut self, object: Object, layout: CellLayout, left: Left) {
        if left == Left::Cell && object.vacate() {
            self.free_cell(object, layout);
        }
    }

    /// For an object that has a finalizer or that others know of.
    #[inline(never)]
    fn try_finish_known(&mut self, object: Object, last: State) -> bool {
        match (last.may_finalize(), last.is_claimed()) {
            (true, false) => self.jobs.add(object, Task::FinalizeLast),
            (true, true) => self.jobs.add(object, Task::FinalizeClaimed),
            (false, false) if has_destructor(object.type_info(last)) => {
                self.jobs.add(object, Task::DropLast);
            }
            // An upgrade may bring the object back, up to the claim.
            (false, false) if object.word().try_claim(last).is_err() => return false,
            (false, _) => self.destroy_claimed(object),
        }
        true
    }

    /// The collector has the last count and the claim, and no finalizer is due.
    pub(super) fn destroy_claimed(&mut self, object: Object) {
        // A handle that has come and gone may have made it a key.
        let state = object.word().peek();
        if has_destructor(object.type_info(state)) {
            return self.jobs.add(object, Task::DropClaimed);
        }
        self.drop_reported(object, state, Death::Unreferenced);
        self.end_claimed(object);
    }

    /// Whether a condemned object has to go through [`destroy_and_unpin`](Self::destroy_and_unpin).
    #[inline(always)]
    pub(super) fn needs_a_job(member: Object) -> bool {
        has_destructor(member.type_info(member.word().peek()))
    }

    /// Drops the value of a condemned object, here or in a job, and gives up the gray pin.
    #[inline(always)]
    pub(super) fn destroy_and_unpin(&mut self, condemned: Object) {
        if Self::needs_a_job(condemned) {
            self.forget_finalized(condemned, condemned.word().peek());
            return self.jobs.add(condemned, Task::DropCondemned);
        }
        self.destroy(condemned);
        self.settle(condemned, condemned.word().ungray(false));
    }

    #[inline(always)]
    fn forget_finalized(&self, object: Object, state: State) {
        if state.may_finalize() {
            self.hub.finalized.take(object);
        }
    }

    /// Drops the value of a condemned object that needs no job.
    #[inline(always)]
    pub(super) fn destroy(&mut self, object: Object) {
        let state = object.word().peek();
        self.forget_finalized(object, state);
        self.drop_reported(object, state, Death::InCycle);
    }

    /// The same for several of one plain type, of which none is watched.
    #[inline(always)]
    pub(super) fn destroy_plain(
        &mut self,
        mut objects: impl Iterator<Item = Object>,
        info: TypeInfo,
    ) {
        self.deaths += 1;
        let Some(drop) = info.vtable().weigh_and_drop else {
            return;
        };
        let mut weight = 0_u64;
        let mut destroy = |object: Object| {
            // SAFETY: no mutator can reach the values, and each is dropped only here.
            // One whose drop panics has left the iterator.
            weight = weight.saturating_add(unsafe { drop(object.value()) });
        };
        while plainly(|| contain(|| objects.by_ref().for_each(&mut destroy))).is_err() {
            self.note_panic(info);
        }
        self.note_weight(weight, info);
    }

    #[inline(always)]
    fn drop_reported(&mut self, object: Object, state: State, death: Death) {
        if state.is_watched() {
            self.hub.report_death(object, death);
        }
        self.drop_plain(object, object.type_info(state));
    }

    #[inline(always)]
    fn drop_plain(&mut self, object: Object, info: TypeInfo) {
        self.deaths += 1;
        let Some(drop) = info.vtable().weigh_and_drop.filter(|_| !info.is_opaque()) else {
            return;
        };
        let mut weight = 0;
        // SAFETY: no mutator can reach the value, and it is dropped only here.
        if plainly(|| contain(|| weight = unsafe { drop(object.value()) })).is_err() {
            self.note_panic(info);
        }
        self.note_weight(weight, info);
    }

    /// Comes just before a job drops the value.
    #[inline(always)]
    pub(super) fn note_death(&mut self, object: Object, death: Death) {
        let state = object.word().peek();
        if state.is_watched() {
            self.hub.report_death(object, death);
        }
        self.deaths += 1;
        // SAFETY: no mutator can reach the value, and its job has not begun.
        unsafe { self.weigh(object, object.type_info(state)) };
    }

    #[cold]
    pub(super) fn note_panic(&mut self, info: TypeInfo) {
        let (type_name, aborts) = (
            (info.vtable().type_name)(),
            self.hub.config().abort_on_destructor_panic,
        );
        let outcome = if aborts {
            "Aborting, as `Config::abort_on_destructor_panic` asks."
        } else {
            "Further such panics are only counted, in `stats().destructor_panics`; \
             `Config::abort_on_destructor_panic` makes them fatal."
        };
        if aborts || self.stats.destructor_panics == 0 {
            // Not `eprintln!`, which a test harness would capture and could panic.
            let _ = writeln!(
                std::io::stderr(),
                "recycler: the destructor of `{type_name}` panicked on the collector's thread. \
                 If it reads another member of its dead cycle, use `try_deref` there, or move \
                 that code to a finalizer (`#[trace(finalize)]`). {outcome}"
            );
        }
        if aborts {
            std::process::abort();
        }
        self.stats.destructor_panics += 1;
    }

    /// Does what is left to the collector after it has given up `GRAY` or `LISTED`.
    #[inline(always)]
    pub(super) fn settle(&mut self, object: Object, left: Left) {
        if left == Left::Cell && object.vacate() {
            self.free_cell(object, object.layout());
        }
    }

    #[inline(always)]
    pub(super) fn free_cell(&mut self, object: Object, layout: CellLayout) {
        if object.word().peek().is_deferred() {
            self.quarantine(object, layout.bytes());
        } else {
            self.sweep(object, layout);
        }
    }

    #[inline(always)]
    pub(super) fn sweep(&mut self, object: Object, layout: CellLayout) {
        // SAFETY: every pin and every weak pointer has gone, the last of them by the collector.
        unsafe { self.sweeper.free(object, layout) };
        self.note_swept(layout.bytes() as u64);
    }

    #[inline(always)]
    pub(super) fn note_swept(&mut self, bytes: u64) {
        self.unsettled_bytes += bytes;
        if self.unsettled_bytes >= self.scales.restock_bytes {
            self.settle_freed();
        }
    }

    #[cold]
    pub(super) fn settle_freed(&mut self) {
        self.sweeper.restock_empty(&self.hub.slabs);
        let (pacer, freed) = (&self.hub.pacer, std::mem::take(&mut self.unsettled_bytes));
        let haste = self.scales.throttle.pace.haste;
        pacer.settle_at_least(self.settlement.after_freeing(pacer.settled(), freed, haste));
        self.breathe();
    }

    pub(super) fn restock(&mut self) {
        self.sweeper.restock_all(&self.hub.slabs);
        self.unsettled_bytes = 0;
    }

    pub(super) fn has_destructors_to_follow(&self) -> bool {
        self.station.has_news()
            || self.hub.notices.has_own()
            || self.epochs.destructors.awaits_cut()
    }

    /// A deferred object's decrement waits for a cut, also where a destructor made it.
    /// Taking that cut at once keeps a long chain from costing a timed epoch per link.
    pub(super) fn follow_destructors_briefly(&mut self) {
        self.follow_released_giving_way();
        for cuts in 1..=MOST_CUTS_PER_ROUND {
            self.follow_entries();
            if !self.has_destructors_to_follow() {
                break;
            }
            self.has_left_a_chain |= cuts == MOST_CUTS_PER_ROUND;
            self.cut();
            self.apply_destructors_decrements();
        }
        self.gather_own_suspects();
    }

    /// The same, and outlasts their grace periods. Tells whether nothing is left to follow.
    pub(super) fn follow_destructors_further(&mut self) -> bool {
        self.follow_destructors_briefly();
        self.await_destructors_grace_periods();
        !self.jobs.are_due() && !self.has_destructors_to_follow()
    }
}
