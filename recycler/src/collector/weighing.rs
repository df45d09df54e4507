//! Weighs a sample of the values that die, and tells the pacer what the throttle makes of it.

use super::Core;
use super::throttle::{Pace, Tally, Throttle};
use crate::heap::{Object, TypeInfo};
use crate::trace::Weight;
use crate::unwind::contain;

/// Types with the same slot only blur each other's samples.
const SLOTS: usize = 256;
/// A sample stands for about this much memory, so every heavy value is weighed.
const BYTES_PER_SAMPLE: u64 = 64 << 10;
/// At most, for the lightest types. It is prime, so that it falls in step with no structure.
const DEATHS_PER_SAMPLE: u64 = 127;
/// Freed cells go back to the mutators, and to the pacer, at least every this many bytes.
const RESTOCK_BYTES: u64 = 128 << 10;
const RESTOCKS_PER_WINDOW: u64 = 32;

#[derive(Clone, Copy)]
struct Slot {
    /// The death that takes this to zero is weighed.
    countdown: u8,
    /// How many deaths that one stands for.
    deaths: u8,
}

pub(super) struct Scales {
    slots: [Slot; SLOTS],
    pub(super) throttle: Throttle,
    /// Of the cells it has only those that were handed back.
    pub(super) tally: Tally,
    /// The process's resident bytes, as lately as is cheap to know.
    pub(super) probe: fn() -> Option<u64>,
    resident: Option<u64>,
    pub(super) restock_bytes: u64,
    /// Whether the threads have been told in this round that the garbage is heavy.
    has_warned: bool,
}

impl Scales {
    pub(super) fn new() -> Self {
        let first = Slot {
            countdown: 1,
            deaths: 1,
        };
        Self {
            slots: [first; SLOTS],
            throttle: Throttle::new(),
            tally: Tally::default(),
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

    #[inline(always)]
    fn slot(&mut self, info: TypeInfo) -> &mut Slot {
        let address = std::ptr::from_ref(info.vtable()).addr();
        &mut self.slots[address / size_of_val(info.vtable()) % SLOTS]
    }
}

impl Core {
    /// # Safety
    ///
    /// The value is of this type and about to be dropped, and nobody else can reach it.
    #[inline(always)]
    pub(super) unsafe fn weigh(&mut self, object: Object, info: TypeInfo) {
        let slot = self.scales.slot(info);
        slot.countdown -= 1;
        if slot.countdown == 0 {
            // SAFETY: the caller's promise.
            unsafe { self.take_sample(object, info) };
        }
    }

    /// How many of this type can die before the one that is weighed.
    #[inline(always)]
    pub(super) fn unweighed_deaths(&mut self, info: TypeInfo) -> u8 {
        self.scales.slot(info).countdown - 1
    }

    /// Takes the place of `weigh` for at most that many.
    #[inline(always)]
    pub(super) fn count_unweighed(&mut self, info: TypeInfo, deaths: u8) {
        self.scales.slot(info).countdown -= deaths;
    }

    /// # Safety
    ///
    /// As for `weigh`.
    #[cold]
    unsafe fn take_sample(&mut self, object: Object, info: TypeInfo) {
        let mut one = 0;
        // SAFETY: the caller's promise.
        let _ = contain(|| one = unsafe { (info.vtable().weight)(object.value()) });
        let slot = self.scales.slot(info);
        let weight = Weight::of(one, slot.deaths.into());
        // A type's values may differ much, so the samples thin out only by degrees.
        slot.deaths = (BYTES_PER_SAMPLE / one.max(1))
            .clamp(1, DEATHS_PER_SAMPLE.min(u64::from(slot.deaths) + 1))
            as u8;
        slot.countdown = slot.deaths;
        // A plain value has no hidden part, so this one has owned nothing at all.
        if one == 0 && info.is_plain() {
            return;
        }
        self.scales.tally.weight_freed = self.scales.tally.weight_freed + weight;
        self.scales.look_at_resident(true);
        let tally = self.tally();
        let is_heavy = self.scales.throttle.note_deaths(tally);
        if is_heavy {
            self.announce_window(true);
        }
    }

    pub(super) fn tally(&self) -> Tally {
        Tally {
            cell_bytes_freed: self.stats.bytes_freed + self.scales.tally.cell_bytes_freed,
            ..self.scales.tally
        }
    }

    pub(super) fn review_window(&mut self, was_quick: bool) {
        self.scales.look_at_resident(false);
        let tally = self.tally();
        let is_heavy = self.scales.throttle.end_round(tally, was_quick);
        self.announce_window(is_heavy);
        self.scales.has_warned = false;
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
