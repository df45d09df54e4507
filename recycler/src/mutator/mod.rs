//! A thread's side of the collector: its counting, its mutation buffer, its cells and its pacing.

mod buffer;
mod cells;
mod cores;
pub(crate) mod counting;
mod deferred_slabs;
pub(crate) mod entries;
mod errands;
mod finalized;
mod forks;
mod gate;
mod grace;
mod heat;
mod hub;
mod kept_cells;
mod loan;
pub(crate) mod local;
mod pacing;
mod published;
mod vacated;
mod watching;

use std::ptr::NonNull;
use std::sync::atomic::Ordering::Relaxed;

pub(crate) use buffer::{Change, Reader};
pub(crate) use cores::Courtesy;
pub(crate) use errands::Batch;
pub(crate) use finalized::run_finalizers;
pub(crate) use grace::{GraceKind, GracePeriods};
pub(crate) use hub::Hub;
pub(crate) use loan::{Outcome, Ticket};
pub(crate) use pacing::{FIRST_WINDOW, Pacer};

use self::buffer::{Operation, Totals, Writer};
use self::cells::CellCache;
use self::grace::Participant;
use self::heat::Heat;
use crate::heap::{CellLayout, Home, Left, Object};
use crate::platform::epoch;
use crate::probes::PauseCause;

/// Cells that a thread frees itself make up for this much of what it allocates later.
const MOST_CREDIT: usize = 4 << 20;

/// Everything that one thread needs to allocate, clone and drop.
/// Its cache lines are its own, since the collector may be writing to a neighbour on the heap.
#[repr(align(128))]
pub(crate) struct Mutator {
    /// Bytes of cells, buffer chunks and external memory not yet reported to the pacer.
    unreported: usize,
    /// Bytes of the cells that it has freed, which the collector has no need to make up for.
    credit: usize,
    /// For the collector's own: what the eager values that its jobs have dropped owned.
    weight_dropped: u64,
    /// For the same: the cells that it had freed less those it had allocated, when it was last asked.
    net_bytes_freed: i64,
    /// It reports when there are this many.
    checkpoint_bytes: usize,
    /// The collector's own mutator must never wait for the collector.
    paced: bool,
    participant: Participant,
    cells: CellCache,
    heat: Heat,
    writer: Writer,
}

impl Mutator {
    /// `None` where [`allocate_slowly`](Self::allocate_slowly) is needed.
    #[inline(always)]
    fn try_allocate(&mut self, layout: CellLayout, external_bytes: usize) -> Option<NonNull<u8>> {
        let unreported = (self.unreported + layout.bytes()).saturating_add(external_bytes);
        if unreported >= self.fast_path_limit() {
            return None;
        }
        let cell = self.cells.try_take(layout.class()?, layout.bytes())?;
        self.unreported = unreported;
        self.count_allocation(layout);
        Some(cell)
    }

    fn allocate_slowly(
        &mut self,
        hub: &Hub,
        layout: CellLayout,
        external_bytes: usize,
    ) -> NonNull<u8> {
        if self.is_called_to_checkpoint() {
            // The cells that it has freed do not make up for heavy garbage.
            self.unreported = self
                .unreported
                .saturating_sub(std::mem::take(&mut self.credit));
            self.checkpoint_bytes = layout.bytes().min(pacing::CHECKPOINT_BYTES);
        }
        self.charge(hub, layout.bytes().saturating_add(external_bytes));
        self.count_allocation(layout);
        match layout.class() {
            Some(class) => self.cells.take(class, hub),
            None => layout.allocate_alone(),
        }
    }

    pub(crate) fn charge(&mut self, hub: &Hub, bytes: usize) {
        self.unreported = self.unreported.saturating_add(bytes);
        self.checkpoint_if_due(hub);
    }

    #[inline(always)]
    fn count_allocation(&self, layout: CellLayout) {
        let totals = self.writer.totals();
        Totals::add(&totals.objects, 1);
        Totals::add(&totals.bytes, layout.bytes() as u64);
    }

    #[inline(always)]
    fn count_death(&self, layout: CellLayout) {
        let totals = self.writer.totals();
        Totals::add(&totals.objects_freed, 1);
        Totals::add(&totals.bytes_freed, layout.bytes() as u64);
    }

