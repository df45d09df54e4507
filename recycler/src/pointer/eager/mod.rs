//! A stand-in for [`std::sync::Arc`] that also collects cycles.
//!
//! Change the `use` line and derive [`Trace`](trait@crate::Trace). Counts are exact, and
//! the thread that drops the last handle destroys the value there and then. Only what
//! `std::sync::Arc` would have leaked is left to the collector.
//!
//! ```
//! use recycler::Trace;
//! use recycler::eager::Arc;
//! use std::sync::Mutex;
//!
//! #[derive(Trace, Default)]
//! struct Node { next: Mutex<Option<Arc<Node>>> }
//!
//! let lone = Arc::downgrade(&Arc::new(Node::default()));
//! assert!(lone.upgrade().is_none());
//!
//! let node = Arc::new(Node::default());
//! *node.next.lock().unwrap() = Some(node.clone());
//! let cycle = Arc::downgrade(&node);
//! drop(node);
//! recycler::collect(); // only to wait for the collector
//! assert!(cycle.upgrade().is_none());
//! ```
//!
//! # What differs
//!
//! - Values are `Trace + Send + Sync + 'static`, and unsizing is by [`coerce!`](crate::coerce).
//! - A method cannot take `self: Arc<Self>`. Write `this: Arc<Self>`, as [`Wake`] does.
//! - The destructors of a dead cycle run on the collector's thread, and cannot read its
//!   other members: `Deref` panics, and [`Arc::try_deref`] gives `None`.
//! - Drops that nest so deeply that they have used half of the thread's stack are put
//!   off until the outermost one ends, so a chain of any length is safe to drop.
//! - A cycle's finalizers and a [`Snapshot`](crate::inspect::Snapshot) hold counts while they run.
//! - The collector briefly takes the locks in objects; see [`try_lock_exactly`](crate::try_lock_exactly).
//! - If the collector is releasing an asynchronous lock in the object, and the waker that this
//!   runs blocks for a second, a last drop is left to the collector and unique access fails.
//! - `==` compares the values also where both handles point to one object.
//! - An object has at most 2³¹ handles, and as many weak pointers.

mod arc;
mod death;
mod forwarding;
mod nesting;
mod uninit;
mod unique;
mod wake;
mod weak;

pub use arc::Arc;
pub use unique::CloneToArc;
pub use wake::Wake;
pub use weak::Weak;
