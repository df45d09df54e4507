//! The source of `recycler`, compiled against loom, and a harness for models of it.
//!
//! Only `platform` and `runtime` differ from the shipped crate.

// The included files' unit tests and doctests need the real platform.
#![cfg(not(any(test, doctest)))]

extern crate self as recycler;

/// The models use only part of these modules, and none of their features.
macro_rules! shipped {
    ($($module:item)*) => {$(
        #[allow(dead_code, unused_imports, unexpected_cfgs, unfulfilled_lint_expectations)]
        $module
    )*};
}

shipped! {
    #[path = "../../recycler/src/collector/mod.rs"] mod collector;
    #[path = "../../recycler/src/config.rs"] mod config;
    #[path = "../../recycler/src/heap/mod.rs"] mod heap;
    #[path = "../../recycler/src/locking.rs"] mod locking;
    #[path = "../../recycler/src/mutator/mod.rs"] mod mutator;
    #[path = "../../recycler/src/probes/mod.rs"] mod probes;
    #[path = "../../recycler/src/pointer/mod.rs"] mod pointer;
    #[path = "../../recycler/src/safeguard.rs"] mod safeguard;
    #[path = "../../recycler/src/trace/mod.rs"] mod trace;
    #[path = "../../recycler/src/unwind.rs"] mod unwind;
}

mod halt;
mod harness;
mod platform;
mod runtime;

pub use halt::Fault;
pub use harness::{
    Edge, Handle, Kept, Leftovers, Model, Mortal, Node, Outcome, Owner, World, defer, is_destroyed,
    reach, slab_deferral, try_mutate, visit, visit_all,
};
pub use platform::{Mutex, run_thread_local_destructors};
pub use pointer::{AtomicGc, Gc, Weak, WeakMap, eager, pin};
pub use recycler_derive::{__discard, Trace};
pub use safeguard::Safeguard;
pub use trace::{Finalize, LockContents, Shape, Trace, Tracer, Untraced};
