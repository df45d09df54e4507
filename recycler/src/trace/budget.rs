//! How much work one drop of a `Gc` may still do.

use std::mem::{MaybeUninit, needs_drop};

use super::Trace;

/// A unit is about one cache miss: a handle, or a small block to free.
///
/// Only the library's and the derive's impls measure their values. Nothing that
/// they say bears on memory safety: a wrong answer can only make a drop slow.
#[derive(Debug)]
pub struct DropBudget {
    pub(super) units: usize,
}

impl DropBudget {
    /// Unmapping this many bytes takes about a unit.
    const BYTES_PER_UNIT: usize = 2048;

    /// So many elements in a row are looked at in about a unit.
    const ELEMENTS_PER_UNIT: usize = 4;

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

    /// Pays for the walk over `len` elements before it starts, and then for each of them.
    #[inline]
    #[must_use]
    pub(super) fn drop_each<I: IntoIterator<Item: Element>>(
        &mut self,
        len: usize,
        elements: I,
    ) -> bool {
        !I::Item::NEEDS_DROP
            || self.spend(len / Self::ELEMENTS_PER_UNIT)
                && elements.into_iter().all(|element| element.fits(self))
    }
}

/// What a collection's iterator yields.
pub(super) trait Element {
    const NEEDS_DROP: bool;

    fn fits(self, budget: &mut DropBudget) -> bool;
}

impl<T: Trace + ?Sized> Element for &mut T {
    const NEEDS_DROP: bool = needs_drop::<T>();

    #[inline]
    fn fits(self, budget: &mut DropBudget) -> bool {
        !Self::NEEDS_DROP || T::__fits_budget(self, budget)
    }
}

/// A key, which its collection never lends mutably.
impl<T: Trace> Element for &T {
    const NEEDS_DROP: bool = needs_drop::<T>();

    #[inline]
    fn fits(self, budget: &mut DropBudget) -> bool {
        const LARGEST_COPY: usize = 512;

        fn copy_fits<T: Trace>(key: &T, budget: &mut DropBudget) -> bool {
            // SAFETY: the collection is borrowed mutably, so nobody writes to the key.
            let mut copy = unsafe { std::ptr::from_ref(key).cast::<MaybeUninit<T>>().read() };
            // SAFETY: the copy is valid, stands in for the key during this call, and is never
            // dropped. `__fits_budget` changes nothing, so the key stays the only owner.
            T::__fits_budget(unsafe { copy.assume_init_mut() }, budget)
        }

        !Self::NEEDS_DROP || size_of::<T>() <= LARGEST_COPY && copy_fits(self, budget)
    }
}

impl<K: Element, V: Element> Element for (K, V) {
    const NEEDS_DROP: bool = K::NEEDS_DROP || V::NEEDS_DROP;

    #[inline]
    fn fits(self, budget: &mut DropBudget) -> bool {
        self.0.fits(budget) && self.1.fits(budget)
    }
}
