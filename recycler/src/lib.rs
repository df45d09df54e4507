//! A concurrent cycle-collecting [`Gc<T>`] for multithreaded Rust: the pointer
//! to reach for when [`Arc`](std::sync::Arc) leaks.
//!
//! # Quick start
//!
//! Rename the type and add the derive. There is no set-up call, and no special cell.
//!
//! ```
//! use recycler::{Gc, Trace};
//! use std::sync::Mutex;
//!
//! #[derive(Trace)]
//! struct Node { name: String, next: Mutex<Option<Gc<Node>>> }
//!
//! let a = Gc::new(Node { name: "a".into(), next: Mutex::new(None) });
//! *a.next.lock().unwrap() = Some(a.clone());
//! drop(a); // the cycle is reclaimed in the background
//!
//! recycler::collect(); // only to wait for that
//! assert_eq!(recycler::stats().live_objects(), 0);
//! ```
//!
//! # Concepts
//!
//! Each thread notes its clones and drops in a buffer of its own. A collector
//! thread, started on first use, applies them, drops what reaches a count of
//! zero, and finds dead cycles with the Bacon–Rajan algorithm. It never stops
//! the other threads; it only slows those that make garbage faster than it can
//! be freed.
//!
//! [`Trace`](trait@Trace) shows the collector the handles inside a value. Types that cannot
//! lie on a cycle are *green* ([`is_acyclic`]) and are never traced.
//!
//! | Type | For |
//! | --- | --- |
//! | [`Gc<T>`] | Shared ownership; also `Gc<str>`, `Gc<[T]>` and, through [`coerce!`], `Gc<dyn Trait>` |
//! | [`Weak<T>`] | Pointing to an object without keeping it alive |
//! | [`WeakMap<K, V>`] | Side tables and caches, whose entries go with their keys |
//! | [`AtomicGc<T>`] | A lock-free slot, with uncounted reads under a [`pin`] |
//! | [`callback!`] | A closure whose captured handles are traced |
//! | [`Finalize`] | Code that runs while a dead cycle is still intact |
//!
//! # Watching and tuning
//!
//! [`stats`] and [`pauses`] say what the collector does and what it costs.
//! [`inspect`] finds which lines allocate and what an object keeps alive.
//! [`Config`] trades memory against collector time.
//!
//! # Limits
//!
//! - Destructors run later, on the collector's thread, and not at exit unless
//!   you call [`collect`]. One that may be slow gets a thread of its own.
//! - A destructor cannot read the other members of its dead cycle: `Deref`
//!   panics, and [`Gc::try_deref`] gives `None`. The collector survives a
//!   destructor's panic, but if a second part of the same object then panics
//!   too, the process aborts, as anywhere in Rust.
//! - There is no `get_mut`, `try_unwrap` or `strong_count`, since no thread knows the count.
//! - A cycle through an `Arc`, an ordinary closure or a `#[trace(skip)]` field
//!   leaks, and so does one with a lock whose guard was forgotten.
//! - Values must be `Send + Sync + 'static`.
//! - The collector briefly takes the locks inside objects, so a `try_lock` can
//!   fail although no thread of yours holds the lock.
//!
//! # Hosts
//!
//! The child of a `fork` goes on collecting. A plugin calls [`shutdown`] before it is
//! unloaded. Where there are no threads, allocation or [`step`] does the work: see [`Driver`].
//!
//! # Features
//!
//! None is on by default.
//!
//! | Feature | Adds |
//! | --- | --- |
//! | `bytes`, `dashmap`, `hashbrown`, `indexmap`, `parking_lot`, `smallvec`, `tokio` | `Trace` for that crate's types |
//! | `serde` | `Serialize` and `Deserialize` for both pointers and their `Weak`s, in the format of `Arc` |
//! | `profile-json` | Saving and loading lifetime profiles |
//! | `interval-log` | Pauses as an HdrHistogram interval log |
//! | `compat` | Tracing, generational and counting collectors to compare with |
//! | `system-alloc` | One allocation per object, for sanitizers and Valgrind |

// Lets the derive's `::recycler` paths resolve inside this crate.
extern crate self as recycler;

mod collector;
mod config;
mod heap;
mod locking;
mod mutator;
mod platform;
mod pointer;
mod probes;
mod runtime;
mod safeguard;
mod trace;
mod unwind;

#[cfg(feature = "compat")]
pub mod compat;

#[doc(hidden)]
pub use recycler_derive::__discard;
pub use recycler_derive::Trace;
#[doc(hidden)]
pub use trace::DropBudget as __DropBudget;
pub use trace::{Finalize, LockContents, Scarce, Shape, Trace, Tracer, Untraced, is_acyclic};

pub mod inspect;

pub use config::{Config, Driver};
pub use hdrhistogram::Histogram;
pub use pointer::eager;
pub use pointer::{AtomicGc, CompareExchangeError, Gc, GcRef, Guard, TraceAny, Weak, pin};
#[doc(hidden)]
pub use pointer::{CallbackBuilder as __CallbackBuilder, Coerce as __Coerce, Wanted as __Wanted};
pub use pointer::{WeakKey, WeakMap};
pub use probes::Stats;
pub use runtime::{collect, pauses, shutdown, stats, step, try_lock_exactly};
