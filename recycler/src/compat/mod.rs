//! Eleven collectors behind one safe [`Heap`] interface, to compare them on one workload.
//!
//! Moving collectors cannot offer `Deref`, so the interface is an interpreter's: objects have
//! pointer slots and data bytes, and roots live in stack frames and globals. A [`Ref`] is good until
//! the next allocation or collection; to keep an object longer, put it in a [`Root`].
//!
//! ```
//! use recycler::compat::{Collector, Error, Heap, HeapConfig, Layout, Stats, Workload};
//!
//! /// Builds a list and cuts it off after every hundred cells.
//! struct Lists;
//!
//! impl Workload for Lists {
//!     type Output = Result<Stats, Error>;
//!
//!     fn run<H: Heap>(self, heap: &mut H) -> Self::Output {
//!         let head = heap.push_frame(1)?.root(0);
//!         for n in 0..10_000 {
//!             let cell = heap.allocate(Layout::new(1, 8))?;
//!             heap.write_u64(cell, 0, n)?;
//!             let rest = if n % 100 == 0 { None } else { heap.root(head)? };
//!             heap.store(cell, 0, rest)?;
//!             heap.set_root(head, Some(cell))?;
//!         }
//!         heap.collect();
//!         Ok(heap.stats())
//!     }
//! }
//!
//! let mut config = HeapConfig::default();
//! config.heap_bytes = Some(64 << 10);
//! for &collector in Collector::ALL {
//!     let stats = collector.run(&config, Lists)??;
//!     assert_eq!(stats.live_objects, 100);
//!     println!("{collector}: mark/cons {:.3}", stats.mark_cons());
//! }
//! # Ok::<(), Error>(())
//! ```

#![deny(unsafe_code)]

mod age;
mod api;
mod collector;
mod counting;
mod generational;
mod parts;
mod pretenure;
mod runtime;
mod tracing;
mod verify;

pub use api::config::{Barrier, HeapConfig, Pretenuring};
pub use api::error::Error;
pub use api::handles::{Frame, Layout, Ref, Root, Site, WeakRef};
pub use api::heap::{Heap, Workload};
pub use api::profile::{Advice, AdviceError, SiteProfile};
pub use api::stats::{Pause, Pauses, Stats};
pub use collector::Collector;

/// Runs the example in the manual.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/workloads.md")]
struct Manual;
