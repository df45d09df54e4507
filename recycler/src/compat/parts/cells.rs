//! A space of objects that stay in place: size classes, each with a free list.
//! It is the whole heap of the non-moving plans, and the large-object space of the others.

use super::header::{Addr, Header, NULL};
use super::memory::{Block, Kind, Memory, Rank};
use crate::compat::api::handles::Layout;
use std::ops::Range;

/// Enough for [`Layout::MAX_SIZE`] and a prefix.
pub const CLASSES: usize = 101;

/// The class of a cell of `words`, and the class's size: exact up to 16, then four to a doubling.
#[inline]
pub fn size_class(words: usize) -> (usize, usize) {
    if words <= 16 {
        return (words, words);
    }
    let step = (words - 1).ilog2() as usize - 2;
    let steps = (words - 1) >> step;
    (17 + (step - 2) * 4 + (steps & 3), (steps + 1) << step)
}

#[derive(Clone, Default)]
struct Class {
    /// Linked through the header words.
    free_list: Addr,
    /// The part of the newest chunk that has not been used.
    fresh: Range<Addr>,
}

/// A run of blocks that holds cells of one class.
struct Chunk {
    blocks: Range<Block>,
    cell_words: usize,
}

impl Chunk {
    fn objects(
        &self,
        memory: &Memory,
        prefix: usize,
    ) -> impl DoubleEndedIterator<Item = Addr> + use<> {
        let (first, cell_words) = (
            memory.span(self.blocks.start).start + prefix,
            self.cell_words,
        );
        (0..self.blocks.len() * memory.block_words() / cell_words)
            .map(move |cell| first + cell * cell_words)
    }
}

pub struct CellSpace {
    /// The words that the plan keeps before each header.
    prefix: usize,
    rank: Rank,
    classes: Vec<Class>,
    chunks: Vec<Chunk>,
}

impl CellSpace {
    pub fn new(prefix: usize, rank: Rank) -> Self {
        Self {
            prefix,
            rank,
            classes: vec![Class::default(); CLASSES],
            chunks: Vec::new(),
        }
    }

    /// A zeroed object with its header, within the budget. The prefix is the caller's to write.
    #[inline]
    pub fn allocate(&mut self, memory: &mut Memory, layout: Layout) -> Option<Addr> {
        let (class, cell_words) = size_class(self.prefix + layout.words());
        let Class { free_list, fresh } = &mut self.classes[class];
        let mut object = *free_list;
        if object != NULL {
            *free_list = memory.header(object).linked();
            memory.zero(object + 1..object + layout.words());
        } else {
            if fresh.len() < cell_words {
                *fresh = new_chunk(&mut self.chunks, memory, cell_words, self.rank)?;
            }
            object = fresh.start + self.prefix;
            fresh.start += cell_words;
        }
        memory.set_header(object, Header::new(layout));
        Some(object)
    }

    #[inline]
    pub fn free(&mut self, memory: &mut Memory, object: Addr) {
        let (class, _) = size_class(self.prefix + memory.header(object).words());
        let next = std::mem::replace(&mut self.classes[class].free_list, object);
        memory.set_header(object, Header::link(next));
    }

    /// Frees the objects that `keep` rejects, and returns chunks left empty to the arena.
    pub fn sweep(&mut self, memory: &mut Memory, mut keep: impl FnMut(&mut Memory, Addr) -> bool) {
        self.classes.fill(Class::default());
        self.chunks.retain(|chunk| {
            let class = &mut self.classes[size_class(chunk.cell_words).0];
            let (mut free_list, mut occupied) = (class.free_list, false);
            for object in chunk.objects(memory, self.prefix).rev() {
                if memory.header(object).is_object() && keep(memory, object) {
                    occupied = true;
                } else {
                    memory.set_header(object, Header::link(free_list));
                    free_list = object;
                }
            }
            if occupied {
                class.free_list = free_list;
            } else {
                chunk.blocks.clone().for_each(|block| memory.release(block));
            }
            occupied
        });
    }

    /// Keeps the objects that carry `flag`, and clears it.
    pub fn sweep_unflagged(&mut self, memory: &mut Memory, flag: u64) {
        self.sweep(memory, |memory, object| {
            let keep = memory.header(object).has(flag);
            memory.set_flags(object, flag, 0);
            keep
        });
    }

    pub fn objects<'a>(&'a self, memory: &'a Memory) -> impl Iterator<Item = Addr> + 'a {
        let cells = self
            .chunks
            .iter()
            .flat_map(|chunk| chunk.objects(memory, self.prefix));
        cells.filter(|&object| memory.header(object).is_object())
    }
}

#[cold]
fn new_chunk(
    chunks: &mut Vec<Chunk>,
    memory: &mut Memory,
    cell_words: usize,
    rank: Rank,
) -> Option<Range<Addr>> {
    let count = cell_words.div_ceil(memory.block_words());
    if !memory.has_room(count, Kind::Cells) {
        return None;
    }
    let first = memory.acquire(count, Kind::Cells, rank);
    chunks.push(Chunk {
        blocks: first..first + count,
        cell_words,
    });
    Some(memory.span(first).start..memory.span(first + count).start)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn classes_fit_their_objects_and_waste_at_most_a_quarter() {
        let largest = Layout::MAX_SIZE / 8 + 2;
        for words in (1..5000).chain(largest - 4..=largest) {
            let (class, cell_words) = size_class(words);
            assert!(
                class < CLASSES && (words..=words + words / 4).contains(&cell_words),
                "{words}"
            );
            assert_eq!(size_class(cell_words), (class, cell_words));
        }
    }
}
