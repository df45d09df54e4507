//! The plans that count references.

mod concurrent;
mod counts;
mod data;
mod ledger;
mod node;
mod synchronous;

pub use concurrent::Concurrent;
pub use synchronous::{Counting, CycleSearch};
