//! What happens to an object whose last count the collector has, or whose cycle was condemned.

use std::io::Write;

use super::Core;
use crate::heap::{CellLayout, Left, Object, State, TypeInfo};
use crate::mutator::counting::plainly;
use crate::mutator::run_finalizers;
use crate::probes::Death;
use crate::trace::Part;
use crate::unwind::contain;

/// A round follows a chain of destructors this far; the next round goes on with it.
const MOST_CUTS_PER_ROUND: usize = 1024;

impl Core {
    /// Ends an object by its last count. Fails, with that count kept, if it may have more by now.
    #[inline(always)]
    pub(super) fn try_finish(&mut self, object: Object, last: State) -> bool {
        if last.dies_simply() {
            self.finish_simply(object, last);
        } else if last.is_last_of_condemned() {
            self.finish_condemned(object, last, false);
        } else if self.try_destroy_known(object, last) {
            let layout = self.count_death(object);
            self.free_if_left(object, layout, object.word().end());
        } else {
            return false;
        }
        true
    }

    /// The commonest death: nobody else knows the cell.
    #[inline(always)]
    pub(super) fn finish_simply(&mut self, object: Object, last: State) {
        let info = object.type_info(last);
        self.drop_value(object, info);
        let layout = self.count_death(object);
        // A destructor may still be running aside.
        if info.is_plain() || object.vacate() {
            self.free_cell(object, layout);
        }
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
    fn try_destroy_known(&mut self, object: Object, last: State) -> bool {
        let mut finalized = self.take_finalized(object, last);
        if !last.is_claimed() {
            // A finalizer may bring the object back, or give it more to finalize.
            while self.run_finalizers(object, last, &mut finalized)
                && object.word().load().count() == 1
            {}
            let last = object.word().load();
            // So may an upgrade, up to the claim.
            if last.count() > 1 || object.word().try_claim(last).is_err() {
                self.hub.finalized.put(object, finalized);
                return false;
            }
        }
        if last.is_claimed() || last.is_weakly_held() {
            // One that has come and gone may have left something finalizable.
            self.run_finalizers(object, last, &mut finalized);
        }
        // A handle that has come and gone may have made it a key.
        self.drop_reported(object, object.word().peek(), Death::Unreferenced);
        true
    }

    #[inline(always)]
    fn take_finalized(&self, object: Object, state: State) -> Vec<Part> {
        if state.may_finalize() {
            self.hub.finalized.take(object)
        } else {
            Vec::new()
        }
    }

    /// For an object that the collector has a count of. Tells whether any ran.
    #[inline]
    fn run_finalizers(&mut self, object: Object, state: State, finalized: &mut Vec<Part>) -> bool {
        // SAFETY: the count keeps the value, and keeps others from borrowing it mutably.
        let run = |tracer: &mut _| unsafe { run_finalizers(object, finalized, tracer) };
        let has_run = state.may_finalize() && self.in_user_code(run).0;
        self.deaths += u64::from(has_run);
        has_run
    }

    /// The same, for a member of a cycle.
    pub(super) fn finalize(&mut self, object: Object) -> bool {
        let state = object.word().load();
        let mut finalized = self.take_finalized(object, state);
        let has_run = self.run_finalizers(object, state, &mut finalized);
        self.hub.finalized.put(object, finalized);
        has_run
    }

    /// Drops the value of an object that the collector has condemned.
    #[inline(always)]
    pub(super) fn destroy(&mut self, object: Object) {
        let state = object.word().peek();
        self.take_finalized(object, state);
        self.drop_reported(object, state, Death::InCycle);
    }

    /// The same for several of one plain type, of which none is watched.
    #[inline(always)]
    pub(super) fn destroy_plain(
        &mut self,
        objects: impl Iterator<Item = Object> + Clone,
        info: TypeInfo,
    ) {
        self.deaths += 1;
        let Some(drop) = info.vtable().drop else {
            return;
        };
        // SAFETY: no mutator can reach the values, and each is dropped only here.
        (objects.clone()).for_each(|object| unsafe { self.weigh(object, info) });
        let mut left = objects;
        // SAFETY: as above. One whose drop panics has left the iterator.
        let destroy = |object: Object| unsafe { drop(object.value()) };
        while plainly(|| contain(|| left.by_ref().for_each(destroy))).is_err() {
            self.note_panic(info);
        }
    }

    #[inline(always)]
    fn drop_reported(&mut self, object: Object, state: State, death: Death) {
        if state.is_watched() {
            self.hub.report_death(object, death);
        }
        self.drop_value(object, object.type_info(state));
    }

    #[inline(always)]
    fn drop_value(&mut self, object: Object, info: TypeInfo) {
        self.deaths += 1;
        let Some(drop) = info.vtable().drop.filter(|_| !info.is_opaque()) else {
            return;
        };
        // SAFETY: no mutator can reach the value, and it is dropped only here.
        unsafe { self.weigh(object, info) };
        let has_panicked = if info.is_plain() {
            // SAFETY: as above.
            plainly(|| contain(|| unsafe { drop(object.value()) })).is_err()
        } else {
            // SAFETY: as above, and every caller frees the cell only after `vacate`.
            unsafe { self.run_destructor(object, info, drop) }
        };
        if has_panicked {
            self.note_panic(info);
        }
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
        self.unsettled_bytes += layout.bytes() as u64;
        if self.unsettled_bytes >= self.scales.restock_bytes {
            self.settle_freed();
        }
    }

    #[cold]
    fn settle_freed(&mut self) {
        self.sweeper.restock_empty(&self.hub.slabs);
        // A backlog that mutators may replace in full would never shrink.
        let freed = std::mem::take(&mut self.unsettled_bytes);
        self.hub.pacer.settle_freed(freed - freed / 4);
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
        for _ in 0..MOST_CUTS_PER_ROUND {
            self.follow_entries();
            if !self.has_destructors_to_follow() {
                break;
            }
            self.cut();
            self.apply_destructors_decrements();
        }
        self.gather_own_suspects();
    }

    pub(super) fn follow_destructors_to_the_end(&mut self) {
        loop {
            self.follow_destructors_briefly();
            self.await_destructors_grace_periods();
            if !self.has_destructors_to_follow() {
                return;
            }
        }
    }
}
