//! Side tables and serialization.

#[cfg(feature = "serde")]
mod serialization;
