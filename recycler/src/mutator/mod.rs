//! A thread's side of the collector: its mutation buffer, its cells and its pacing.

mod buffer;
mod cells;
mod cores;
mod grace;
mod hub;
pub(crate) mod local;
mod pacing;
mod watching;

use std::ptr::NonNull;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

pub(crate) use buffer::{Change, Reader};
pub(crate) use cores::Courtesy;
pub(crate) use grace::{GraceKind, GracePeriods};
pub(crate) use hub::Hub;
pub(crate) use pacing::Pacer;

use self::buffer::{Operation, Writer};
use self::cells::CellCache;
use self::grace::Participant;
use crate::heap::{Anchor, CellLayout, Home, Object};
use crate::platform::epoch;
use crate::probes::PauseCause;

/// Everything that one thread needs to allocate, clone and drop.
pub(crate) struct Mutator {
    /// Bytes of cells, buffer chunks and external memory not yet reported to the pacer.
    unreported: usize,
    /// It reports when there are this many.
    checkpoint_bytes: usize,
    /// The collector's own mutator must never wait for the collector.
    paced: bool,
    participant: Participant,
    cells: CellCache,
    writer: Writer,
}

impl Mutator {
    /// `None` where [`allocate_slowly`](Self::allocate_slowly) is needed.
    #[inline]
    fn try_allocate(&mut self, layout: CellLayout, external_bytes: usize) -> Option<NonNull<u8>> {
        let unreported = (self.unreported + layout.bytes()).saturating_add(external_bytes);
        if unreported >= self.fast_path_limit() {
            return None;
        }
        let cell = self.cells.try_take(layout.class?)?;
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
        self.charge(hub, layout.bytes().saturating_add(external_bytes));
        self.count_allocation(layout);
        match layout.class {
            Some(class) => self.cells.take(class, hub),
            None => layout.allocate_alone(),
        }
    }

    pub(crate) fn charge(&mut self, hub: &Hub, bytes: usize) {
        self.unreported = self.unreported.saturating_add(bytes);
        self.checkpoint_if_due(hub);
    }

    #[inline]
    fn count_allocation(&self, layout: CellLayout) {
        // Relaxed: statistics with one writer, which order nothing.
        let add =
            |counter: &AtomicU64, amount| counter.store(counter.load(Relaxed) + amount, Relaxed);
        let totals = self.writer.totals();
        add(&totals.objects, 1);
        add(&totals.bytes, layout.bytes() as u64);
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

    /// Logs an increment of what `find` returns, while no slot's old reference can be dropped.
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
            self.log(hub, object, home, Operation::Increment);
        }
        drop(pinned);
        self.checkpoint_if_due(hub);
        found
    }

    /// Logs an increment. Never waits, so it may be called under a lock or a pin.
    pub(crate) fn clone_without_waiting(&mut self, hub: &Hub, object: Object) {
        self.log(hub, object, Home::Unknown, Operation::Increment);
    }

    /// Logs an increment unless the anchor refuses, and says whether it did.
    #[inline]
    pub(crate) fn upgrade(&mut self, hub: &Hub, anchor: &Anchor, object: Object) -> bool {
        let upgraded =
            anchor.upgrade(|| self.log(hub, object, Home::Unknown, Operation::Increment));
        self.checkpoint_if_due(hub);
        upgraded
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
        let charged = hub.pacer.charge(std::mem::take(&mut self.unreported));
        if self.paced {
            self.checkpoint_bytes = hub.pacer.keep_pace(charged, &hub.pauses);
        }
        self.renew_fast_path_limit();
    }
}
