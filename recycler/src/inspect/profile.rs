//! What a profiler found.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

use super::table::{in_units, write_table};
use crate::probes::SiteTally;
use crate::probes::lifetimes::Weight;

/// Estimates by site, from a [`Profiler`](super::Profiler). `Display` prints them as a table.
///
/// Time is measured in bytes allocated by all threads. Sizes include headers,
/// but not memory that a value owns elsewhere, such as a `Vec`'s elements.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "profile-json", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Profile {
    /// The mean number of bytes between samples.
    pub interval_bytes: u64,
    /// The bytes allocated since the profiler started. This is a count, not an estimate.
    pub bytes_allocated: u64,
    /// Every site with a sample: those with the most live bytes first, then by bytes allocated.
    pub sites: Vec<SiteProfile>,
}

/// The objects of one type that one line allocated.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "profile-json", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct SiteProfile {
    /// The source file.
    pub file: String,
    /// The line in it, from 1.
    pub line: u32,
    /// The column in that, from 1.
    pub column: u32,
    /// As [`std::any::type_name`] gives it.
    pub type_name: String,
    /// How many objects were sampled. An estimate from *n* samples is off by about 1/√*n*.
    pub samples: u64,
    /// All that the site allocated.
    pub allocated: Estimate,
    /// The part that is not known to be dead.
    pub live: Estimate,
    /// The part that died as members of a cycle. What a dead cycle only pointed to is not included.
    pub died_in_cycle: Estimate,
    /// How long the dead lived, shortest first.
    pub lifespans: Vec<Bucket>,
    /// Roughly how old the live are, youngest first.
    pub ages: Vec<Bucket>,
    /// The threads that allocated here.
    pub threads: Vec<ThreadProfile>,
}

/// An amount of allocation, scaled up from samples.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "profile-json", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Estimate {
    /// How many objects.
    pub objects: f64,
    /// Their total size.
    pub bytes: f64,
}

/// A bar of a logarithmic histogram. Empty ones are left out.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "profile-json", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Bucket {
    /// Zero or a power of two. The bucket reaches up to the next power of two.
    pub from_bytes: u64,
    /// The estimated number of objects in it.
    pub objects: f64,
}

/// What the threads of one name allocated at a site.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "profile-json", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct ThreadProfile {
    /// The name, or `(unnamed)`. Names past a site's first 32 share `(other)`.
    pub name: String,
    /// All that they allocated.
    pub allocated: Estimate,
    /// The part that is not known to be dead.
    pub live: Estimate,
}

fn estimate(Weight { objects, bytes }: Weight) -> Estimate {
    Estimate { objects, bytes }
}

fn histogram(weights: impl Iterator<Item = (u64, Weight)>) -> Vec<Bucket> {
    let mut buckets = BTreeMap::new();
    for (time, weight) in weights.filter(|(_, weight)| weight.objects > 0.0) {
        let from_bytes = time.checked_ilog2().map_or(0, |bits| 1 << bits);
        *buckets.entry(from_bytes).or_default() += weight.objects;
    }
    let bucket = |(from_bytes, objects)| Bucket {
        from_bytes,
        objects,
    };
    buckets.into_iter().map(bucket).collect()
}

fn total(buckets: &[Bucket]) -> f64 {
    buckets.iter().map(|bucket| bucket.objects).sum()
}

/// The bucket that holds the median, as text.
fn median(buckets: &[Bucket]) -> String {
    let mut below_median = total(buckets) / 2.0;
    let holds_median = |bucket: &&Bucket| {
        below_median -= bucket.objects;
        below_median <= 0.0
    };
    match buckets.iter().find(holds_median) {
        Some(bucket) => format!("< {}", in_units((2.0 * bucket.from_bytes as f64).max(1.0))),
        None => "-".to_owned(),
    }
}

impl Profile {
    pub(super) fn new(interval_bytes: u64, time: Range<u64>, tallies: &[SiteTally]) -> Self {
        let mut sites = Vec::from_iter(
            tallies
                .iter()
                .map(|tally| SiteProfile::new(tally, time.end)),
        );
        sites.sort_by(|a, b| {
            let by_live = b.live.bytes.total_cmp(&a.live.bytes);
            by_live.then(b.allocated.bytes.total_cmp(&a.allocated.bytes))
        });
        Self {
            interval_bytes,
            bytes_allocated: time.end - time.start,
            sites,
        }
    }
}

impl SiteProfile {
    fn new(tally: &SiteTally, now: u64) -> Self {
        let SiteTally {
            site, lifetimes, ..
        } = tally;
        let threads = tally.threads.iter().map(|thread| ThreadProfile {
            name: thread.name.clone(),
            allocated: estimate(thread.allocated),
            // Sums taken in two orders may differ in their last digit.
            live: Estimate {
                objects: (thread.allocated.objects - thread.dead.objects)
                    .round()
                    .max(0.0),
                bytes: (thread.allocated.bytes - thread.dead.bytes)
                    .round()
                    .max(0.0),
            },
        });
        Self {
            file: site.location.file().to_owned(),
            line: site.location.line(),
            column: site.location.column(),
            type_name: site.type_name.to_owned(),
            samples: tally.samples,
            allocated: estimate(lifetimes.allocated()),
            live: estimate(lifetimes.live()),
            died_in_cycle: estimate(tally.died_in_cycle),
            lifespans: histogram(lifetimes.lifespans()),
            ages: histogram(lifetimes.ages(now)),
            threads: threads.collect(),
        }
    }

    /// The share of the site's objects that are still alive, from 0 to 1.
    #[must_use]
    pub fn live_share(&self) -> f64 {
        self.share(self.live.objects)
    }

    /// The share of the site's objects that died in a cycle, from 0 to 1. With `Arc` they would have leaked.
    #[must_use]
    pub fn cycle_share(&self) -> f64 {
        self.share(self.died_in_cycle.objects)
    }

    /// Taken of the live and the dead, so that it is exactly 1 when none has died.
    fn share(&self, objects: f64) -> f64 {
        let all = self.live.objects + total(&self.lifespans);
        if all > 0.0 {
            (objects / all).min(1.0)
        } else {
            0.0
        }
    }
}

impl fmt::Display for Profile {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let allocated = in_units(self.bytes_allocated as f64);
        write!(formatter, "{allocated} allocated, ")?;
        match self.interval_bytes {
            0 => writeln!(formatter, "every object sampled")?,
            bytes => writeln!(formatter, "one sample per {}", in_units(bytes as f64))?,
        }
        if self.sites.is_empty() {
            return formatter.write_str("no samples: allocate more, or use a shorter interval");
        }
        let row = |site: &SiteProfile| {
            [
                in_units(site.live.bytes),
                in_units(site.allocated.bytes),
                format!("{:.0}", site.allocated.objects),
                format!("{:.0}%", 100.0 * site.live_share()),
                format!("{:.0}%", 100.0 * site.cycle_share()),
                median(&site.lifespans),
                site.samples.to_string(),
                format!(
                    "{}:{}:{} {}",
                    site.file, site.line, site.column, site.type_name
                ),
            ]
        };
        let titles = [
            "live",
            "allocated",
            "objects",
            "alive",
            "died in cycle",
            "median life",
            "samples",
            "site",
        ];
        write_table(formatter, titles, self.sites.iter().map(row))
    }
}
