//! Side tables and serialization.

mod ephemerons;
#[path = "../runtime/harness.rs"]
mod harness;
mod memory;
mod random_graphs;
#[cfg(feature = "serde")]
mod serialization;
