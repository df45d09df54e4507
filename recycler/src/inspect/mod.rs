//! Looking inside a running program's heap.
//!
//! | Question | Tool |
//! | --- | --- |
//! | Which lines allocate, and how long do their objects live? | [`Profiler`] |
//! | What does this handle keep alive, and where are its cycles? | [`Snapshot`] |
//! | How would other collectors fare on these lifetimes? | [`Recording`] |
//! | Why were threads delayed? | [`pauses_of`], and `IntervalLog` with the `interval-log` feature |
//!
//! None needs a special build, and each can be started at any time.

#[cfg(feature = "interval-log")]
mod interval_log;
mod profile;
#[cfg(feature = "profile-json")]
mod profile_json;
mod profiler;
mod recording;
mod snapshot;
mod table;

use hdrhistogram::Histogram;

#[cfg(feature = "interval-log")]
pub use self::interval_log::IntervalLog;
pub use self::profile::{Bucket, Estimate, Profile, SiteProfile, ThreadProfile};
#[cfg(feature = "profile-json")]
pub use self::profile_json::ProfileError;
pub use self::profiler::{AlreadyProfiling, Profiler};
pub use self::recording::Recording;
pub use self::snapshot::{Coverage, Snapshot, SnapshotObject, TypeTotal};
pub use crate::probes::PauseCause;
use crate::probes::empty_histogram;
use crate::runtime::existing_hub;

/// The part of [`pauses`](crate::pauses) that had this cause, in nanoseconds.
///
/// ```standalone_crate
/// use recycler::inspect::{PauseCause, pauses_of};
///
/// let number = recycler::Gc::new(7);
/// for &cause in PauseCause::ALL {
///     let pauses = pauses_of(cause);
///     println!("{}: {} pauses, at most {} ns", cause.name(), pauses.len(), pauses.max());
/// }
/// assert_eq!(pauses_of(PauseCause::Attach).len(), 1);
/// ```
#[must_use]
pub fn pauses_of(cause: PauseCause) -> Histogram<u64> {
    existing_hub().map_or_else(empty_histogram, |hub| hub.pauses.of(cause))
}
