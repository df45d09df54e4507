//! An object is a header word, then its slots, then its data.

use crate::compat::api::handles::Layout;
use std::ops::Range;

/// The index of a word in the arena. An object's address is its header's.
pub type Addr = usize;
pub const NULL: Addr = 0;

/// From the low end: a set bit, 11 flags, 24 bits of slot count, 28 bits of data size.
///
/// With the low bit clear the word is a link instead: to an object's copy, or to the next free cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Header(pub u64);

/// The flags are the plan's to name; `n` is below 11.
pub const fn flag(n: u32) -> u64 {
    2 << n
}

/// Set on the large objects that a full collection has reached.
pub const MARKED: u64 = flag(0);

impl Header {
    #[inline]
    pub fn new(layout: Layout) -> Self {
        Self(1 | (layout.slots as u64) << 12 | (layout.data_bytes as u64) << 36)
    }

    #[inline]
    pub fn link(to: Addr) -> Self {
        Self((to as u64) << 1)
    }

    #[inline]
    pub fn is_object(self) -> bool {
        self.0 & 1 != 0
    }

    #[inline]
    pub fn linked(self) -> Addr {
        (self.0 >> 1) as Addr
    }

    #[inline]
    pub fn has(self, flags: u64) -> bool {
        self.0 & flags != 0
    }

    #[inline]
    pub fn slots(self) -> usize {
        (self.0 >> 12) as usize & 0xff_ffff
    }

    /// The addresses of the slots, given the object's own.
    #[inline]
    pub fn slot_range(self, object: Addr) -> Range<Addr> {
        object + 1..object + 1 + self.slots()
    }

    #[inline]
    pub fn data_bytes(self) -> usize {
        (self.0 >> 36) as usize
    }

    #[inline]
    pub fn size(self) -> u64 {
        (8 + 8 * self.slots() + self.data_bytes()) as u64
    }

    #[inline]
    pub fn words(self) -> usize {
        1 + self.slots() + self.data_bytes().div_ceil(8)
    }
}
