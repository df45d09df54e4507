//! Shared pointers for multithreaded Rust that collect cycles: the ones to reach for
//! when [`Arc`](std::sync::Arc) leaks.
//!
//! # Quick start
//!
//! Change one `use` line and add the derive. There is no set-up call, and no special cell.
//!
//! ```standalone_crate
//! use recycler::Trace;
//! use recycler::eager::Arc; // was: use std::sync::Arc;
//! use std::sync::Mutex;
//!
//! #[derive(Trace)]
//! struct Node { name: String, next: Mutex<Option<Arc<Node>>> }
//!
//! let a = Arc::new(Node { name: "a".into(), next: Mutex::new(None) });
//! *a.next.lock().unwrap() = Some(a.clone());
//! drop(a); // the cycle is reclaimed in the background
//!
//! recycler::collect(); // only to wait for that
//! assert_eq!(recycler::stats().live_objects(), 0);
//! ```
//!
//! # Concepts
//!
//! Objects are reference counted. A collector thread, started on first use, finds dead
//! cycles with the Bacon–Rajan algorithm. It never stops the other threads; it only slows
//! those that make garbage faster than it can be freed.
//!
//! [`Trace`](trait@Trace) shows the collector the handles inside a value. Types that cannot
//! lie on a cycle are *green* ([`is_acyclic`]) and are never traced.
//!
//! | Type | For |
//! | --- | --- |
//! | [`eager::Arc<T>`] | Code written for `Arc`: exact counts, `make_mut`, and destructors that run at the last drop |
//! | [`Gc<T>`] | Drops that are short and run no code of yours, and handles that many threads clone |
//! | [`coerce!`] | Turning either into a pointer to a `dyn Trait` or a slice |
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
//! - The destructors of a `Gc`'s value and of a dead cycle run later, on the collector's
//!   thread, and not at exit unless you call [`collect`]. One that may be slow gets a thread of its own.
//! - A destructor cannot read the other members of its dead cycle: `Deref`
//!   panics, and `try_deref` gives `None`. The collector survives a
//!   destructor's panic, but if a second part of the same object then panics
//!   too, the process aborts, as anywhere in Rust.
//! - A cycle through a `std::sync::Arc`, an ordinary closure or a `#[trace(skip)]` field
//!   leaks, and so does one with a lock whose guard was forgotten.
//! - Values must be `Send + Sync + 'static`.
//! - The collector briefly takes the locks inside objects, so a `try_lock` can
//!   fail although no thread of yours holds the lock. [`try_lock_exactly`] cannot.
//! - Two copies of this library in one process, such as a host's and a plugin's, each have
//!   a heap of their own, and must not share handles.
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
//! | `hashbrown-0_15`, `parking_lot-0_12` and the like | The same for one version only |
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
