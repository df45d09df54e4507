//! A block cut into cells of one size, with two bitmaps of the free ones.
//!
//! Each cell is in use, in a mutator's run or free list, in the sweeper's row, in `freed` or in `stock`.
//!
//! 1. `geometry` is written before any cell is handed out, and only read after.
//! 2. Only the collector touches `freed`.
//! 3. `stock` is touched only under the pool's lock.

use std::ptr::NonNull;

use super::Object;
use super::layout::{SLAB_CELL_ALIGN, SMALLEST_CELL, SizeClass};
use super::pages::{Block, SLAB_BYTES};

const WORDS: usize = SLAB_BYTES / SMALLEST_CELL / 64;
/// Cells start on a cache line, so those of 32 and 64 bytes never straddle one.
const FIRST_CELL: usize = size_of::<SlabHeader>().next_multiple_of(64);
const _: () = assert!(FIRST_CELL.is_multiple_of(SLAB_CELL_ALIGN));

/// Names a slab-sized stretch of addresses.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct SlabNumber(pub(crate) usize);

impl Object {
    /// Of the header, since an empty value may lie just past its slab. It touches no memory.
    #[inline(always)]
    pub(crate) fn slab_number(self) -> SlabNumber {
        SlabNumber(self.header_address().addr().get() / SLAB_BYTES)
    }
}

impl SizeClass {
    pub(crate) fn cells_per_slab(self) -> usize {
        (SLAB_BYTES - FIRST_CELL) / self.cell_bytes()
    }
}

#[derive(Clone, Copy)]
pub(super) struct CellSet {
    pub(super) len: usize,
    bits: [u64; WORDS],
}

impl CellSet {
    pub(super) const EMPTY: Self = Self {
        len: 0,
        bits: [0; WORDS],
    };

    #[inline]
    pub(super) fn insert(&mut self, cell: usize) {
        self.bits[cell / 64 % WORDS] |= 1 << (cell % 64);
        self.len += 1;
    }

    pub(super) fn absorb(&mut self, other: &mut Self) {
        for (mine, theirs) in self.bits.iter_mut().zip(&other.bits) {
            *mine |= theirs;
        }
        self.len += other.len;
        *other = Self::EMPTY;
    }

    /// Takes out the lowest `most` cells, or all.
    pub(super) fn split_off(&mut self, most: usize) -> Self {
        if self.len <= most {
            return std::mem::replace(self, Self::EMPTY);
        }
        let mut taken = Self::EMPTY;
        (self.stretches().flatten().take(most)).for_each(|cell| taken.insert(cell));
        for (mine, theirs) in self.bits.iter_mut().zip(&taken.bits) {
            *mine &= !theirs;
        }
        self.len -= taken.len;
        taken
    }

    /// The first cell from `from` on whose bit equals `member`.
    fn next(&self, from: usize, member: bool) -> Option<usize> {
        let flip = if member { 0 } else { u64::MAX };
        let mut ignored_below = from % 64;
        for word in from / 64..WORDS {
            let matches = (self.bits[word] ^ flip) >> ignored_below << ignored_below;
            if matches != 0 {
                return Some(word * 64 + matches.trailing_zeros() as usize);
            }
            ignored_below = 0;
        }
        None
    }

