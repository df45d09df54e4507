//! Objects' memory. A freed cell stays readable until the execution is over.
//!
//! Every execution gets the same addresses, since a buffer's cache goes by them
//! and loom needs executions to repeat.

use std::alloc::Layout;
use std::cell::{RefCell, UnsafeCell};
use std::mem::MaybeUninit;

const ARENA_BYTES: usize = 4096;

#[repr(align(4096))]
struct Arena(UnsafeCell<MaybeUninit<[u8; ARENA_BYTES]>>);

#[derive(Default)]
struct Usage {
    bytes: usize,
    live: Vec<*mut u8>,
}

std::thread_local! {
    static ARENA: Box<Arena> = Box::new(Arena(UnsafeCell::new(MaybeUninit::uninit())));
    static USAGE: RefCell<Usage> = RefCell::default();
}

/// Unsafe only to match the standard function.
pub(crate) unsafe fn alloc(layout: Layout) -> *mut u8 {
    USAGE.with_borrow_mut(|usage| {
        let start = usage.bytes.next_multiple_of(layout.align());
        usage.bytes = start + layout.size();
        assert!(usage.bytes <= ARENA_BYTES, "the model allocates too much");
        let cell = ARENA.with(|arena| arena.0.get().cast::<u8>().wrapping_add(start));
        usage.live.push(cell);
        cell
    })
}

/// Unsafe only to match the standard function.
pub(crate) unsafe fn dealloc(cell: *mut u8, _: Layout) {
    USAGE.with_borrow_mut(|usage| {
        let place = usage.live.iter().position(|&live| live == cell);
        usage
            .live
            .swap_remove(place.expect("a cell was freed twice"));
    });
}

/// Ends an execution.
pub(crate) fn assert_all_freed() {
    assert!(USAGE.take().live.is_empty(), "a cell was never freed");
}
