//! Reference counts, release and the buffer of possible cycle roots, for `sync` and `lins`.
//!
//! The word before an object's header holds its count, and above that the first of its weak
//! references. A `Ref` is not counted, so an object at zero waits until the next allocation.

use crate::compat::api::handles::Layout;
use crate::compat::parts::cells::CellSpace;
use crate::compat::parts::header::{Addr, NULL, flag};
use crate::compat::parts::memory::{LAST, Memory};
use crate::compat::parts::state::State;

pub const COLOR: u64 = flag(0) | flag(1);
pub const BLACK: u64 = 0;
pub const GRAY: u64 = flag(0);
pub const WHITE: u64 = flag(1);
pub const PURPLE: u64 = COLOR;
pub const GREEN: u64 = flag(2);
/// In the root buffer.
pub const BUFFERED: u64 = flag(3);
/// On the list of counts that reached zero.
const PENDING: u64 = flag(4);
/// Released, but the root buffer still points to its cell.
pub const DEAD: u64 = flag(5);

#[inline]
pub fn count(memory: &Memory, object: Addr) -> u32 {
    memory.get(object - 1) as u32
}

#[inline]
pub fn adjust(memory: &mut Memory, object: Addr, change: i64) {
    memory.set(
        object - 1,
        memory.get(object - 1).wrapping_add_signed(change),
    );
}

#[inline]
pub fn color(memory: &Memory, object: Addr) -> u64 {
    memory.header(object).0 & COLOR
}

/// Weak references are chained by index plus one, so that zero ends a chain.
fn first_weak(memory: &Memory, object: Addr) -> usize {
    (memory.get(object - 1) >> 32) as usize
}

fn set_first_weak(memory: &mut Memory, object: Addr, link: usize) {
    memory.set(
        object - 1,
        u64::from(count(memory, object)) | (link as u64) << 32,
    );
}

pub struct Counts {
    pub cells: CellSpace,
    pub roots: Vec<Addr>,
    pending: Vec<Addr>,
    next_weak: Vec<usize>,
    pub objects: u64,
    pub bytes: u64,
}

impl Counts {
    pub fn new() -> Self {
        Self {
            cells: CellSpace::new(1, LAST),
            roots: Vec::new(),
            pending: Vec::new(),
            next_weak: Vec::new(),
            objects: 0,
            bytes: 0,
        }
    }

    #[inline]
    pub fn allocate(&mut self, memory: &mut Memory, layout: Layout, green: bool) -> Option<Addr> {
        let object = self.cells.allocate(memory, layout)?;
        memory.set(object - 1, 0);
        memory.set_flags(object, 0, if green { PENDING | GREEN } else { PENDING });
        self.pending.push(object);
        self.objects += 1;
        self.bytes += layout.size() as u64;
        Some(object)
    }

    #[inline]
    pub fn decrement(&mut self, state: &mut State, object: Addr) {
        if object == NULL {
            return;
        }
        adjust(&mut state.memory, object, -1);
        if count(&state.memory, object) > 0 {
            self.possible_root(state, object);
        } else if !state.memory.header(object).has(PENDING) {
            state.memory.set_flags(object, PENDING, PENDING);
            self.pending.push(object);
        }
    }

    #[inline]
    fn possible_root(&mut self, state: &mut State, object: Addr) {
        let header = state.memory.header(object);
        if header.has(GREEN) {
            return;
        }
        state.memory.set_flags(object, 0, PURPLE | BUFFERED);
        if !header.has(BUFFERED) {
            self.roots.push(object);
            state.stats.cycle_roots += 1;
        }
    }

    /// Settles at most `limit` of the objects that reached zero, and tells whether that was all.
    #[inline]
    pub fn release_pending(&mut self, state: &mut State, limit: usize) -> bool {
        for _ in 0..limit {
            let Some(object) = self.pending.pop() else {
                return true;
            };
            state.memory.set_flags(object, PENDING, 0);
            if count(&state.memory, object) > 0 {
                // It was stored through a `Ref`, whose end is a decrement in all but name.
                self.possible_root(state, object);
                continue;
            }
            for slot in state.memory.header(object).slot_range(object) {
                self.decrement(state, state.memory.pointer(slot));
            }
            self.free(state, object);
        }
        self.pending.is_empty()
    }

    /// Frees an object whose slots have been accounted for.
    #[inline]
    pub fn free(&mut self, state: &mut State, object: Addr) {
        let mut link = first_weak(&state.memory, object);
        while let Some(index) = link.checked_sub(1) {
            state.weaks.clear(index);
            link = self.next_weak[index];
        }
        let header = state.memory.header(object);
        self.objects -= 1;
        self.bytes -= header.size();
        if header.has(BUFFERED) {
            state.memory.set_flags(object, COLOR, BLACK | DEAD);
        } else {
            self.cells.free(&mut state.memory, object);
        }
    }

    pub fn link_weak(&mut self, memory: &mut Memory, index: usize, object: Addr) {
        if self.next_weak.len() <= index {
            self.next_weak.resize(index + 1, 0);
        }
        self.next_weak[index] = first_weak(memory, object);
        set_first_weak(memory, object, index + 1);
    }

    pub fn unlink_weak(&mut self, memory: &mut Memory, index: usize, object: Addr) {
        let mut link = first_weak(memory, object);
        if link == index + 1 {
            return set_first_weak(memory, object, self.next_weak[index]);
        }
        while self.next_weak[link - 1] != index + 1 {
            link = self.next_weak[link - 1];
        }
        self.next_weak[link - 1] = self.next_weak[index];
    }
}
