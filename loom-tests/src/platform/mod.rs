//! The names of `recycler/src/platform`, on loom.
//!
//! Loom runs all of a model's threads on one real thread and switches only at its
//! own operations. Bookkeeping in plain cells is therefore safe here, and orders nothing.

mod atomics;
pub(crate) mod cells;
pub(crate) mod epoch;
mod locals;
mod mutex;
#[allow(dead_code, unused_imports)]
#[path = "../../../recycler/src/platform/system/mod.rs"]
pub(crate) mod system;

#[allow(dead_code)]
#[path = "../../../recycler/src/platform/turnstile.rs"]
pub(crate) mod turnstile;

/// No model forks.
pub(crate) mod unforked {
    pub(crate) use std::sync::Mutex;

    pub(crate) use super::Mutex as ModelledMutex;

    pub(crate) struct Stretch;

    pub(crate) fn stretch() -> Stretch {
        Stretch
    }
}

/// A model has only the threads that it starts itself.
pub(crate) mod threads {
    pub(crate) fn spawn(_: &str, _: impl FnOnce()) -> std::io::Result<()> {
        Err(std::io::ErrorKind::Unsupported.into())
    }
}

use std::cell::Cell;
/// Only traced, never used by a model.
pub(crate) use std::sync::RwLock;

pub(crate) use loom::thread::yield_now;

pub(crate) use self::atomics::{
    AtomicBool, AtomicPtr, AtomicU8, AtomicU32, AtomicU64, STALE_LOADS_LEFT,
};
pub(crate) use self::cells::{alloc, dealloc};
pub use self::locals::run_thread_local_destructors;
pub(crate) use self::locals::{LocalKey, Slot, modelled_thread_local as thread_local};
pub use self::mutex::Mutex;
use crate::safeguard::Safeguard;

pub(crate) const USE_SLABS: bool = false;
pub(crate) const RECORD_CACHE_ENTRIES: usize = 64;
pub(crate) const SLAB_GROUPS: usize = 1;
pub(crate) const SUSPECTS_KEPT: usize = 2;
/// Chunks stay as small as a model sets them.
pub(crate) const LARGE_CHUNK_FACTOR: usize = 1;

/// Loom's atomics cannot be made of zeros, so no chunk is closed early.
pub(crate) fn zeros() -> Option<&'static [AtomicU64]> {
    None
}

std::thread_local! {
    pub(crate) static LEFT_OUT: Cell<Option<Safeguard>> = const { Cell::new(None) };
}

pub(crate) fn upholds(safeguard: Safeguard) -> bool {
    LEFT_OUT.get() != Some(safeguard)
}

/// A twin has to show a real misuse, and not just a missing ordering.
pub(crate) fn checks_ordering() -> bool {
    LEFT_OUT.get().is_none()
}

/// Loom checks what the shipped one assumes: that no store races with it.
pub(crate) unsafe fn load_own<T>(atomic: &AtomicPtr<T>) -> *mut T {
    atomic.load_settled()
}

macro_rules! const_unless_modelled {
    ($($function:tt)*) => { $($function)* };
}
pub(crate) use const_unless_modelled;
