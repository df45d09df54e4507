//! Cells that a thread has freed itself, and uses again while they are warm.

use std::ptr::NonNull;

type Link = Option<NonNull<u8>>;

/// Free cells of one size class. Each begins with the address of the next.
pub(crate) struct FreeList {
    first: Link,
    /// Its cells' bytes, on top of what `empty_from` has set.
    bytes: usize,
}

// SAFETY: the cells are plain memory with one owner.
unsafe impl Send for FreeList {}

impl FreeList {
    /// Counts from `bytes`, and so reaches a fixed limit sooner.
    pub(crate) const fn empty_from(bytes: usize) -> Self {
        Self { first: None, bytes }
    }

    /// Returns the bytes that the list counts.
    ///
    /// # Safety
    ///
    /// `cell` is the start of a cell of the list's class, which the caller gives up.
    #[inline(always)]
    pub(crate) unsafe fn push(&mut self, cell: NonNull<u8>, bytes: usize) -> usize {
        // SAFETY: a cell is aligned and large enough for a link.
        unsafe { cell.cast::<Link>().write(self.first.replace(cell)) };
        self.bytes += bytes;
        self.bytes
    }

    #[inline(always)]
    pub(crate) fn pop(&mut self, bytes: usize) -> Option<NonNull<u8>> {
        let cell = self.first?;
        // SAFETY: `push` wrote the link, and the list owns the cell.
        self.first = unsafe { cell.cast::<Link>().read() };
        self.bytes -= bytes;
        Some(cell)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.first.is_none()
    }

    pub(super) fn drain(&mut self) -> impl Iterator<Item = NonNull<u8>> {
        self.bytes = 0;
        std::iter::from_fn(|| self.pop(0))
    }
}
