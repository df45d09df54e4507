//! What mutators and the collector note down about themselves. `inspect` shows it to users.

pub(crate) mod lifetimes;
mod pauses;
mod sampling;
mod sites;
mod stats;
#[cfg(feature = "compat")]
pub(crate) mod tap;
mod trace_file;
mod watcher;

pub use pauses::PauseCause;
pub(crate) use pauses::{PauseLog, empty_histogram};
pub(crate) use sampling::{Sampling, SiteTally};
pub(crate) use sites::{Birth, Death, Site};
pub use stats::Stats;
pub(crate) use trace_file::TraceFile;
pub(crate) use watcher::Watcher;
