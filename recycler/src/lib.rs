//! A concurrent cycle-collecting `Gc<T>` for multithreaded Rust.

// Lets the derive's `::recycler` paths resolve inside this crate.
extern crate self as recycler;

mod trace;
mod unwind;

pub use recycler_derive::Trace;
pub use trace::{Finalize, Shape, Trace, Tracer, is_acyclic};

mod observe;
