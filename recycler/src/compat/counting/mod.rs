//! The plans that count references.

mod counts;
mod synchronous;

pub use synchronous::{Counting, CycleSearch};
