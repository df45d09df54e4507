//! Where the header and the value lie in a cell, and which cells come from slabs.
//!
//! A cell is `[padding] [extras] [header] [value]`. The header ends where the
//! value begins, so finding it needs no knowledge of the type.

use std::alloc::{Layout, handle_alloc_error};
use std::ptr::NonNull;

use super::object::{Header, Prefix};
use super::vtable::layout_at;
use crate::platform;

const HEADER_BYTES: usize = size_of::<Header>();
pub(super) const SLAB_CELL_ALIGN: usize = 16;
const MALLOC_ALIGN: usize = 16;
pub(super) const SMALLEST_CELL: usize = 16;

/// Up to here every multiple of `STEP` is a class; beyond, four to each doubling.
const LARGEST_EXACT: usize = 256;
const STEP: usize = 8;
const EXACT_CLASSES: usize = (LARGEST_EXACT - SMALLEST_CELL) / STEP + 1;
const ROUNDED_SIZES: [usize; 12] = [
    320, 384, 448, 512, 640, 768, 896, 1024, 1280, 1536, 1792, 2048,
];

/// With any alignment that a slab gives, a `Gc`'s sized value of this many bytes has a class.
const LARGEST_SLAB_VALUE: usize =
    ROUNDED_SIZES[ROUNDED_SIZES.len() - 1] - HEADER_BYTES.next_multiple_of(SLAB_CELL_ALIGN);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SizeClass(u8);

impl SizeClass {
    pub(crate) const COUNT: usize = EXACT_CLASSES + ROUNDED_SIZES.len();

    #[inline(always)]
    const fn holding(bytes: usize) -> Option<Self> {
        if bytes <= LARGEST_EXACT {
            return Some(Self(
                bytes.saturating_sub(SMALLEST_CELL).div_ceil(STEP) as u8
            ));
        }
        Self::rounded_up_from(bytes)
    }

    const fn rounded_up_from(bytes: usize) -> Option<Self> {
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
        // SAFETY: `holding` makes no other.
        unsafe { std::hint::assert_unchecked((self.0 as usize) < Self::COUNT) };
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
        // SAFETY: a handle keeps its cell.
        Self::of_layout(unsafe { layout_at(value.as_ptr()) })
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

/// What a cell has before its header.
#[derive(Clone, Copy)]
pub(super) struct Extras {
    pub(super) has_prefix: bool,
    /// Room for a pointer to the value, before the prefix.
    pub(super) pointer_bytes: usize,
}

impl Extras {
    const NONE: Self = Self::prefix_if(false);

    const fn prefix_if(has_prefix: bool) -> Self {
        Self {
            has_prefix,
            pointer_bytes: 0,
        }
    }

    #[inline(always)]
    pub(super) const fn bytes_before_value(self) -> usize {
        HEADER_BYTES + self.has_prefix as usize * size_of::<Prefix>() + self.pointer_bytes
    }
}

/// Two words, so that it travels in registers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CellLayout {
    bytes: usize,
    /// The size class, the logarithm of the alignment and the value's offset, from the lowest byte up.
    shape: u64,
}

/// In place of a class: the cell has an allocation of its own.
const ALONE: u8 = u8::MAX;

impl CellLayout {
    pub(crate) const fn of<T>(is_eager: bool) -> Self {
        let extras = if is_eager {
            Extras::prefix_if(true)
        } else {
            Extras::NONE
        };
        Self::new(extras, Layout::new::<T>())
    }

    /// The elements must be few enough for a `Layout`, as those of any slice are.
    #[inline(always)]
    pub(crate) fn of_slice(element: Layout, len: usize) -> Self {
        let size = element.size() * len;
        // Long copies are fastest between addresses that are aligned alike.
        let least_align = if size > LARGEST_SLAB_VALUE {
            MALLOC_ALIGN
        } else {
            1
        };
        Self::around(
            Extras::prefix_if(true),
            size,
            element.align().max(least_align),
        )
    }

    pub(crate) fn of_whole_slice(slice: Layout) -> Self {
        Self::of_slice(slice, 1)
    }

