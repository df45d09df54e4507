//! What a program holds. Each handle carries a stamp that no other heap or moment shares.

use std::num::NonZeroUsize;

/// An object, good until its heap's next allocation or collection.
///
/// Two good `Ref`s are equal when they name the same object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ref {
    pub(in crate::compat) addr: NonZeroUsize,
    pub(in crate::compat) stamp: u64,
}

/// A stack frame, good until it is popped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    pub(in crate::compat) depth: usize,
    pub(in crate::compat) base: usize,
    pub(in crate::compat) stamp: u64,
}

impl Frame {
    /// The frame's root number `index`. The heap refuses one that lies outside the frame.
    #[inline]
    pub fn root(self, index: usize) -> Root {
        Root {
            global: false,
            index: self.base.saturating_add(index),
            stamp: self.stamp,
        }
    }
}

/// A place in a frame, or a global, that keeps an object alive and follows it when it moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Root {
    pub(in crate::compat) global: bool,
    pub(in crate::compat) index: usize,
    pub(in crate::compat) stamp: u64,
}

/// Follows an object without keeping it alive. Good until it is dropped through its heap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WeakRef {
    pub(in crate::compat) index: usize,
    pub(in crate::compat) stamp: u64,
}

/// A place in the program that allocates, numbered by the program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Site(pub u32);

/// What to allocate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    pub(in crate::compat) slots: usize,
    pub(in crate::compat) data_bytes: usize,
    pub(in crate::compat) site: Site,
    pub(in crate::compat) acyclic: bool,
}

impl Layout {
    /// The largest [`size`](Self::size) that a heap accepts: 128 MiB.
    pub const MAX_SIZE: usize = 128 << 20;

    /// An object of `slots` pointers and `data_bytes` bytes, allocated at site 0.
    #[inline]
    pub const fn new(slots: usize, data_bytes: usize) -> Self {
        Self {
            slots,
            data_bytes,
            site: Site(0),
            acyclic: slots == 0,
        }
    }

    /// The same object, allocated at `site`.
    #[inline]
    #[must_use]
    pub const fn at(self, site: Site) -> Self {
        Self { site, ..self }
    }

    /// Promises that the object never lies on a cycle, which makes it green for the counting
    /// plans. A wrong promise can only leak.
    #[inline]
    #[must_use]
    pub const fn acyclic(self) -> Self {
        Self {
            acyclic: true,
            ..self
        }
    }

    /// The size that statistics count: an 8-byte header, 8 bytes a slot, and the data.
    #[inline]
    pub const fn size(self) -> usize {
        self.slots
            .saturating_add(1)
            .saturating_mul(8)
            .saturating_add(self.data_bytes)
    }

    #[inline]
    pub(in crate::compat) const fn words(self) -> usize {
        self.size().div_ceil(8)
    }
}
