//! `Trace` for other crates' types, one file per family.

#[macro_use]
mod macros;

mod collections;
mod inline;
mod leaves;
mod locks;
mod once;
mod owners;

#[cfg(feature = "bytes")]
mod bytes;
#[cfg(feature = "dashmap")]
mod dashmap;
#[cfg(feature = "hashbrown")]
mod hashbrown;
#[cfg(feature = "indexmap")]
mod indexmap;
#[cfg(feature = "parking_lot")]
mod parking_lot;
#[cfg(feature = "smallvec")]
mod smallvec;
#[cfg(feature = "tokio")]
mod tokio;
