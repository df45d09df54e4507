//! The plans that count references.

mod concurrent;
mod counts;
mod node;
mod synchronous;

pub use concurrent::Concurrent;
pub use synchronous::{Counting, CycleSearch};
