//! `Trace` for other crates' types, one file per family.

mod leaves;
