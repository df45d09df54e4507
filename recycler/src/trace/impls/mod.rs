//! `Trace` for other crates' types, one file per family.

#[macro_use]
mod macros;

mod collections;
mod inline;
mod leaves;
mod locks;
mod once;
mod owners;
mod system;
mod wrappers;

#[cfg(feature = "bytes")]
mod bytes;
#[cfg(feature = "dashmap")]
mod dashmap;
#[cfg(any(
    feature = "hashbrown-0_15",
    feature = "hashbrown-0_16",
    feature = "hashbrown-0_17"
))]
mod hashbrown;
#[cfg(feature = "indexmap")]
mod indexmap;
#[cfg(any(feature = "parking_lot-0_12", feature = "parking_lot-0_13"))]
mod parking_lot;
#[cfg(feature = "smallvec")]
mod smallvec;
#[cfg(feature = "tokio")]
mod tokio;
