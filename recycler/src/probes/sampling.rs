//! The fingerprints of one profiler's live samples, and its tallies by site.

use std::collections::HashMap;
use std::thread;

use super::lifetimes::{Lifetimes, Sample, Sampler, Weight};
use super::{Birth, Death, Site};
use crate::unwind::contain;

/// A server may name every thread differently; a site lumps those past this many together.
const MOST_THREAD_NAMES: usize = 32;
const OTHER_THREADS: &str = "(other)";
const UNNAMED_THREADS: &str = "(unnamed)";

struct Fingerprint {
    /// Its place in `Sampling::tallies`.
    site: usize,
    /// Its place in that tally's `threads`.
    thread: usize,
    sample: Sample,
}

#[derive(Clone)]
pub(crate) struct ThreadTally {
    pub(crate) name: String,
    pub(crate) allocated: Weight,
    pub(crate) dead: Weight,
}

#[derive(Clone)]
pub(crate) struct SiteTally {
    pub(crate) site: Site,
    pub(crate) samples: u64,
    pub(crate) lifetimes: Lifetimes,
    pub(crate) died_in_cycle: Weight,
    pub(crate) threads: Vec<ThreadTally>,
}

impl SiteTally {
    fn place_of_thread(&mut self, name: &str) -> usize {
        if let Some(place) = self.threads.iter().position(|thread| thread.name == name) {
            return place;
        }
        if self.threads.len() >= MOST_THREAD_NAMES && name != OTHER_THREADS {
            return self.place_of_thread(OTHER_THREADS);
        }
        self.threads.push(ThreadTally {
            name: name.to_owned(),
            allocated: Weight::default(),
            dead: Weight::default(),
        });
        self.threads.len() - 1
    }
}

pub(crate) struct Sampling {
    interval: u64,
    sampler: Sampler,
    /// By address. They hold no count, so they keep nothing alive.
    fingerprints: HashMap<usize, Fingerprint>,
    places: HashMap<Site, usize>,
    tallies: Vec<SiteTally>,
}

impl Sampling {
    pub(crate) fn new(interval: u64) -> Self {
        Self {
            interval,
            // One seed, so that a program with one thread has the same samples in every run.
            sampler: Sampler::new(interval, 1),
            fingerprints: HashMap::new(),
            places: HashMap::new(),
            tallies: Vec::new(),
        }
    }

    pub(crate) fn tallies(&self) -> &[SiteTally] {
        &self.tallies
    }

    pub(super) fn mark_after(&mut self, thread_bytes: u64) -> u64 {
        thread_bytes.saturating_add(self.sampler.next_gap())
    }

    pub(super) fn born(&mut self, birth: Birth, now: u64) {
        let site = *self.places.entry(birth.site).or_insert_with(|| {
            self.tallies.push(SiteTally {
                site: birth.site,
                samples: 0,
                lifetimes: Lifetimes::default(),
                died_in_cycle: Weight::default(),
                threads: Vec::new(),
            });
            self.tallies.len() - 1
        });
        let sample = Sample {
            birth: now,
            weight: Weight::of_sample(birth.bytes, self.interval),
        };
        let tally = &mut self.tallies[site];
        tally.samples += 1;
        tally.lifetimes.record_birth(sample);

        // `current` panics at the very end of a thread, where C code may still allocate.
        let mut current = None;
        let _ = contain(|| current = Some(thread::current()));
        let name = current.as_ref().and_then(thread::Thread::name);
        let thread = tally.place_of_thread(name.unwrap_or(UNNAMED_THREADS));
        tally.threads[thread].allocated += sample.weight;
        self.fingerprints.insert(
            birth.address,
            Fingerprint {
                site,
                thread,
                sample,
            },
        );
    }

    pub(super) fn died(&mut self, address: usize, death: Death, clock: impl FnOnce() -> u64) {
        let Some(Fingerprint {
            site,
            thread,
            sample,
        }) = self.fingerprints.remove(&address)
        else {
            return;
        };
        let tally = &mut self.tallies[site];
        tally.lifetimes.record_death(sample, clock());
        tally.threads[thread].dead += sample.weight;
        if death == Death::InCycle {
            tally.died_in_cycle += sample.weight;
        }
    }
}
