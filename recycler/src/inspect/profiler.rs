//! Switches sampling on and off.

use std::fmt;

use super::Profile;
use crate::probes::Sampling;
use crate::runtime::hub;

/// Samples the objects that any thread allocates while it exists, and follows them to their death.
///
/// An object's *site* is its type and the line that called [`Gc::new`](crate::Gc::new),
/// or another constructor. Mark a function `#[track_caller]` to have its callers
/// be the sites. Sampling keeps nothing alive.
///
/// ```standalone_crate
/// use recycler::Gc;
/// use recycler::inspect::Profiler;
///
/// let profiler = Profiler::with_interval(4096)?;
/// let kept: Vec<_> = (0..100_000).map(|number| Gc::new(number)).collect();
/// (0..10_000).for_each(|_| drop(Gc::new("temporary")));
/// recycler::collect();
///
/// let profile = profiler.profile();
/// println!("{profile}");
/// assert_eq!(profile.sites[0].type_name, "i32");
/// assert_eq!(profile.sites[0].live_share(), 1.0);
/// assert_eq!(profile.sites[1].live_share(), 0.0);
/// # Ok::<(), recycler::inspect::AlreadyProfiling>(())
/// ```
#[derive(Debug)]
#[must_use = "sampling stops when the profiler is dropped"]
pub struct Profiler {
    interval_bytes: u64,
    started_at: u64,
}

/// A process has one [`Profiler`] at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AlreadyProfiling;

impl Profiler {
    /// The mean distance between samples that [`start`](Self::start) uses: 512 KiB.
    pub const DEFAULT_INTERVAL_BYTES: u64 = 512 << 10;

    /// Starts sampling at a rate that is cheap enough to leave on.
    ///
    /// # Errors
    ///
    /// If another profiler exists.
    pub fn start() -> Result<Self, AlreadyProfiling> {
        Self::with_interval(Self::DEFAULT_INTERVAL_BYTES)
    }

    /// Starts taking a sample for every `interval_bytes` allocated, on average.
    /// Zero samples every object, which makes the figures exact and the program slow.
    ///
    /// # Errors
    ///
    /// If another profiler exists.
    pub fn with_interval(interval_bytes: u64) -> Result<Self, AlreadyProfiling> {
        let hub = hub();
        hub.with_watcher(|watcher| {
            if watcher.sampling.is_some() {
                return Err(AlreadyProfiling);
            }
            watcher.sampling = Some(Sampling::new(interval_bytes));
            Ok(Self {
                interval_bytes,
                started_at: hub.clock(),
            })
        })
    }

    /// The estimates so far. Sampling goes on.
    ///
    /// Garbage counts as alive until the collector has found it, so call
    /// [`collect`](crate::collect) first when looking for a leak.
    #[must_use]
    pub fn profile(&self) -> Profile {
        let hub = hub();
        let (tallies, now) = hub.with_watcher(|watcher| {
            let tallies = watcher.sampling.iter().flat_map(Sampling::tallies);
            (Vec::from_iter(tallies.cloned()), hub.clock())
        });
        Profile::new(self.interval_bytes, self.started_at..now, &tallies)
    }
}

impl Drop for Profiler {
    fn drop(&mut self) {
        drop(hub().with_watcher(|watcher| watcher.sampling.take()));
    }
}

impl fmt::Display for AlreadyProfiling {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("another profiler is running, and a process has one at a time")
    }
}

impl std::error::Error for AlreadyProfiling {}
