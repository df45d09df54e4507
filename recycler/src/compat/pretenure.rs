//! Decides which sites skip the nursery: by advice from a profile (Cheng, Harper and Lee), or
//! online from samples (Agesen and Garthwaite).

use super::api::config::Pretenuring;
use super::api::handles::{Layout, Site};
use super::api::profile::{Advice, SiteProfile};
use super::parts::evacuate::Forwarding;
use super::parts::header::{Addr, NULL};
use super::parts::roots::Extent;
use crate::probes::lifetimes::{Lifetimes, Sample, Sampler};
use std::collections::BTreeMap;

const SAMPLES_PER_NURSERY: u64 = 128;
/// A decision changes only on the weight of this many recent samples.
const LEAST_EVIDENCE: f64 = 8.0;
/// Evidence halves over this many collections.
const HALF_LIFE: f64 = 2.0;
/// A site is pretenured from the first share of survivors, until it falls below the second.
const PRETENURE_FROM: f64 = Advice::DEFAULT_CUTOFF;
const REVERSE_BELOW: f64 = 0.5;
/// Objects allocated old are not seen to die, and keep alive the young ones that they point to.
/// So in one period between collections out of this many, every site allocates young.
const PROBATION_EVERY: u64 = 8;

/// A weak reference that only the collector reads, so it cannot resurrect.
struct Fingerprint {
    object: Addr,
    site: Site,
    sample: Sample,
}

#[derive(Default)]
struct SiteRecord {
    lifetimes: Lifetimes,
    pretenured: bool,
    met_a_collection: u64,
    survived_it: u64,
    dead: u64,
    sum_of_lifespans: f64,
    copied_bytes: f64,
}

impl SiteRecord {
    /// Recent bytes that outlived a period of `period` bytes or are still alive, and those that did not.
    fn evidence(&self, now: u64, period: u64) -> (f64, f64) {
        let faded =
            |age: u64, bytes: f64| bytes * (-(age as f64) / (HALF_LIFE * period as f64)).exp2();
        let mut long: f64 = self
            .lifetimes
            .ages(now)
            .map(|(age, weight)| faded(age, weight.bytes))
            .sum();
        let mut short = 0.0;
        for (lifespan, weight) in self.lifetimes.lifespans() {
            *(if lifespan >= period {
                &mut long
            } else {
                &mut short
            }) += faded(lifespan, weight.bytes);
        }
        (long, short)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Profile,
    Advised,
    Online,
}

pub struct Pretenurer {
    mode: Mode,
    /// The sites that allocate old right now.
    advice: Advice,
    sampler: Sampler,
    interval: u64,
    /// The samples that have not met a collection, and those that have.
    young: Vec<Fingerprint>,
    promoted: Vec<Fingerprint>,
    sites: BTreeMap<Site, SiteRecord>,
    collections: u64,
    last_collection: u64,
    nursery_bytes: u64,
}

impl Pretenurer {
    pub fn new(pretenuring: &Pretenuring, nursery_bytes: u64) -> Option<Self> {
        let (mode, advice, interval) = match pretenuring {
            Pretenuring::Off => return None,
            Pretenuring::Profile => (Mode::Profile, Advice::default(), 0),
            Pretenuring::Advice(advice) => (Mode::Advised, advice.clone(), 0),
            Pretenuring::Online => (
                Mode::Online,
                Advice::default(),
                nursery_bytes / SAMPLES_PER_NURSERY,
            ),
        };
        Some(Self {
            mode,
            advice,
            sampler: Sampler::new(interval, 0),
            interval,
            young: Vec::new(),
            promoted: Vec::new(),
            sites: BTreeMap::new(),
            collections: 0,
            last_collection: 0,
            nursery_bytes,
        })
    }

    #[inline]
    pub fn is_long_lived(&self, site: Site) -> bool {
        self.advice.contains(site)
    }

    #[inline]
    pub fn born_young(&mut self, object: Addr, layout: Layout, now: u64) {
        if self.mode != Mode::Advised
            && let Some(weight) = self.sampler.pick(layout.size() as u64)
        {
            self.follow(Fingerprint {
                object,
                site: layout.site,
                sample: Sample { birth: now, weight },
            });
        }
    }

    #[cold]
    fn follow(&mut self, fingerprint: Fingerprint) {
        self.sites
            .entry(fingerprint.site)
            .or_default()
            .lifetimes
            .record_birth(fingerprint.sample);
        self.young.push(fingerprint);
    }

    /// Learns what became of the samples in a collection.
    pub fn collected(&mut self, forwarding: &Forwarding, extent: Extent, now: u64) {
        let mut survives = |fingerprint: &mut Fingerprint, first: bool| {
            let record = self.sites.entry(fingerprint.site).or_default();
            let (before, after) = (fingerprint.object, forwarding.survivor(fingerprint.object));
            fingerprint.object = after;
            record.met_a_collection += u64::from(first);
            record.survived_it += u64::from(first && after != NULL);
            if after == NULL {
                record.lifetimes.record_death(fingerprint.sample, now);
                record.dead += 1;
                record.sum_of_lifespans += (now - fingerprint.sample.birth) as f64;
            } else if after != before {
                record.copied_bytes += fingerprint.sample.weight.bytes;
            }
            after != NULL
        };
        if extent == Extent::All {
            self.promoted
                .retain_mut(|fingerprint| survives(fingerprint, false));
        }
        self.young
            .retain_mut(|fingerprint| survives(fingerprint, true));
        self.promoted.append(&mut self.young);
        if self.mode == Mode::Online {
            self.decide(now);
        }
    }

    fn decide(&mut self, now: u64) {
        let elapsed = now - std::mem::replace(&mut self.last_collection, now);
        // A heap that grows takes its nursery along.
        let period = elapsed.max(self.nursery_bytes);
        let decay = (-(elapsed as f64) / (HALF_LIFE * period as f64)).exp2();
        for record in self.sites.values_mut() {
            let (long, short) = record.evidence(now, period);
            if long + short >= LEAST_EVIDENCE * self.interval as f64 {
                let threshold = if record.pretenured {
                    REVERSE_BELOW
                } else {
                    PRETENURE_FROM
                };
                record.pretenured = long >= threshold * (long + short);
            }
            record.lifetimes.decay(decay);
        }
        self.collections += 1;
        let probation = self.collections.is_multiple_of(PROBATION_EVERY);
        self.advice = self
            .sites
            .iter()
            .filter(|(_, record)| record.pretenured && !probation)
            .map(|(&site, _)| site)
            .collect();
    }

    pub fn profile(&self) -> Vec<SiteProfile> {
        let mean = |sum: f64, count: u64| (count > 0).then(|| sum / count as f64);
        let row = |(&site, record): (&Site, &SiteRecord)| SiteProfile {
            site,
            objects: record.lifetimes.allocated().objects as u64,
            bytes: record.lifetimes.allocated().bytes as u64,
            survival: mean(record.survived_it as f64, record.met_a_collection),
            mean_age_at_death: mean(record.sum_of_lifespans, record.dead),
            copied_bytes: record.copied_bytes as u64,
        };
        if self.mode == Mode::Profile {
            self.sites.iter().map(row).collect()
        } else {
            Vec::new()
        }
    }
}
