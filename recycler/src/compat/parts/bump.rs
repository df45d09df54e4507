//! A space of moving objects: a list of blocks filled by a bump pointer.

use super::cells::CellSpace;
use super::header::{Addr, Header};
use super::memory::{Block, Kind, Memory, Rank};
use crate::compat::api::handles::Layout;
use std::ops::Range;

#[derive(Default)]
pub struct BumpSpace {
    /// What is left of the open block.
    free: Range<Addr>,
    pub blocks: Vec<Block>,
    /// The rank of the next block, and what each block adds to it.
    pub next_rank: Rank,
    pub rank_step: i64,
    /// Cheney's scan pointer, up to the end of its block, and the index of the block after.
    scan: Range<Addr>,
    next_to_scan: usize,
}

impl BumpSpace {
    pub fn new(next_rank: Rank, rank_step: i64) -> Self {
        Self {
            next_rank,
            rank_step,
            ..Self::default()
        }
    }

    /// Zeroed words from the open block.
    #[inline]
    fn bump(&mut self, words: usize) -> Option<Addr> {
        let addr = self.free.start;
        self.fits(words).then(|| {
            self.free.start += words;
            addr
        })
    }

    /// A zeroed object with its header, within the budget. A large one goes to `large`.
    #[inline]
    pub fn allocate_or_large(
        &mut self,
        memory: &mut Memory,
        large: &mut CellSpace,
        layout: Layout,
    ) -> Option<Addr> {
        let words = layout.words();
        if memory.is_large(words) {
            return large.allocate(memory, layout);
        }
        let object = self.bump(words).or_else(|| {
            memory
                .has_room(1, Kind::Bump)
                .then(|| self.open_block(memory, words))
        })?;
        memory.set_header(object, Header::new(layout));
        Some(object)
    }

    #[inline]
    pub fn fits(&self, words: usize) -> bool {
        self.free.start + words <= self.free.end
    }

    /// Words for a survivor, out of the copy reserve.
    #[inline]
    pub fn allocate_copy(&mut self, memory: &mut Memory, words: usize) -> Addr {
        self.bump(words)
            .unwrap_or_else(|| self.open_block(memory, words))
    }

    #[cold]
    fn open_block(&mut self, memory: &mut Memory, words: usize) -> Addr {
        let block = memory.acquire(1, Kind::Bump, self.next_rank);
        self.next_rank = self.next_rank.wrapping_add_signed(self.rank_step);
        self.blocks.push(block);
        let span = memory.span(block);
        self.free = span.start + words..span.end;
        span.start
    }

    /// The block that the next object would go in, if any.
    pub fn open(&self, memory: &Memory) -> Option<Block> {
        (!self.free.is_empty()).then(|| memory.block_of(self.free.start))
    }

    /// Closes the open block, and gives up the blocks.
    pub fn take(&mut self) -> Vec<Block> {
        self.free = 0..0;
        std::mem::take(&mut self.blocks)
    }

    /// From here on, [`next_unscanned`](Self::next_unscanned) yields each new object.
    pub fn begin_scan(&mut self) {
        self.scan = self.free.clone();
        self.next_to_scan = self.blocks.len();
    }

    #[inline]
    pub fn next_unscanned(&mut self, memory: &Memory) -> Option<Addr> {
        loop {
            if let Some(object) = next_object(memory, &mut self.scan) {
                return Some(object);
            }
            self.scan = memory.span(*self.blocks.get(self.next_to_scan)?);
            self.next_to_scan += 1;
        }
    }
}

/// Steps over the first object in `rest`, which runs to the end of a bump block. Blocks start
/// zeroed, so a word that is no header ends the block's objects.
#[inline]
pub fn next_object(memory: &Memory, rest: &mut Range<Addr>) -> Option<Addr> {
    let object = rest.start;
    (object < rest.end && memory.header(object).is_object()).then(|| {
        rest.start += memory.header(object).words();
        object
    })
}

/// The objects in bump blocks.
pub fn objects_in<'a>(memory: &'a Memory, blocks: &'a [Block]) -> impl Iterator<Item = Addr> + 'a {
    blocks.iter().flat_map(move |&block| {
        let mut rest = memory.span(block);
        std::iter::from_fn(move || next_object(memory, &mut rest))
    })
}
