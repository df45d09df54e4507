//! Looking inside the heap.

pub(crate) mod lifetimes;
mod pauses;
mod stats;
#[cfg(feature = "compat")]
pub(crate) mod tap;

pub use pauses::PauseCause;
pub(crate) use pauses::PauseLog;
pub use stats::Stats;
