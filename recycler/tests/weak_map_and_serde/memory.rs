//! A table gives its memory back.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use recycler::{Gc, WeakMap, collect};

use crate::harness::alone;

/// The bytes in blocks that are aligned as hash tables' are.
static TABLE_BYTES: AtomicUsize = AtomicUsize::new(0);

struct Counting;

fn table_bytes(layout: Layout) -> usize {
    let is_table = layout.align() == 16 || !cfg!(target_arch = "x86_64");
    layout.size() * usize::from(is_table && layout.size() > 4096)
}

// SAFETY: it passes everything on.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        TABLE_BYTES.fetch_add(table_bytes(layout), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        TABLE_BYTES.fetch_sub(table_bytes(layout), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn the_table_shrinks_as_keys_die() {
    const KEYS: usize = 100_000;
    let _alone = alone();
    let (map, mut keys) = (WeakMap::new(), Vec::from_iter((0..KEYS).map(Gc::new)));
    keys.iter().for_each(|key| _ = map.insert(key, ()));
    collect();
    let full = TABLE_BYTES.load(Relaxed);
    keys.truncate(10);
    collect();
    let freed = full.saturating_sub(TABLE_BYTES.load(Relaxed));
    assert_eq!(map.len(), 10);
    assert!(freed > KEYS * 3 * size_of::<usize>(), "{freed} bytes");
}
