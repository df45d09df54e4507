//! `Trace` for other crates' types, one file per family.

#[macro_use]
mod macros;

mod collections;
mod inline;
mod leaves;
mod locks;
mod once;
mod owners;
