//! Where the header and the value lie in a cell, and which cells come from slabs.
//!
//! A cell is `[padding] [length, for slices] [header] [value]`. The header ends
//! where the value begins, so finding it needs no knowledge of the type.

use std::alloc::{Layout, handle_alloc_error};
use std::cell::UnsafeCell;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use super::object::Header;
use crate::platform;

const HEADER_BYTES: usize = size_of::<Header>();
pub(super) const SLAB_CELL_ALIGN: usize = 16;
pub(super) const SMALLEST_CELL: usize = 16;

/// Up to here every multiple of `STEP` is a class; beyond, four to each doubling.
const LARGEST_EXACT: usize = 256;
const STEP: usize = 8;
const EXACT_CLASSES: usize = (LARGEST_EXACT - SMALLEST_CELL) / STEP + 1;
const ROUNDED_SIZES: [usize; 12] = [
    320, 384, 448, 512, 640, 768, 896, 1024, 1280, 1536, 1792, 2048,
];

/// With any alignment that a slab gives, a sized value of this many bytes has a class.
const LARGEST_SLAB_VALUE: usize =
    ROUNDED_SIZES[ROUNDED_SIZES.len() - 1] - HEADER_BYTES.next_multiple_of(SLAB_CELL_ALIGN);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SizeClass(u8);

impl SizeClass {
    pub(crate) const COUNT: usize = EXACT_CLASSES + ROUNDED_SIZES.len();

    const fn holding(bytes: usize) -> Option<Self> {
        if bytes <= LARGEST_EXACT {
            return Some(Self(
                bytes.saturating_sub(SMALLEST_CELL).div_ceil(STEP) as u8
            ));
        }
        let mut rounded = 0;
        while rounded < ROUNDED_SIZES.len() {
            if bytes <= ROUNDED_SIZES[rounded] {
                return Some(Self((EXACT_CLASSES + rounded) as u8));
            }
            rounded += 1;
        }
        None
    }

    #[inline]
    pub(crate) const fn index(self) -> usize {
        self.0 as usize
    }

    #[inline]
    pub(crate) const fn cell_bytes(self) -> usize {
        match self.index().checked_sub(EXACT_CLASSES) {
            None => SMALLEST_CELL + self.index() * STEP,
            Some(rounded) => ROUNDED_SIZES[rounded],
        }
    }
}

/// What a handle's type tells about where its cell came from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Home {
    Slab,
    Unknown,
}

impl Home {
    /// Folds to a constant.
    ///
    /// # Safety
    ///
    /// `value` is the address in a handle.
    #[inline(always)]
    pub(crate) unsafe fn of<T: ?Sized>(value: NonNull<T>) -> Self {
        if size_of::<NonNull<T>>() != size_of::<usize>() {
            return Self::Unknown;
        }
        // Only a value gives the layout of a `T: ?Sized`.
        // SAFETY: the cell is allocated. The wrappers allow for a value that is
        // being dropped or has been, and nothing is read.
        Self::of_layout(Layout::for_value(unsafe {
            &*(value.as_ptr() as *const UnsafeCell<ManuallyDrop<T>>)
        }))
    }

    #[inline(always)]
    pub(crate) const fn of_sized<T>() -> Self {
        Self::of_layout(Layout::new::<T>())
    }

    #[inline(always)]
    const fn of_layout(value: Layout) -> Self {
        let fits = value.size() <= LARGEST_SLAB_VALUE;
        if platform::USE_SLABS && fits && value.align() <= SLAB_CELL_ALIGN {
            Self::Slab
        } else {
            Self::Unknown
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct CellLayout {
    whole: Layout,
    pub(super) value_offset: usize,
    /// `None` for a cell with an allocation of its own.
    pub(crate) class: Option<SizeClass>,
}

impl CellLayout {
    pub(crate) const fn of<T>() -> Self {
        Self::new(HEADER_BYTES, Layout::new::<T>())
    }

    pub(crate) fn of_slice<T>(len: usize) -> Self {
        let value = Layout::array::<T>(len).expect("the slice is too large for a Gc");
        Self::new(size_of::<usize>() + HEADER_BYTES, value)
    }

    const fn new(prefix: usize, value: Layout) -> Self {
        let align = if value.align() > STEP {
            value.align()
        } else {
            STEP
        };
        let value_offset = prefix.next_multiple_of(align);
        // A multiple of the alignment, so each cell of a slab is aligned like the first.
        let bytes = (value_offset + value.size()).next_multiple_of(align);
        let in_slab = platform::USE_SLABS && align <= SLAB_CELL_ALIGN;
        let class = if in_slab {
            SizeClass::holding(bytes)
        } else {
            None
        };
        let bytes = match class {
            Some(class) => class.cell_bytes(),
            None => bytes,
        };
        let Ok(whole) = Layout::from_size_align(bytes, align) else {
            panic!("the value is too large for a Gc");
        };
        Self {
            whole,
            value_offset,
            class,
        }
    }

    #[inline]
    pub(crate) const fn bytes(self) -> usize {
        self.whole.size()
    }

    pub(crate) fn allocate_alone(self) -> NonNull<u8> {
        // SAFETY: the size is not zero, since it includes the header.
        NonNull::new(unsafe { platform::alloc(self.whole) })
            .unwrap_or_else(|| handle_alloc_error(self.whole))
    }

    /// # Safety
    ///
    /// `value` lies in a cell from `allocate_alone` on this layout, which is not used again.
    pub(super) unsafe fn free_alone(self, value: NonNull<u8>) {
        // SAFETY: the caller's promise.
        unsafe { platform::dealloc(value.sub(self.value_offset).as_ptr(), self.whole) }
    }
}

#[cfg(test)]
mod tests {
    use super::{CellLayout, HEADER_BYTES, Home, Layout};

    #[test]
    fn a_type_tells_exactly_whether_its_cells_lie_in_slabs() {
        for (size, align) in (0..4200).flat_map(|size| (0..8).map(move |power| (size, 1 << power)))
        {
            let value = Layout::from_size_align(size, align).unwrap();
            let has_class = CellLayout::new(HEADER_BYTES, value).class.is_some();
            assert_eq!(Home::of_layout(value) == Home::Slab, has_class, "{value:?}");
        }
    }
}
