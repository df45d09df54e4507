//! How much garbage may wait, for a live heap of a given size and the room that is left.

use super::Reading;
use crate::collector::Pace;
use crate::trace::Weight;

/// The window is at least the live heap divided by this, and in long work by the second.
const LIVE_BYTES_PER_WINDOW_BYTE: u64 = 8;
const LIVE_BYTES_PER_LONG_WINDOW_BYTE: u64 = 2;
/// Young garbage may own this many times its window, and old garbage this many times its cells.
const OWNED_PER_WINDOW_BYTE: u64 = 4;
const OWNED_PER_OLD_BYTE: u64 = 2;
/// Old garbage may always own this many configured windows, and this share of the resident memory.
const LEAST_OWNED_WINDOWS: u64 = 8;
const RESIDENT_PER_OWNED_BYTE: u64 = 8;
/// Old garbage may hold this share of the process's descriptors, and a window a quarter of that.
const DESCRIPTORS_PER_SCARCE: u64 = 16;
const SCARCE_PER_WINDOW_SCARCE: u64 = 4;
const USUAL_DESCRIPTORS: u64 = 256;
const MOST_DESCRIPTORS: u64 = 16 << 10;
/// The container also counts the kernel's memory, so the soft limit is a tenth lower.
const CONTAINER_MARGIN: u64 = 10;
/// Under a memory limit, one allowance is at most this share of the room, and a window the second.
const ROOM_PER_ALLOWANCE: u64 = 4;
const ROOM_PER_WINDOW: u64 = 64;
/// However little room there is, the program must get on.
const TIGHTEST_WINDOW: u64 = 256 << 10;
const LIVE_BYTES_PER_TIGHTEST_ALLOWANCE: u64 = 16;

pub(super) struct Allowance {
    /// The growth in cells that calls for a full pass.
    pub(super) cell_bytes: u64,
    /// The further growth that calls for haste.
    pub(super) cell_bytes_during_a_pass: u64,
    /// What old garbage may own.
    pub(super) owned: Weight,
    /// Less than this is never worth a full pass.
    pub(super) least_bytes: u64,
    window: u64,
    long_window: u64,
}

impl Allowance {
    /// `may_have_grown` unless the last full pass has shown that what comes is garbage.
    pub(super) fn new(base_bytes: u64, may_have_grown: bool, reading: &Reading) -> Self {
        let Reading { config, quotas, .. } = reading;
        let least_bytes = config.window_bytes as u64;
        let limit = (config.memory_limit.map(|bytes| bytes as u64))
            .or(quotas.memory.map(|bytes| bytes - bytes / CONTAINER_MARGIN));
        let used = reading.resident_bytes.unwrap_or(reading.live_bytes);
        let room = limit.unwrap_or(u64::MAX).saturating_sub(used);
        let most_bytes = (room / ROOM_PER_ALLOWANCE)
            .max(base_bytes / LIVE_BYTES_PER_TIGHTEST_ALLOWANCE)
            .max(ROOM_PER_ALLOWANCE * TIGHTEST_WINDOW);
        let widest_window = (room / ROOM_PER_WINDOW).max(TIGHTEST_WINDOW);

        let growth = base_bytes.saturating_mul(config.heap_growth_percent.into()) / 100;
        let cell_bytes = growth.max(least_bytes).min(most_bytes);
        let owned_bytes = (cell_bytes.saturating_mul(OWNED_PER_OLD_BYTE))
            .max(least_bytes.saturating_mul(LEAST_OWNED_WINDOWS))
            .max(used / RESIDENT_PER_OWNED_BYTE);
        let descriptors = quotas.descriptors.unwrap_or(USUAL_DESCRIPTORS);
        // A heap that has grown further than a full pass lets it is partly garbage.
        let live_growth = growth.saturating_mul(if may_have_grown { 2 } else { 0 });
        let live_bytes = (reading.live_bytes).min(base_bytes.saturating_add(live_growth));
        let window = least_bytes.max(live_bytes / LIVE_BYTES_PER_WINDOW_BYTE);
        let long_window = window.max(base_bytes / LIVE_BYTES_PER_LONG_WINDOW_BYTE);
        Self {
            cell_bytes,
            cell_bytes_during_a_pass: cell_bytes.max(base_bytes / 2).min(most_bytes),
            owned: Weight {
                bytes: owned_bytes.min(most_bytes),
                scarce: descriptors.min(MOST_DESCRIPTORS) / DESCRIPTORS_PER_SCARCE,
            },
            least_bytes,
            window: window.min(widest_window),
            long_window: long_window.min(widest_window),
        }
    }

    /// The share of what old garbage may own.
    pub(super) fn load(&self, bytes: u64) -> f64 {
        Weight { bytes, scarce: 0 }.load(self.owned)
    }

    pub(super) fn pace(&self, haste: u64) -> Pace {
        Pace {
            window: self.window,
            capacity: Weight {
                bytes: self.window.saturating_mul(OWNED_PER_WINDOW_BYTE),
                scarce: self.owned.scarce / SCARCE_PER_WINDOW_SCARCE,
            },
            long_window: self.long_window,
            haste,
        }
    }
}