    /// Counts an object as freed, and frees its cell.
    ///
    /// # Safety
    ///
    /// As for [`free_cell`](Self::free_cell).
    #[inline(always)]
    pub(crate) unsafe fn free(&mut self, hub: &Hub, object: Object, layout: CellLayout) {
        self.count_death(layout);
        // SAFETY: the caller's promise.
        unsafe { self.free_cell(hub, object, layout) };
    }

    /// # Safety
    ///
    /// As for [`counting::end`], and the cell has this layout.
    #[inline(always)]
    unsafe fn end(&mut self, hub: &Hub, object: Object, layout: CellLayout) {
        self.count_death(layout);
        if object.word().end() == Left::Cell && object.vacate() {
            // SAFETY: every pin and every weak pointer has gone.
            unsafe { self.free_known_cell(hub, object, layout) };
        }
    }

    /// # Safety
    ///
    /// As for [`free_cell`](Self::free_cell), but the object may have been deferred.
    #[inline(always)]
    unsafe fn free_known_cell(&mut self, hub: &Hub, object: Object, layout: CellLayout) {
        if object.word().peek().is_deferred() {
            hub.vacated.add(object);
            return hub.pacer.rouse();
        }
        // SAFETY: the caller's promise.
        unsafe { self.free_cell(hub, object, layout) };
    }

    /// # Safety
    ///
    /// The cell has this layout, came from this hub, and is not used again by anyone.
    /// Its object was never deferred.
    #[inline(always)]
    unsafe fn free_cell(&mut self, hub: &Hub, object: Object, layout: CellLayout) {
        // SAFETY: the caller's promise.
        unsafe { Self::put(&mut self.cells, &mut self.credit, hub, object, layout) };
    }

    /// # Safety
    ///
    /// As for [`free_cell`](Self::free_cell).
    #[inline(always)]
    unsafe fn put(
        cells: &mut CellCache,
        credit: &mut usize,
        hub: &Hub,
        object: Object,
        layout: CellLayout,
    ) {
        if hub.kept_cells.try_keep(object) {
            return;
        }
        *credit = credit.wrapping_add(layout.bytes());
        // SAFETY: the caller's promise.
        unsafe {
            match layout.class() {
                Some(class) => {
                    cells.put(layout.cell_of(object.value()), class, layout.bytes(), hub)
                }
                None => layout.free_alone(object.value()),
            }
        }
    }

    pub(crate) fn note_weight(&mut self, weight: u64) {
        self.weight_dropped = self.weight_dropped.saturating_add(weight);
    }

    #[inline]
    fn take_deaths(&mut self) -> (u64, u64) {
        let totals = self.writer.totals();
        // Relaxed: only this thread writes them.
        let (freed, allocated) = (totals.bytes_freed.load(Relaxed), totals.bytes.load(Relaxed));
        let net = freed.wrapping_sub(allocated).cast_signed();
        let bytes = net - std::mem::replace(&mut self.net_bytes_freed, net);
        (
            bytes.max(0).cast_unsigned(),
            std::mem::take(&mut self.weight_dropped),
        )
    }

    #[inline(always)]
    fn note_drop(&self) {
        Totals::add(&self.writer.totals().drops, 1);
    }

    /// The caller has just cloned a `Gc` in place. Tells whether that was sampled.
    #[inline]
    fn note_clone(&mut self, object: Object) -> bool {
        let totals = self.writer.totals();
        // Relaxed, and in `sample`: only this thread uses it.
        let is_sampled = Totals::add(&totals.clones, 1) >= totals.sample_at.load(Relaxed);
        if is_sampled {
            self.sample(object);
        }
        is_sampled
    }

    #[cold]
    fn sample(&mut self, object: Object) {
        let totals = self.writer.totals();
        // A thread's first clone only sets the mark, so that one that clones little needs no table.
        let is_urgent = totals.sample_at.load(Relaxed) != 0 && self.heat.sample(object);
        let next = heat::next_sample(totals.clones.load(Relaxed), is_urgent);
        totals.sample_at.store(next, Relaxed);
    }

