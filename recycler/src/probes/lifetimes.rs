//! Per-site lifetime statistics from sampled objects, after Agesen and Garthwaite.
//!
//! Time is measured in bytes allocated. A [`Sampler`] picks objects, and a site's [`Lifetimes`]
//! holds two logarithmic histograms: the births of its live samples and the lifespans of its dead.

use std::ops::{AddAssign, SubAssign};

/// An estimated amount of allocation.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Weight {
    pub objects: f64,
    pub bytes: f64,
}

impl Weight {
    /// What one sample of `size` bytes stands for, at a mean of `interval` bytes between samples.
    ///
    /// Sampling by bytes favours large objects; dividing by the chance of being picked undoes that.
    /// An interval of zero means that every object is sampled.
    pub fn of_sample(size: u64, interval: u64) -> Self {
        let size = size.max(1) as f64;
        let chance = -(-size / interval as f64).exp_m1();
        Self {
            objects: 1.0 / chance,
            bytes: size / chance,
        }
    }

    fn scaled(self, factor: f64) -> Self {
        Self {
            objects: self.objects * factor,
            bytes: self.bytes * factor,
        }
    }
}

impl AddAssign for Weight {
    fn add_assign(&mut self, other: Self) {
        self.objects += other.objects;
        self.bytes += other.bytes;
    }
}

impl SubAssign for Weight {
    fn sub_assign(&mut self, other: Self) {
        *self += other.scaled(-1.0);
    }
}

/// Picks allocated bytes at random gaps, so that no allocation pattern can fall in step with it.
#[derive(Clone, Debug)]
pub(crate) struct Sampler {
    interval: u64,
    remaining: u64,
    random: u64,
}

impl Sampler {
    /// A sampler with a mean of `interval` bytes between samples; zero picks every object.
    pub fn new(interval: u64, seed: u64) -> Self {
        let mut sampler = Self {
            interval,
            remaining: 0,
            random: seed,
        };
        sampler.remaining = sampler.next_gap();
        sampler
    }

    /// Counts an allocation, and returns its weight if it is picked.
    #[inline]
    #[cfg(any(feature = "compat", test))]
    pub fn pick(&mut self, size: u64) -> Option<Weight> {
        if size < self.remaining {
            self.remaining -= size;
            return None;
        }
        self.remaining = self.next_gap();
        Some(Weight::of_sample(size, self.interval))
    }

    /// An exponentially distributed number of bytes, for callers that keep their own countdown.
    pub fn next_gap(&mut self) -> u64 {
        // SplitMix64: too small a need for a dependency of the library.
        self.random = self.random.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mut bits = self.random;
        bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        let uniform = (((bits ^ (bits >> 31)) >> 11) + 1) as f64 / (1u64 << 53) as f64;
        (-uniform.ln() * self.interval as f64).ceil() as u64
    }
}

/// The part of a fingerprint that the statistics need.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sample {
    pub birth: u64,
    pub weight: Weight,
}

/// Live samples born in `first..=last`.
#[derive(Clone, Debug)]
struct Cohort {
    first: u64,
    last: u64,
    samples: u64,
    weight: Weight,
}

/// A cohort spans at most this fraction of its age, which makes their number logarithmic.
const COHORTS_PER_AGE: u64 = 4;

/// What the samples of one site say.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lifetimes {
    allocated: Weight,
    /// Disjoint, oldest first.
    births: Vec<Cohort>,
    merge_at: usize,
    /// Entry `i` holds the lifespans that take `i` bits to write.
    lifespans: Vec<Weight>,
}

impl Lifetimes {
    /// Adds a live sample. Births may arrive out of order.
    pub fn record_birth(&mut self, Sample { birth, weight }: Sample) {
        self.allocated += weight;
        let index = self.births.partition_point(|cohort| cohort.last < birth);
        match self.births.get_mut(index) {
            Some(cohort) if cohort.first <= birth => {
                cohort.samples += 1;
                cohort.weight += weight;
            }
            _ => self.births.insert(
                index,
                Cohort {
                    first: birth,
                    last: birth,
                    samples: 1,
                    weight,
                },
            ),
        }
        if self.births.len() > self.merge_at {
            self.merge_cohorts(birth);
        }
    }

