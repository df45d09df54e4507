//! Notices a heap that was built while the collector was dormant, when nothing is charged.

use super::Reading;

#[derive(Clone, Copy, Default)]
pub(super) struct DormantGrowth {
    most_bytes: u64,
    /// Of the last reading.
    live_bytes: u64,
    charged: u64,
}

impl DormantGrowth {
    pub(super) fn since(reading: &Reading) -> Self {
        Self {
            most_bytes: 0,
            live_bytes: reading.live_bytes,
            charged: reading.charged,
        }
    }

    pub(super) fn note(&mut self, reading: &Reading, base_bytes: u64) {
        let explained = self.live_bytes + reading.charged.saturating_sub(self.charged);
        let most_bytes = (self.most_bytes).max(reading.live_bytes.saturating_sub(explained));
        *self = Self {
            // What has died since must not make room for garbage.
            most_bytes: most_bytes.min(reading.live_bytes - base_bytes),
            ..Self::since(reading)
        };
    }

    /// The most of one dormancy. That was all alive at once, since garbage rouses the collector.
    pub(super) fn bytes(&self) -> u64 {
        self.most_bytes
    }
}
