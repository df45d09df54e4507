//! Slab-sized blocks of memory from the system, and back.

use std::alloc::{Layout, handle_alloc_error};
use std::collections::BTreeSet;
use std::ptr::NonNull;

use crate::platform::system;

pub(super) const SLAB_BYTES: usize = 32 << 10;
/// A unit test's heap has to lie in one, since slabs that are far apart may compete for a mark.
const ARENA_SLABS: usize = if cfg!(test) { 512 } else { 128 };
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

/// Unmaps the arenas all of whose blocks are among `unused`, and discards the other blocks.
pub(super) fn release(arenas: &mut Vec<Arena>, unused: &mut Vec<Block>) {
    unused.sort_unstable();
    arenas.retain(|arena| {
        let [first, end] = [0, RESERVED_BYTES].map(|offset| {
            unused.partition_point(|block| block.0.addr().get() < arena.0.addr().get() + offset)
        });
        let is_unused = end - first == ARENA_SLABS;
        if is_unused {
            unused.drain(first..end);
        }
        !is_unused
    });
    discard(unused);
    unused.reverse();
    arenas.shrink_to_fit();
    unused.shrink_to_fit();
}

/// A page that is larger than a block can go only with all of its blocks. So this
/// adds to `blocks` those of `earlier` that share a page with one of them.
pub(super) fn complete_pages(blocks: &mut Vec<Block>, earlier: &mut Vec<Block>, page: usize) {
    if page > SLAB_BYTES && !blocks.is_empty() {
        let page_of = |block: &Block| block.0.addr().get() / page;
        let pages = BTreeSet::from_iter(blocks.iter().map(page_of));
        blocks.extend(earlier.extract_if(.., |block| pages.contains(&page_of(block))));
    }
}

/// Gives the blocks' memory back to the system; they stay usable.
pub(super) fn discard(blocks: &mut [Block]) {
    for (start, bytes) in whole_pages(blocks, system::page_bytes()) {
        // SAFETY: these are whole pages within blocks that nobody uses.
        unsafe { system::discard(start, bytes) };
    }
}

/// The system would round any other range outwards.
fn whole_pages(blocks: &mut [Block], page: usize) -> impl Iterator<Item = (NonNull<u8>, usize)> {
    /// Short calls, because the kernel keeps other threads' mappings waiting meanwhile.
    const MOST_BYTES: usize = 1 << 20;

    blocks.sort_unstable();
    let go_together = |low: &Block, high: &Block| {
        let high = high.0.addr().get();
        high - low.0.addr().get() == SLAB_BYTES && !high.is_multiple_of(MOST_BYTES)
    };
    blocks.chunk_by(go_together).filter_map(move |stretch| {
        let start = stretch[0].0.as_ptr();
        let skipped = start.addr().wrapping_neg() % page;
        let bytes = (stretch.len() * SLAB_BYTES).saturating_sub(skipped) / page * page;
        Some((NonNull::new(start.wrapping_add(skipped))?, bytes)).filter(|_| bytes > 0)
    })
}

#[cfg(test)]
mod tests {
    use std::num::NonZero;

    use super::{Block, NonNull, SLAB_BYTES, complete_pages, whole_pages};

    /// What goes back when the blocks of these numbers empty, as first blocks and their counts.
    fn returned(page_kib: usize, emptied: &[usize], earlier: &[usize]) -> Vec<(usize, usize)> {
        let block = |&number| {
            Block(NonNull::without_provenance(
                NonZero::new(number * SLAB_BYTES).unwrap(),
            ))
        };
        let [mut blocks, mut earlier] = [emptied, earlier].map(|it| it.iter().map(block).collect());
        complete_pages(&mut blocks, &mut earlier, page_kib << 10);
        whole_pages(&mut blocks, page_kib << 10)
            .map(|(start, bytes)| (start.addr().get() / SLAB_BYTES, bytes / SLAB_BYTES))
            .collect()
    }

    #[test]
    fn small_pages_go_back_block_by_block() {
        for page_kib in [4, 16] {
            assert_eq!(returned(page_kib, &[7, 3, 4], &[2]), [(3, 2), (7, 1)]);
        }
    }

    #[test]
    fn a_large_page_goes_back_with_the_last_of_its_blocks() {
        assert_eq!(returned(64, &[3, 4, 5, 6], &[]), [(4, 2)]);
        assert_eq!(returned(64, &[2, 7], &[3, 4, 5, 6]), [(2, 2), (6, 2)]);
    }
}
