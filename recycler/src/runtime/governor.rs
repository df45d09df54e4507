//! Reads the counters after each round, and has the collector do what the policy makes of them.
//!
//! Whoever steps the collector brings the clock.

use std::time::Duration;

use super::policy::{Activity, Policy, Reading};
use super::resources::{self, Quotas};
use crate::collector::{Collector, Depth, QUICK_ROUND};
use crate::mutator::Hub;

/// Of a round or a stint that has ended.
#[derive(Clone, Copy)]
pub(super) struct Times {
    /// Since any fixed moment.
    pub(super) now: Duration,
    pub(super) took: Duration,
}

pub(super) struct Governor {
    pub(super) policy: Policy,
    /// The last one.
    pub(super) reading: Reading,
    /// Before the present round, with all that the collector has ever freed.
    bytes_before: u64,
}

/// The hub takes what is freed at the collector's station for a mutator's.
fn bytes_before(hub: &Hub, collector: &Collector) -> u64 {
    hub.totals().live_bytes() + collector.eager_bytes_freed()
}

impl Governor {
    pub(super) fn new(hub: &Hub, collector: &mut Collector) -> Self {
        let policy = Policy::new(hub.pacer.charged());
        let (config, quotas) = (hub.config(), Quotas::read());
        let reading = Reading {
            config,
            quotas,
            ..Reading::default()
        };
        collector.begin_slowly();
        collector.set_pace(policy.pace_at_rest(&reading), true);
        collector.use_system(resources::resident_bytes);
        Self {
            policy,
            reading,
            bytes_before: bytes_before(hub, collector),
        }
    }

    pub(super) fn begin_round(&mut self, hub: &Hub, collector: &Collector) {
        self.bytes_before = bytes_before(hub, collector);
    }

    /// Returns the longest sleep before the next.
    pub(super) fn end_round(
        &mut self,
        hub: &Hub,
        collector: &mut Collector,
        times: Times,
    ) -> Duration {
        self.read(hub, collector, times);
        let decision = self.policy.decide(&self.reading);
        collector.note_time_of_round(times.took);
        collector.set_pace(decision.pace, times.took < QUICK_ROUND);
        match decision.search {
            // It takes the place of the search.
            Some(_) if collector.is_collection_due() => {}
            Some(Depth::Full) => collector.begin_full_pass(),
            Some(Depth::Near) => collector.begin_near_pass(),
            None => {}
        }
        decision.sleep
    }

    pub(super) fn begin_stint(&mut self, hub: &Hub, collector: &Collector) {
        self.begin_round(hub, collector);
        // The last reading may be from before a dormancy.
        self.policy.begin_collection(&Reading {
            charged: hub.pacer.charged(),
            live_bytes: self.live_bytes(collector),
            resident_bytes: resources::resident_bytes(),
            ..self.reading
        });
    }

    pub(super) fn end_stint(&mut self, hub: &Hub, collector: &mut Collector, times: Times) {
        self.read(hub, collector, times);
        self.policy.note_collection(&self.reading);
        collector.set_pace(self.policy.pace_at_rest(&self.reading), false);
    }

    /// Call it now and then, between rounds.
    pub(super) fn trim(&mut self, collector: &mut Collector) {
        collector.trim();
        self.reading.quotas = Quotas::read();
    }

    fn live_bytes(&self, collector: &Collector) -> u64 {
        (self.bytes_before)
            .saturating_sub(collector.stats().bytes_freed + collector.eager_bytes_freed())
    }

    fn read(&mut self, hub: &Hub, collector: &mut Collector, Times { now, took }: Times) {
        // First, so that a search that has ended no longer counts as running.
        let finding = collector.take_finding();
        let stats = collector.stats();
        self.reading = Reading {
            config: hub.config(),
            quotas: self.reading.quotas,
            now,
            took,
            charged: collector.round_charge(),
            live_bytes: self.live_bytes(collector),
            resident_bytes: resources::resident_bytes(),
            activity: Activity {
                young_passes_and_deaths: stats.young_passes + stats.objects_freed,
                counts_applied: stats.increments + stats.decrements,
            },
            has_old_roots: collector.has_old_roots(),
            has_loose_ends: collector.has_loose_ends(),
            finding,
            bytes_found: collector.bytes_found(),
        };
    }
}