    fn merge_cohorts(&mut self, now: u64) {
        self.births.dedup_by(|younger, older| {
            let merge =
                younger.last - older.first <= now.saturating_sub(younger.last) / COHORTS_PER_AGE;
            if merge {
                older.last = younger.last;
                older.samples += younger.samples;
                older.weight += younger.weight;
            }
            merge
        });
        self.merge_at = 2 * self.births.len() + 8;
    }

    /// Moves a sample given to [`record_birth`](Self::record_birth) among the dead.
    pub fn record_death(&mut self, sample: Sample, now: u64) {
        let index = self
            .births
            .partition_point(|cohort| cohort.last < sample.birth);
        if let Some(cohort) = self.births.get_mut(index) {
            cohort.samples -= 1;
            cohort.weight -= sample.weight;
            if cohort.samples == 0 {
                self.births.remove(index);
            }
        }
        let bits = (u64::BITS - now.saturating_sub(sample.birth).leading_zeros()) as usize;
        if self.lifespans.len() <= bits {
            self.lifespans.resize(bits + 1, Weight::default());
        }
        self.lifespans[bits] += sample.weight;
    }

    /// Everything the site has allocated.
    pub fn allocated(&self) -> Weight {
        self.allocated
    }

    /// The part of it that is not known to be dead.
    pub fn live(&self) -> Weight {
        let mut total = Weight::default();
        self.births.iter().for_each(|cohort| total += cohort.weight);
        total
    }

    /// The live samples by approximate age, oldest first.
    pub fn ages(&self, now: u64) -> impl Iterator<Item = (u64, Weight)> {
        let age = move |cohort: &Cohort| now.saturating_sub(cohort.first.midpoint(cohort.last));
        self.births
            .iter()
            .map(move |cohort| (age(cohort), cohort.weight))
    }

    /// The dead samples, shortest-lived first, by each bucket's least lifespan: 0, 1, 2, 4, 8…
    pub fn lifespans(&self) -> impl Iterator<Item = (u64, Weight)> {
        let least = |bits: usize| bits.checked_sub(1).map_or(0, |shift| 1 << shift);
        self.lifespans
            .iter()
            .enumerate()
            .map(move |(bits, &weight)| (least(bits), weight))
    }

    /// Multiplies the weight of the dead by `factor`, so that recent deaths count for more.
    #[cfg(any(feature = "compat", test))]
    pub fn decay(&mut self, factor: f64) {
        self.lifespans
            .iter_mut()
            .for_each(|weight| *weight = weight.scaled(factor));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn estimates_are_not_biased_by_size() {
        let mut sampler = Sampler::new(4096, 1);
        let mut sites = [
            (16, Weight::default()),
            (700, Weight::default()),
            (20_000, Weight::default()),
        ];
        for _ in 0..400_000 {
            for (size, total) in &mut sites {
                *total += sampler.pick(*size).unwrap_or_default();
            }
        }
        for (size, total) in sites {
            assert!(
                (total.objects / 400_000.0 - 1.0).abs() < 0.08,
                "{size}: {total:?}"
            );
            assert!((total.bytes / total.objects / size as f64 - 1.0).abs() < 1e-6);
        }
    }

    #[test]
    fn histograms_stay_small_and_follow_deaths() {
        let weight = Sampler::new(0, 1)
            .pick(8)
            .expect("an interval of zero picks everything");
        let sample = |n: u64| Sample {
            birth: n * 8,
            weight,
        };
        let mut site = Lifetimes::default();
        (0..50_000).for_each(|n| site.record_birth(sample(n)));
        assert!(site.births.len() < 200, "{} cohorts", site.births.len());
        let old: f64 = site
            .ages(400_000)
            .filter(|&(age, _)| age > 100_000)
            .map(|(_, w)| w.objects)
            .sum();
        assert!((34_000.0..41_000.0).contains(&old), "{old}");

        (0..50_000)
            .step_by(2)
            .for_each(|n| site.record_death(sample(n), n * 8 + 100));
        assert_eq!(site.allocated().objects, 50_000.0);
        assert_eq!(
            site.live(),
            Weight {
                objects: 25_000.0,
                bytes: 200_000.0
            }
        );
        site.decay(0.5);
        let dead: Vec<_> = site.lifespans().filter(|(_, w)| w.objects > 0.0).collect();
        assert_eq!(
            dead,
            [(
                64,
                Weight {
                    objects: 12_500.0,
                    bytes: 100_000.0
                }
            )]
        );
    }
}