    pub(super) const fn new(extras: Extras, value: Layout) -> Self {
        Self::around(extras, value.size(), value.align())
    }

    #[inline(always)]
    const fn around(extras: Extras, size: usize, align: usize) -> Self {
        let align = if align > STEP { align } else { STEP };
        let value_offset = (extras.bytes_before_value() + align - 1) & !(align - 1);
        // A multiple of the alignment, so each cell of a slab is aligned like the first.
        // A size is at most `isize::MAX`, so this cannot wrap.
        let bytes = (value_offset + size + align - 1) & !(align - 1);
        let in_slab = platform::USE_SLABS && align <= SLAB_CELL_ALIGN;
        let class = if in_slab {
            SizeClass::holding(bytes)
        } else {
            None
        };
        let (bytes, class) = match class {
            Some(class) => (class.cell_bytes(), class.0),
            None => (bytes, ALONE),
        };
        Self {
            bytes,
            shape: (value_offset as u64) << 16
                | (align.trailing_zeros() as u64) << 8
                | class as u64,
        }
    }

    /// All that freeing a cell in a slab needs, in under 31 bits.
    #[inline(always)]
    pub(super) fn abridged(self) -> Option<u32> {
        let class = self.class()?;
        Some((self.bytes as u32) << 16 | (self.value_offset() as u32) << 8 | u32::from(class.0))
    }

    /// # Safety
    ///
    /// The low 31 bits are from [`abridged`](Self::abridged).
    #[inline(always)]
    pub(super) unsafe fn from_abridged(bits: u32) -> Self {
        let [class, value_offset, ..] = bits.to_le_bytes();
        // SAFETY: only a layout with a class is abridged.
        unsafe { std::hint::assert_unchecked(class != ALONE) };
        Self {
            bytes: (bits >> 16 & 0x7fff) as usize,
            shape: u64::from(value_offset) << 16 | u64::from(class),
        }
    }

    #[inline(always)]
    pub(crate) const fn bytes(self) -> usize {
        self.bytes
    }

    /// `None` for a cell with an allocation of its own.
    #[inline(always)]
    pub(crate) const fn class(self) -> Option<SizeClass> {
        match self.shape as u8 {
            ALONE => None,
            class => Some(SizeClass(class)),
        }
    }

    #[inline(always)]
    pub(super) const fn value_offset(self) -> usize {
        (self.shape >> 16) as usize
    }

    /// The start of the cell of this layout that holds `value`.
    ///
    /// # Safety
    ///
    /// There is such a cell.
    #[inline(always)]
    pub(crate) unsafe fn cell_of(self, value: NonNull<u8>) -> NonNull<u8> {
        // SAFETY: the caller's promise.
        unsafe { value.sub(self.value_offset()) }
    }

    fn whole(self) -> Layout {
        Layout::from_size_align(self.bytes, 1 << (self.shape >> 8) as u8)
            .expect("the value is too large for the heap")
    }

    pub(crate) fn allocate_alone(self) -> NonNull<u8> {
        // SAFETY: the size is not zero, since it includes the header.
        NonNull::new(unsafe { platform::alloc(self.whole()) })
            .unwrap_or_else(|| handle_alloc_error(self.whole()))
    }

    /// # Safety
    ///
    /// `value` lies in a cell from `allocate_alone` on this layout, which is not used again.
    pub(crate) unsafe fn free_alone(self, value: NonNull<u8>) {
        // SAFETY: the caller's promise.
        unsafe { platform::dealloc(self.cell_of(value).as_ptr(), self.whole()) }
    }
}

#[cfg(test)]
mod tests {
    use super::{CellLayout, Extras, Home, Layout};

    #[test]
    fn a_type_tells_exactly_whether_its_cells_lie_in_slabs() {
        for (size, align) in (0..4200).flat_map(|size| (0..8).map(move |power| (size, 1 << power)))
        {
            let value = Layout::from_size_align(size, align).unwrap();
            let has_class = CellLayout::new(Extras::NONE, value).class().is_some();
            assert_eq!(Home::of_layout(value) == Home::Slab, has_class, "{value:?}");
        }
    }
}