    pub(super) fn stretches(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        let mut end = 0;
        std::iter::from_fn(move || {
            let start = self.next(end, true)?;
            end = self.next(start, false).unwrap_or(WORDS * 64);
            Some(start..end)
        })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Geometry {
    pub(super) class: SizeClass,
    pub(super) cell_bytes: u32,
    pub(super) capacity: u32,
    /// `2^32 / cell_bytes`, rounded up: exact for every offset in a slab.
    reciprocal: u32,
}

pub(super) struct Stock {
    /// Its place in the pool's list for the class, if it is on offer.
    pub(super) listed_at: Option<usize>,
    pub(super) cells: CellSet,
    /// The sweeps that have found it on offer and unchanged.
    pub(super) idle_sweeps: u8,
    /// Of the pages under its free cells that the system has been given.
    pub(super) shed_bytes: u16,
}

#[repr(C)]
struct SlabHeader {
    geometry: Geometry,
    freed: CellSet,
    stock: Stock,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Slab(NonNull<SlabHeader>);

// SAFETY: the rules above say who may touch which part.
unsafe impl Send for Slab {}

impl Slab {
    /// All cells of the new slab belong to the caller.
    pub(super) fn format(block: Block, class: SizeClass) -> Self {
        let cell_bytes = class.cell_bytes();
        let geometry = Geometry {
            class,
            cell_bytes: cell_bytes as u32,
            capacity: class.cells_per_slab() as u32,
            reciprocal: (1_u64 << 32).div_ceil(cell_bytes as u64) as u32,
        };
        let stock = Stock {
            listed_at: None,
            cells: CellSet::EMPTY,
            idle_sweeps: 0,
            shed_bytes: 0,
        };
        let header = block.0.cast();
        // SAFETY: the block is unused, aligned and larger than a header.
        unsafe {
            header.write(SlabHeader {
                geometry,
                freed: CellSet::EMPTY,
                stock,
            })
        };
        Self(header)
    }

    /// # Safety
    ///
    /// All cells are in stock, and no copy of `self` is used again.
    pub(super) unsafe fn into_block(self) -> Block {
        Block(self.0.cast())
    }

    /// The slab and the number of the cell around `address`.
    ///
    /// # Safety
    ///
    /// `address` lies in a cell that is in use or in a run.
    #[inline]
    pub(super) unsafe fn locate(address: NonNull<u8>) -> (Self, usize) {
        let offset = address.addr().get() % SLAB_BYTES;
        // SAFETY: slabs are aligned to their size, so this is the start of the same block.
        let slab = Self(unsafe { address.sub(offset) }.cast());
        let scaled = (offset - FIRST_CELL) as u64 * u64::from(slab.geometry().reciprocal);
        (slab, (scaled >> 32) as usize)
    }

    #[inline]
    pub(super) fn geometry(self) -> Geometry {
        // SAFETY: rule 1.
        unsafe { (*self.0.as_ptr()).geometry }
    }

    /// The start of a cell; `capacity` gives the end of the last.
    pub(super) fn cell_address(self, cell: usize) -> *mut u8 {
        self.0
            .as_ptr()
            .cast::<u8>()
            .wrapping_add(FIRST_CELL + cell * self.geometry().cell_bytes as usize)
    }

    /// Where the cells before this one end, with the padding after the slab's last.
    pub(super) fn end_of_cells(self, cell: usize) -> *mut u8 {
        if cell == self.geometry().capacity as usize {
            self.0.as_ptr().cast::<u8>().wrapping_add(SLAB_BYTES)
        } else {
            self.cell_address(cell)
        }
    }

    /// # Safety
    ///
    /// Rule 2, and one borrow at a time.
    #[inline]
    pub(super) unsafe fn freed<'a>(self) -> &'a mut CellSet {
        // SAFETY: the caller's promise.
        unsafe { &mut (*self.0.as_ptr()).freed }
    }

    /// # Safety
    ///
    /// Rule 3, and one borrow at a time.
    pub(super) unsafe fn stock<'a>(self) -> &'a mut Stock {
        // SAFETY: the caller's promise.
        unsafe { &mut (*self.0.as_ptr()).stock }
    }
}

/// Some of the cells that share a word of a slab's bitmaps. The default has no slab.
#[derive(Default)]
pub(super) struct Row {
    slab: Option<Slab>,
    word: usize,
    /// The addresses of all the cells of that word.
    start: usize,
    bytes: usize,
    reciprocal: u64,
    /// Never zero with a slab, which therefore stays one.
    cells: u64,
}

impl Row {
    /// # Safety
    ///
    /// As for [`Slab::locate`].
    #[inline(always)]
    pub(super) unsafe fn with_cell_at(address: NonNull<u8>) -> Self {
        // SAFETY: the caller's promise.
        let (slab, cell) = unsafe { Slab::locate(address) };
        let (geometry, first) = (slab.geometry(), cell / 64 * 64);
        Self {
            slab: Some(slab),
            word: cell / 64,
            start: slab.cell_address(first).addr(),
            bytes: (geometry.capacity as usize - first).min(64) * geometry.cell_bytes as usize,
            reciprocal: geometry.reciprocal.into(),
            cells: 1 << (cell % 64),
        }
    }

    /// Adds the cell around `address`, if that is one of this row's.
    #[inline(always)]
    pub(super) fn try_insert(&mut self, address: NonNull<u8>) -> bool {
        let offset = address.addr().get().wrapping_sub(self.start);
        let is_inside = offset < self.bytes;
        if is_inside {
            self.cells |= 1 << ((offset as u64 * self.reciprocal) >> 32);
        }
        is_inside
    }

    /// Returns the slab if its `freed` set was empty.
    ///
    /// # Safety
    ///
    /// As for [`Slab::freed`].
    #[inline(always)]
    pub(super) unsafe fn add_to_freed(self) -> Option<Slab> {
        let slab = self.slab?;
        // SAFETY: the caller's promise.
        let freed = unsafe { slab.freed() };
        let was_empty = freed.len == 0;
        freed.bits[self.word % WORDS] |= self.cells;
        freed.len += self.cells.count_ones() as usize;
        was_empty.then_some(slab)
    }
}