    /// Takes an object that this thread has turned purple and listed.
    #[inline(always)]
    fn suspect(&mut self, hub: &Hub, object: Object) {
        while !self.writer.mailbox().suspects.try_add(object) {
            self.sift_suspects(hub);
        }
        hub.pacer.rouse();
    }

    #[cold]
    fn sift_suspects(&mut self, hub: &Hub) {
        self.writer.mailbox().suspects.sift(|dead| {
            if dead.word().unlist() != Left::Cell || !dead.vacate() {
                return;
            }
            if dead.word().peek().is_deferred() {
                hub.vacated.add(dead);
            } else {
                // SAFETY: every pin and every weak pointer has gone.
                unsafe { Self::put(&mut self.cells, &mut self.credit, hub, dead, dead.layout()) };
            }
        });
    }

    /// Never waits, so it may be called under a lock or a pin. Follow it with
    /// [`checkpoint_if_due`](Self::checkpoint_if_due).
    #[inline]
    fn log(&mut self, hub: &Hub, object: Object, home: Home, operation: Operation) {
        if !self.writer.try_count(object, home, operation) {
            while !self.writer.try_append(object, home, operation) {
                self.roll_over(hub);
            }
        }
    }

    #[cold]
    fn roll_over(&mut self, hub: &Hub) {
        // A collector that goes dormant closes every chunk, and so hears of the next record.
        hub.pacer.rouse();
        self.unreported += self.pause(hub, PauseCause::Buffer, |this| {
            this.writer.roll_over(&hub.chunks)
        });
    }

    fn pause<R>(&mut self, hub: &Hub, cause: PauseCause, work: impl FnOnce(&mut Self) -> R) -> R {
        if self.paced {
            hub.pauses.time(cause, || work(self))
        } else {
            work(self)
        }
    }

    /// Clones what `find` returns, while no slot's old reference can be dropped.
    #[inline]
    pub(crate) fn clone_from_slot(
        &mut self,
        hub: &Hub,
        home: Home,
        find: impl FnOnce() -> Option<Object>,
    ) -> Option<Object> {
        let pinned = self.pin(hub, GraceKind::Brief);
        let found = find();
        if let Some(object) = found {
            if object.word().peek().is_deferred() {
                self.log(hub, object, home, Operation::Increment);
            } else {
                object.word().increment();
                self.note_clone(object);
            }
        }
        drop(pinned);
        self.checkpoint_if_due(hub);
        found
    }

    /// Gives up a slot's reference, once every read that may have seen it is over.
    pub(crate) fn retire(&mut self, hub: &Hub, object: Object) {
        self.log(hub, object, Home::Unknown, Operation::Retire);
        self.checkpoint_if_due(hub);
    }

    #[inline]
    pub(crate) fn pin(&mut self, hub: &Hub, kind: GraceKind) -> epoch::Guard {
        self.participant.pin(&hub.grace, kind)
    }

    #[inline]
    fn checkpoint_if_due(&mut self, hub: &Hub) {
        if self.unreported >= self.checkpoint_bytes {
            self.checkpoint(hub);
        }
    }

    #[cold]
    fn checkpoint(&mut self, hub: &Hub) {
        self.checkpoint_bytes = match self.report(hub) {
            Some(charged) if self.paced => hub.pacer.keep_pace(charged, &hub.pauses),
            _ => (2 * self.checkpoint_bytes).min(pacing::CHECKPOINT_BYTES),
        };
        self.renew_fast_path_limit();
    }

    /// A checkpoint for a drop, which never waits.
    #[inline]
    fn report_if_due(&mut self, hub: &Hub) {
        if self.unreported >= self.checkpoint_bytes {
            if let Some(charged) = self.report(hub) {
                hub.pacer.wake_if_due(charged, &hub.pauses);
            }
            self.renew_fast_path_limit();
        }
    }

    /// Returns the pacer's total, unless the thread has left the collector nothing to do.
    fn report(&mut self, hub: &Hub) -> Option<u64> {
        let used = std::mem::take(&mut self.unreported);
        let owed = used.saturating_sub(self.credit);
        self.credit = self.credit.saturating_sub(used).min(MOST_CREDIT);
        (owed > 0 && !hub.pacer.is_dormant()).then(|| hub.pacer.charge(owed))
    }
}
