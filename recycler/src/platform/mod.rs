//! What differs between systems, and what the loom models replace. They compile the
//! rest of the crate as it is, against a module with these same names.
//!
//! Counters that order nothing use the standard atomics directly.

pub(crate) mod system;
pub(crate) mod threads;
pub(crate) mod turnstile;
pub(crate) mod unforked;

pub(crate) use std::alloc::{alloc, dealloc};
pub(crate) use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU32, AtomicU64};
pub(crate) use std::sync::{Mutex, RwLock};
pub(crate) use std::thread::yield_now;
pub(crate) use std::thread_local;

pub(crate) use crossbeam_epoch as epoch;

use crate::safeguard::Safeguard;

pub(crate) const USE_SLABS: bool = !cfg!(feature = "system-alloc");

/// Entries in a thread's table from object to record: one for each 16 bytes of a
/// mebibyte, which is about what a core's own cache holds. A power of two.
pub(crate) const RECORD_CACHE_ENTRIES: usize = 1 << 16;

/// Entries in the table of deferred slabs, enough for a gibibyte. A power of two.
pub(crate) const SLAB_GROUPS: usize = 2048;

/// Suspects that a thread keeps to itself, since most of them die soon. A power of two.
pub(crate) const SUSPECTS_KEPT: usize = 512;

/// A large chunk is this many usual ones, as far as that table reaches.
pub(crate) const LARGE_CHUNK_FACTOR: usize = 8;

/// Half a mebibyte of zeros that nobody may write. It costs only address space.
pub(crate) fn zeros() -> Option<&'static [AtomicU64]> {
    static ZEROS: [AtomicU64; 1 << 16] = [const { AtomicU64::new(0) }; _];
    Some(&ZEROS)
}

/// A relaxed load that the compiler can fold into a comparison.
///
/// # Safety
///
/// Every store to `atomic` happens before this call or after it.
#[inline(always)]
pub(crate) unsafe fn load_own<T>(atomic: &AtomicPtr<T>) -> *mut T {
    // SAFETY: the caller's promise; other threads' loads are no race.
    unsafe { *atomic.as_ptr() }
}

/// Always, here. A model switches one safeguard off to show that it is needed.
#[inline(always)]
pub(crate) const fn upholds(_: Safeguard) -> bool {
    true
}

/// Loom's atomics have no `const` constructor.
macro_rules! const_unless_modelled {
    ($(#[$attribute:meta])* pub fn $($rest:tt)*) => { $(#[$attribute])* pub const fn $($rest)* };
}
pub(crate) use const_unless_modelled;
