//! Slab-sized blocks of memory from the system, and back.

use std::alloc::{Layout, handle_alloc_error};
use std::ptr::NonNull;

pub(super) const SLAB_BYTES: usize = 32 << 10;
const ARENA_SLABS: usize = 128;
const ARENA: Layout = match Layout::from_size_align(ARENA_SLABS * SLAB_BYTES, 2 * SLAB_BYTES) {
    Ok(layout) => layout,
    Err(_) => unreachable!(),
};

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
        Self(system::reserve().unwrap_or_else(|| handle_alloc_error(ARENA)))
    }

    /// Highest first, so that a stack of them is used in address order. Call once.
    pub(super) fn blocks(&self) -> impl Iterator<Item = Block> {
        let skipped = self.0.addr().get().wrapping_neg() % ARENA.align();
        // SAFETY: `reserve` returns aligned memory, or enough extra to align it.
        (0..ARENA_SLABS)
            .rev()
            .map(move |slab| Block(unsafe { self.0.add(skipped + slab * SLAB_BYTES) }))
    }
}

impl Drop for Arena {
    fn drop(&mut self) {
        // SAFETY: the pool that owns the arena is going, and its objects with it.
        unsafe { system::unreserve(self.0) }
    }
}

impl Block {
    /// Takes the block's page faults now, in one call and in a measured pause.
    pub(super) fn populate(&self) {
        system::populate(self);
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
        system::discard(stretch);
    }
}

#[cfg(unix)]
mod system {
    use super::{ARENA, Block, NonNull, SLAB_BYTES};

    const MAPPED_BYTES: usize = ARENA.size() + ARENA.align();

    pub(super) fn reserve() -> Option<NonNull<u8>> {
        let (access, kind) = (
            libc::PROT_READ | libc::PROT_WRITE,
            libc::MAP_PRIVATE | libc::MAP_ANON,
        );
        // SAFETY: a fresh anonymous mapping overlaps nothing.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), MAPPED_BYTES, access, kind, -1, 0) };
        NonNull::new(start.cast()).filter(|_| start != libc::MAP_FAILED)
    }

    pub(super) unsafe fn unreserve(start: NonNull<u8>) {
        // SAFETY: the caller passes a mapping from `reserve` that is no longer used.
        unsafe { libc::munmap(start.as_ptr().cast(), MAPPED_BYTES) };
    }

    pub(super) fn populate(_block: &Block) {
        #[cfg(target_os = "linux")]
        // SAFETY: this changes no contents. Where it fails, pages fault in on first use.
        unsafe {
            libc::madvise(
                _block.0.as_ptr().cast(),
                SLAB_BYTES,
                libc::MADV_POPULATE_WRITE,
            );
        }
    }

    pub(super) fn discard(adjacent: &[Block]) {
        // SAFETY: `sysconf` has no preconditions.
        let page = usize::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).unwrap_or(1 << 16);
        // A page can be larger than a block, and the kernel would round outwards.
        let start = adjacent[0].0.as_ptr();
        let skipped = start.addr().wrapping_neg() % page;
        let bytes = (adjacent.len() * SLAB_BYTES).saturating_sub(skipped) / page * page;
        // SAFETY: the range lies within blocks that nobody uses, whose contents do not matter.
        unsafe {
            libc::madvise(
                start.wrapping_add(skipped).cast(),
                bytes,
                libc::MADV_DONTNEED,
            )
        };
    }
}

/// Without `madvise`, empty slabs are reused but not returned.
#[cfg(not(unix))]
mod system {
    use super::{ARENA, Block, NonNull};

    pub(super) fn reserve() -> Option<NonNull<u8>> {
        // SAFETY: the size is not zero.
        NonNull::new(unsafe { std::alloc::alloc(ARENA) })
    }

    pub(super) unsafe fn unreserve(start: NonNull<u8>) {
        // SAFETY: the caller passes memory from `reserve` that is no longer used.
        unsafe { std::alloc::dealloc(start.as_ptr(), ARENA) }
    }

    pub(super) fn populate(_: &Block) {}

    pub(super) fn discard(_: &[Block]) {}
}
