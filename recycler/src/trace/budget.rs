//! How much work one drop of a `Gc` may still do.

/// A unit is about one cache miss: a handle, or a small block to free.
///
/// Only the library's and the derive's impls measure their values. Nothing that
/// they say bears on memory safety: a wrong answer can only make a drop slow.
#[derive(Debug)]
pub struct DropBudget {
    units: usize,
}

impl DropBudget {
    /// Unmapping this many bytes takes about a unit.
    const BYTES_PER_UNIT: usize = 2048;

    #[inline]
    pub(crate) fn new(units: usize) -> Self {
        Self { units }
    }

    #[inline]
    pub(crate) fn units(&self) -> usize {
        self.units
    }

    /// Whether there were that many left.
    #[inline]
    #[must_use]
    pub(crate) fn spend(&mut self, units: usize) -> bool {
        let fits = units <= self.units;
        self.units = self.units.saturating_sub(units);
        fits
    }

    /// Pays for freeing one block.
    #[inline]
    #[must_use]
    pub(crate) fn free(&mut self, bytes: usize) -> bool {
        bytes == 0 || self.spend(1 + bytes / Self::BYTES_PER_UNIT)
    }
}
