//! Objects' memory, which notices a use after it is freed.
//!
//! A freed cell stays readable until the execution is over, and is not given out again.
//! Every execution gets the same addresses, since a buffer's cache goes by them
//! and loom needs executions to repeat.

use std::alloc::Layout;
use std::cell::{RefCell, UnsafeCell};
use std::mem::MaybeUninit;
use std::ptr;

use super::checks_ordering;
use crate::halt::{self, Fault};

const ARENA_BYTES: usize = 4096;

#[repr(align(4096))]
struct Arena(UnsafeCell<MaybeUninit<[u8; ARENA_BYTES]>>);

struct Cell {
    start: *mut u8,
    bytes: usize,
    name: &'static str,
    is_freed: bool,
    /// Read by each use and written by the freeing, so loom checks that they are ordered.
    uses: loom::cell::UnsafeCell<()>,
}

impl Cell {
    fn assert_not_freed(&self) {
        if self.is_freed {
            halt::fail(Fault::UsedWhenFreed(self.name));
        }
    }
}

std::thread_local! {
    static ARENA: Box<Arena> = Box::new(Arena(UnsafeCell::new(MaybeUninit::uninit())));
    static CELLS: RefCell<Vec<Cell>> = RefCell::default();
}

/// Runs `work` on the cell that `place` lies in, if there is one.
fn with_cell<T, R>(place: *const T, work: impl FnOnce(&mut Cell) -> R) -> Option<R> {
    let has_it = |cell: &&mut Cell| place.addr().wrapping_sub(cell.start.addr()) < cell.bytes;
    CELLS.with_borrow_mut(|cells| cells.iter_mut().find(has_it).map(work))
}

/// Unsafe only to match the standard function.
pub(crate) unsafe fn alloc(layout: Layout) -> *mut u8 {
    let arena = ARENA.with(|arena| arena.0.get().cast::<u8>());
    CELLS.with_borrow_mut(|cells| {
        let used = (cells.last()).map_or(0, |last| last.start.addr() + last.bytes - arena.addr());
        let (offset, bytes) = (used.next_multiple_of(layout.align()), layout.size());
        assert!(
            offset + bytes <= ARENA_BYTES,
            "the model allocates too much"
        );
        let start = arena.wrapping_add(offset);
        cells.push(Cell {
            start,
            bytes,
            name: "",
            is_freed: false,
            uses: loom::cell::UnsafeCell::new(()),
        });
        start
    })
}

/// Unsafe only to match the standard function.
pub(crate) unsafe fn dealloc(start: *mut u8, layout: Layout) {
    let free = |cell: &mut Cell| {
        cell.assert_not_freed();
        assert_eq!((start, layout.size()), (cell.start, cell.bytes));
        cell.is_freed = true;
        if checks_ordering() {
            cell.uses.with_mut(|_| ());
        }
    };
    with_cell(start, free).expect("it came from `alloc`");
}

/// Names the cell that holds `value`, for the report of a fault.
pub(crate) fn name<T>(value: *const T, name: &'static str) {
    with_cell(value, |cell| cell.name = name).expect("the value lies in a cell");
}

/// Runs an operation on `atomic`. If that lies in a cell, the cell must be freed only afterwards.
pub(super) fn using<A, R>(atomic: &A, operation: impl FnOnce() -> R) -> R {
    // First, since the operation may itself be the release that orders it before the freeing.
    let is_in_cell = with_cell(ptr::from_ref(atomic), |cell| {
        cell.assert_not_freed();
        if checks_ordering() {
            cell.uses.with(|_| ());
        }
    });
    let result = operation();
    // Other threads may have run just before the operation.
    if is_in_cell.is_some() {
        with_cell(ptr::from_ref(atomic), |cell| cell.assert_not_freed());
    }
    result
}

/// Ends an execution.
pub(crate) fn assert_all_freed() {
    for cell in CELLS.take() {
        assert!(cell.is_freed, "the cell of `{}` was never freed", cell.name);
    }
}
