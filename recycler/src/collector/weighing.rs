//! Weighs the values that die, and tells the pacer what the throttle makes of it.
//!
//! A sample would not do: one node among thousands may own nearly all of a structure's memory.

use super::Core;
use super::throttle::{Pace, Tally, Throttle};
use crate::heap::{Object, TypeInfo};
use crate::trace::Weight;

/// The throttle hears of the garbage each time it has weighed this much.
const BYTES_PER_REPORT: u64 = 64 << 10;
/// A value that may own more than it tells brings the next report nearer by this much.
const BYTES_PER_INEXACT_VALUE: u64 = BYTES_PER_REPORT / 128;
/// Freed cells go back to the mutators, and to the pacer, at least every this many bytes.
const RESTOCK_BYTES: u64 = 128 << 10;
const RESTOCKS_PER_WINDOW: u64 = 32;

pub(super) struct Scales {
    /// The sum of the results of `__weight` that the tally does not have yet.
    untallied: u64,
    /// The weight that brings the next report. A round's first death that may own anything does.
    report_at: u64,
    pub(super) throttle: Throttle,
    /// Of the cells it has only those that were handed back.
    pub(super) tally: Tally,
    /// The cells of eager objects whose last handles were in garbage.
    pub(super) eager_bytes_freed: u64,
    /// The process's resident bytes, as lately as is cheap to know.
    pub(super) probe: fn() -> Option<u64>,
    resident: Option<u64>,
    pub(super) restock_bytes: u64,
    /// Whether the threads have been told in this round that the garbage is heavy.
    has_warned: bool,
}

impl Scales {
    pub(super) fn new() -> Self {
        Self {
            untallied: 0,
            report_at: 1,
            throttle: Throttle::new(),
            tally: Tally::default(),
            eager_bytes_freed: 0,
            probe: || None,
            resident: None,
            restock_bytes: RESTOCK_BYTES,
            has_warned: false,
        }
    }

    /// Growth counts against the garbage only while some is dying.
    pub(super) fn look_at_resident(&mut self, is_dying: bool) {
        let earlier = std::mem::replace(&mut self.resident, (self.probe)());
        if let (Some(earlier), Some(now), true) = (earlier, self.resident, is_dying) {
            self.tally.resident_growth += now.saturating_sub(earlier);
        }
    }
}

impl Core {
    /// # Safety
    ///
    /// The value is of this type and about to be dropped, and nobody else can reach it.
    #[inline(always)]
    pub(super) unsafe fn weigh(&mut self, object: Object, info: TypeInfo) {
        // SAFETY: the caller's promise.
        self.note_weight(unsafe { (info.vtable().weight)(object.value()) }, info);
    }

    /// Of one value of this type, or of several if that is plain.
    #[inline(always)]
    pub(super) fn note_weight(&mut self, weight: u64, info: TypeInfo) {
        if !info.is_plain() {
            let scales = &mut self.scales;
            scales.tally.inexact_values_freed += 1;
            scales.report_at = scales.report_at.saturating_sub(BYTES_PER_INEXACT_VALUE);
        }
        self.add_weight(weight);
    }

    /// Their last handles end those, and not the collector itself. Call it after each step and job.
    #[inline]
    pub(super) fn note_eager_deaths(&mut self) {
        let (cell_bytes, weight) = self.station.take_deaths();
        self.scales.eager_bytes_freed += cell_bytes;
        self.add_weight(weight);
    }

    #[inline(always)]
    fn add_weight(&mut self, weight: u64) {
        let scales = &mut self.scales;
        scales.untallied = scales.untallied.saturating_add(weight);
        if scales.untallied >= scales.report_at {
            self.report_deaths();
        }
    }

    #[cold]
    fn report_deaths(&mut self) {
        self.scales.tally.weight_freed = self.tally().weight_freed;
        (self.scales.untallied, self.scales.report_at) = (0, BYTES_PER_REPORT);
        self.scales.look_at_resident(true);
        let tally = self.tally();
        let is_heavy = self.scales.throttle.note_deaths(tally);
        if is_heavy {
            self.announce_window(true);
        }
    }

    pub(super) fn tally(&self) -> Tally {
        Tally {
            cell_bytes_freed: self.stats.bytes_freed
                + self.scales.eager_bytes_freed
                + self.scales.tally.cell_bytes_freed,
            weight_freed: self.scales.tally.weight_freed + Weight::of(self.scales.untallied),
            ..self.scales.tally
        }
    }

    pub(super) fn review_window(&mut self, was_quick: bool) {
        self.scales.look_at_resident(false);
        let tally = self.tally();
        let is_heavy = self.scales.throttle.end_round(tally, was_quick);
        self.announce_window(is_heavy);
        self.scales.has_warned = false;
        self.scales.report_at = self.scales.untallied + 1;
    }

    /// Lets mutators run on through work that cannot be cut into rounds.
    pub(super) fn begin_long_work(&mut self) {
        self.scales.throttle.widen();
        self.announce_window(false);
    }

    pub(super) fn announce_window(&mut self, is_heavy: bool) {
        let throttle = &self.scales.throttle;
        if throttle.pace == Pace::FREE {
            return;
        }
        let window = throttle.window();
        self.hub.pacer.set_window(window);
        self.hub.pacer.set_heaviness(throttle.narrowing());
        self.scales.restock_bytes = RESTOCK_BYTES.min(window / RESTOCKS_PER_WINDOW);
        if is_heavy && !std::mem::replace(&mut self.scales.has_warned, true) {
            self.hub.call_checkpoints();
        }
    }
}
