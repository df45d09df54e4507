//! Slab-sized blocks of memory from the system, and back.

use std::alloc::{Layout, handle_alloc_error};
use std::ptr::NonNull;

use crate::platform::system;

pub(super) const SLAB_BYTES: usize = 32 << 10;
const ARENA_SLABS: usize = 128;
const ARENA: Layout = match Layout::from_size_align(ARENA_SLABS * SLAB_BYTES, 2 * SLAB_BYTES) {
    Ok(layout) => layout,
    Err(_) => unreachable!(),
};

/// With room to align it.
const RESERVED_BYTES: usize = ARENA.size() + ARENA.align();

/// `SLAB_BYTES` of unused memory, aligned to that size.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Block(pub(super) NonNull<u8>);

// SAFETY: a block is plain memory with one owner.
unsafe impl Send for Block {}

/// A stretch of address space, kept for the life of the pool.
pub(super) struct Arena(NonNull<u8>);

// SAFETY: as for `Block`.
unsafe impl Send for Arena {}

impl Arena {
    pub(super) fn reserve() -> Self {
        Self(system::reserve(RESERVED_BYTES).unwrap_or_else(|| handle_alloc_error(ARENA)))
    }

    /// Highest first, so that a stack of them is used in address order. Call once.
    pub(super) fn blocks(&self) -> impl Iterator<Item = Block> {
        let skipped = self.0.addr().get().wrapping_neg() % ARENA.align();
        // SAFETY: enough extra was reserved to align it.
        (0..ARENA_SLABS)
            .rev()
            .map(move |slab| Block(unsafe { self.0.add(skipped + slab * SLAB_BYTES) }))
    }
}

impl Drop for Arena {
    fn drop(&mut self) {
        // SAFETY: the pool that owns the arena is going, and its objects with it.
        unsafe { system::unreserve(self.0, RESERVED_BYTES) }
    }
}

impl Block {
    /// Takes the block's page faults now, in one call and in a measured pause.
    pub(super) fn populate(&self) {
        system::populate(self.0, SLAB_BYTES);
    }
}

/// Gives the blocks' memory back to the system; they stay usable.
pub(super) fn discard(blocks: &mut [Block]) {
    blocks.sort_unstable();
    let adjacent =
        |low: &Block, high: &Block| high.0.addr().get() - low.0.addr().get() == SLAB_BYTES;
    // Short calls, because the kernel keeps other threads' mappings waiting meanwhile.
    for stretch in blocks
        .chunk_by(adjacent)
        .flat_map(|stretch| stretch.chunks(ARENA_SLABS / 4))
    {
        // A page can be larger than a block, and the kernel would round outwards.
        let (start, page) = (stretch[0].0, system::page_bytes());
        let skipped = start.addr().get().wrapping_neg() % page;
        let bytes = (stretch.len() * SLAB_BYTES).saturating_sub(skipped) / page * page;
        if bytes > 0 {
            // SAFETY: these are whole pages within blocks that nobody uses.
            unsafe { system::discard(start.add(skipped), bytes) };
        }
    }
}
