//! The arena that holds every object, cut into power-of-two blocks, and the heap's budget.

use super::header::{Addr, Header};
use crate::compat::api::config::HeapConfig;
use std::ops::Range;

/// The index of a block.
pub type Block = usize;

/// A block's place in collection order. A block is never collected without all of lower rank, so
/// only pointers to a lower rank need remembering.
pub type Rank = u64;
pub const LAST: Rank = Rank::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Free,
    /// Holds null, or a plan's own words. Outside the budget.
    Reserved,
    /// Holds objects that move. Costs the budget a second block, as copy reserve.
    Bump,
    /// A bump block being evacuated.
    Condemned,
    /// Holds objects that stay in place.
    Cells,
}

const SMALLEST_GROWING_HEAP: usize = 4 << 20;
const LARGEST_GROWING_HEAP: usize = 2 << 30;
/// A growing heap is this many times what its survivors need.
const GROWTH: usize = 3;

pub struct Memory {
    words: Vec<[u8; 8]>,
    /// Log2 of the words in a block.
    shift: u32,
    kinds: Vec<Kind>,
    ranks: Vec<Rank>,
    /// No block below this is free.
    first_free: Block,
    bump_blocks: usize,
    cell_blocks: usize,
    peak_blocks: usize,
    limit_bytes: usize,
    /// The sizes that the heap may take; one size if it is fixed.
    least_bytes: usize,
    most_bytes: usize,
}

impl Memory {
    pub fn new(config: &HeapConfig) -> Self {
        let growing =
            SMALLEST_GROWING_HEAP.max(config.nursery_bytes.unwrap_or(0).saturating_mul(4));
        let least_bytes = config.heap_bytes.unwrap_or(growing);
        let mut memory = Self {
            words: Vec::new(),
            shift: (least_bytes / 256).clamp(512, 8192).ilog2() - 3,
            kinds: Vec::new(),
            ranks: Vec::new(),
            first_free: 0,
            bump_blocks: 0,
            cell_blocks: 0,
            peak_blocks: 0,
            limit_bytes: least_bytes,
            least_bytes,
            most_bytes: config
                .heap_bytes
                .unwrap_or(LARGEST_GROWING_HEAP.max(growing)),
        };
        // Spares the run from moving the arena. If it fails, the arena grows as it is used.
        let _ = memory
            .words
            .try_reserve_exact(least_bytes / 8 + 8 * memory.block_words());
        // Null ranks last, so barriers filter it without a test of its own.
        memory.acquire(1, Kind::Reserved, LAST);
        memory
    }

    #[inline]
    pub fn get(&self, addr: Addr) -> u64 {
        u64::from_ne_bytes(self.words[addr])
    }

    #[inline]
    pub fn set(&mut self, addr: Addr, word: u64) {
        self.words[addr] = word.to_ne_bytes();
    }

    #[inline]
    pub fn pointer(&self, slot: Addr) -> Addr {
        self.get(slot) as Addr
    }

    #[inline]
    pub fn set_pointer(&mut self, slot: Addr, target: Addr) {
        self.set(slot, target as u64);
    }

    #[inline]
    pub fn header(&self, object: Addr) -> Header {
        Header(self.get(object))
    }

    #[inline]
    pub fn set_header(&mut self, object: Addr, header: Header) {
        self.set(object, header.0);
    }

    /// Replaces the flags in `mask` by `flags`.
    #[inline]
    pub fn set_flags(&mut self, object: Addr, mask: u64, flags: u64) {
        self.set(object, self.get(object) & !mask | flags);
    }

    #[inline]
    fn data_range(&self, object: Addr, bytes: Range<usize>) -> Range<usize> {
        let start = self.header(object).slot_range(object).end * 8;
        start + bytes.start..start + bytes.end
    }

    #[inline]
    pub fn data(&self, object: Addr, bytes: Range<usize>) -> &[u8] {
        &self.words.as_flattened()[self.data_range(object, bytes)]
    }

    #[inline]
    pub fn data_mut(&mut self, object: Addr, bytes: Range<usize>) -> &mut [u8] {
        let range = self.data_range(object, bytes);
        &mut self.words.as_flattened_mut()[range]
    }

    #[inline]
    pub fn zero(&mut self, words: Range<Addr>) {
        self.words[words].fill([0; 8]);
    }

    #[inline]
    pub fn copy(&mut self, from: Addr, to: Addr, words: usize) {
        self.words.copy_within(from..from + words, to);
    }

