//! One treadmill: a cyclic doubly linked list of the cells of one size class.
//!
//! In order: `bottom`, the white cells, `top`, the gray cells up to `scan`, the black cells, and
//! the free cells from `free`. `bottom` and `top` are cells of their own that hold no object, so
//! that any segment can be empty. Every operation but `colored` and `black` takes constant time.

use crate::compat::parts::header::Addr;
use crate::compat::parts::memory::Memory;

/// The words before each header that hold the links.
pub const LINK_WORDS: usize = 2;

fn next(memory: &Memory, cell: Addr) -> Addr {
    memory.pointer(cell - 1)
}

fn previous(memory: &Memory, cell: Addr) -> Addr {
    memory.pointer(cell - 2)
}

#[inline]
fn join(memory: &mut Memory, first: Addr, second: Addr) {
    memory.set_pointer(first - 1, second);
    memory.set_pointer(second - 2, first);
}

#[inline]
fn unlink(memory: &mut Memory, cell: Addr) {
    join(memory, previous(memory, cell), next(memory, cell));
}

#[inline]
fn insert_before(memory: &mut Memory, successor: Addr, cell: Addr) {
    join(memory, previous(memory, successor), cell);
    join(memory, cell, successor);
}

pub struct Ring {
    bottom: Addr,
    top: Addr,
    /// The last gray cell, or `top`.
    scan: Addr,
    /// The first free cell, or `bottom`.
    free: Addr,
}

impl Ring {
    /// The words that a ring needs for `bottom` and `top`.
    pub const WORDS: usize = 2 * LINK_WORDS;

    pub fn new(memory: &mut Memory, words: Addr) -> Self {
        let (bottom, top) = (words + LINK_WORDS, words + 2 * LINK_WORDS);
        join(memory, bottom, top);
        join(memory, top, bottom);
        Self {
            bottom,
            top,
            scan: top,
            free: bottom,
        }
    }

    /// Turns a free cell black.
    #[inline]
    pub fn allocate(&mut self, memory: &Memory) -> Option<Addr> {
        (self.free != self.bottom).then(|| {
            let cell = self.free;
            self.free = next(memory, cell);
            cell
        })
    }

    /// Adds a new, black cell.
    #[inline]
    pub fn adopt(&mut self, memory: &mut Memory, cell: Addr) {
        insert_before(memory, self.free, cell);
    }

    /// Turns a white cell gray.
    #[inline]
    pub fn shade(&mut self, memory: &mut Memory, cell: Addr) {
        unlink(memory, cell);
        insert_before(memory, next(memory, self.top), cell);
        if self.scan == self.top {
            self.scan = cell;
        }
    }

    /// Turns a gray cell black. The caller scans it.
    #[inline]
    pub fn blacken(&mut self, memory: &Memory) -> Option<Addr> {
        (self.scan != self.top).then(|| {
            let cell = self.scan;
            self.scan = previous(memory, cell);
            cell
        })
    }

    /// With no cell gray: frees the white cells, and turns the black ones white.
    pub fn flip(&mut self, memory: &mut Memory) {
        if self.free == self.bottom {
            self.free = next(memory, self.bottom);
        }
        unlink(memory, self.bottom);
        std::mem::swap(&mut self.bottom, &mut self.top);
        insert_before(memory, self.free, self.top);
        self.scan = self.top;
    }

    /// With no cell gray: takes the white and free cells off the ring.
    pub fn keep_only_black(&mut self, memory: &mut Memory) {
        join(memory, previous(memory, self.free), self.bottom);
        join(memory, self.bottom, self.top);
        self.free = self.bottom;
    }

    /// The cells that hold objects.
    pub fn colored<'a>(&'a self, memory: &'a Memory) -> impl Iterator<Item = Addr> + 'a {
        self.after(memory, self.bottom)
            .filter(|&cell| cell != self.top)
    }

    pub fn black<'a>(&'a self, memory: &'a Memory) -> impl Iterator<Item = Addr> + 'a {
        self.after(memory, self.scan)
    }

    fn after<'a>(&'a self, memory: &'a Memory, start: Addr) -> impl Iterator<Item = Addr> + 'a {
        std::iter::successors(Some(next(memory, start)), |&cell| Some(next(memory, cell)))
            .take_while(|&cell| cell != self.free)
    }
}
