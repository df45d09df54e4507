//! A concurrent cycle-collecting `Gc<T>` for multithreaded Rust.

// Lets the derive's `::recycler` paths resolve inside this crate.
extern crate self as recycler;

mod collector;
mod config;
mod heap;
mod locking;
mod mutator;
mod platform;
mod pointer;
mod runtime;
mod safeguard;
#[cfg(test)]
mod stepped;
mod trace;
mod unwind;

#[cfg(feature = "compat")]
pub mod compat;

pub use recycler_derive::Trace;
pub use trace::{Finalize, Shape, Trace, Tracer, is_acyclic};

pub mod inspect;
mod observe;

pub use config::Config;
pub use hdrhistogram::Histogram;
pub use observe::Stats;
pub use pointer::{AtomicGc, CompareExchangeError, Gc, GcRef, Guard, TraceAny, Weak, pin};
#[doc(hidden)]
pub use pointer::{CallbackBuilder as __CallbackBuilder, Coerce as __Coerce};
pub use runtime::{collect, pauses, stats};