    pub fn arena_words(&self) -> usize {
        self.words.len()
    }

    #[inline]
    pub fn block_words(&self) -> usize {
        1 << self.shift
    }

    /// Whether an object belongs in the large-object space. Bump blocks waste at most a quarter.
    #[inline]
    pub fn is_large(&self, words: usize) -> bool {
        words > self.block_words() / 4
    }

    #[inline]
    pub fn block_of(&self, addr: Addr) -> Block {
        addr >> self.shift
    }

    pub fn span(&self, block: Block) -> Range<Addr> {
        block << self.shift..(block + 1) << self.shift
    }

    #[inline]
    pub fn kind(&self, addr: Addr) -> Kind {
        self.kinds[self.block_of(addr)]
    }

    #[inline]
    pub fn rank(&self, addr: Addr) -> Rank {
        self.block_rank(self.block_of(addr))
    }

    #[inline]
    pub fn block_rank(&self, block: Block) -> Rank {
        self.ranks[block]
    }

    pub fn set_rank(&mut self, block: Block, rank: Rank) {
        self.ranks[block] = rank;
    }

    pub fn condemn(&mut self, block: Block) {
        self.kinds[block] = Kind::Condemned;
    }

    /// The lowest run of `count` free blocks, zeroed. The caller minds the budget.
    pub fn acquire(&mut self, count: usize, kind: Kind, rank: Rank) -> Block {
        let is_free = |block: Block| self.kinds.get(block).is_none_or(|&kind| kind == Kind::Free);
        let mut first = self.first_free;
        while !is_free(first) {
            first += 1;
        }
        let lowest = first;
        while let Some(taken) = (first..first + count).rfind(|&block| !is_free(block)) {
            first = taken + 1;
        }
        self.first_free = lowest;

        let end = first + count;
        self.zero(first << self.shift..self.words.len().min(end << self.shift));
        if self.kinds.len() < end {
            self.words.resize(end << self.shift, [0; 8]);
            self.kinds.resize(end, kind);
            self.ranks.resize(end, rank);
        }
        self.kinds[first..end].fill(kind);
        self.ranks[first..end].fill(rank);
        match kind {
            Kind::Bump => self.bump_blocks += count,
            Kind::Cells => self.cell_blocks += count,
            _ => {}
        }
        self.peak_blocks = self.peak_blocks.max(self.bump_blocks + self.cell_blocks);
        first
    }

    pub fn release(&mut self, block: Block) {
        match std::mem::replace(&mut self.kinds[block], Kind::Free) {
            Kind::Cells => self.cell_blocks -= 1,
            _ => self.bump_blocks -= 1,
        }
        self.first_free = self.first_free.min(block);
    }

    fn block_bytes(&self) -> usize {
        self.block_words() * 8
    }

    fn committed_bytes(&self) -> usize {
        (2 * self.bump_blocks + self.cell_blocks) * self.block_bytes()
    }

    /// Whether the budget allows `count` more blocks of `kind`.
    pub fn has_room(&self, count: usize, kind: Kind) -> bool {
        let cost = if kind == Kind::Bump { 2 * count } else { count };
        self.committed_bytes() + cost * self.block_bytes() <= self.limit_bytes
    }

    #[inline]
    pub fn limit_bytes(&self) -> usize {
        self.limit_bytes
    }

    /// The blocks in a nursery or window of `bytes`, by default an eighth of the heap.
    pub fn nursery_blocks(&self, bytes: Option<usize>) -> usize {
        bytes
            .unwrap_or(self.limit_bytes / 8)
            .div_ceil(self.block_bytes())
            .max(1)
    }

    pub fn peak_bytes(&self) -> u64 {
        (self.peak_blocks * self.block_bytes()) as u64
    }

    /// Moves a heap that is not fixed towards its target share of survivors, after a full collection.
    pub fn resize(&mut self, live_bytes: usize) {
        let needed = live_bytes
            .max(self.committed_bytes())
            .saturating_mul(GROWTH);
        self.limit_bytes = needed.clamp(self.least_bytes, self.most_bytes);
    }

    /// Enlarges the heap by half, unless it is fixed or at its ceiling.
    pub fn grow(&mut self) -> bool {
        let before = self.limit_bytes;
        self.limit_bytes = before.saturating_add(before / 2).min(self.most_bytes);
        self.limit_bytes > before
    }
}
