//! Looking inside the heap.

pub(crate) mod lifetimes;
mod pauses;
mod stats;

pub use pauses::PauseCause;
pub(crate) use pauses::PauseLog;
pub use stats::Stats;
