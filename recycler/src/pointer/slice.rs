//! `Gc<[T]>` and `Gc<str>`.

use std::borrow::Cow;
use std::ptr::NonNull;

use super::Gc;
use crate::heap::{CellLayout, VTable};
use crate::mutator::local;
use crate::runtime::Global;
use crate::trace::Trace;

/// # Safety
///
/// `vtable` is one for slices of `T`, and the caller does not use or drop the elements again.
#[track_caller]
unsafe fn move_to_heap<T>(
    elements: &[T],
    vtable: &'static VTable,
    external_bytes: usize,
) -> NonNull<[T]> {
    let layout = CellLayout::of_slice::<T>(elements.len());
    // SAFETY: the cell is laid out for a slice of this many `T`.
    unsafe {
        let object = local::allocate::<Global>(&layout, vtable, external_bytes);
        object.set_slice_len(elements.len());
        let first = object.value().cast::<T>();
        first
            .as_ptr()
            .copy_from_nonoverlapping(elements.as_ptr(), elements.len());
        NonNull::slice_from_raw_parts(first, elements.len())
    }
}

impl<T: Trace + Send + Sync + 'static> From<Vec<T>> for Gc<[T]> {
    #[track_caller]
    fn from(mut elements: Vec<T>) -> Self {
        let external_bytes = elements
            .iter_mut()
            .map(T::external_bytes)
            .fold(0, usize::saturating_add);
        // SAFETY: the vector forgets the elements before anything can unwind,
        // and the new object's count of one is the handle's.
        unsafe {
            let moved = move_to_heap(&elements, VTable::of_slice::<T>(), external_bytes);
            elements.set_len(0);
            Self::from_counted(moved)
        }
    }
}

impl From<&str> for Gc<str> {
    #[track_caller]
    fn from(text: &str) -> Self {
        // SAFETY: bytes are `Copy`, and these are UTF-8; the count of one is the handle's.
        unsafe {
            let bytes = move_to_heap(text.as_bytes(), VTable::of_str(), 0);
            Self::from_raw(bytes.as_ptr() as *const str)
        }
    }
}

macro_rules! slices_from {
    ($([$($generics:tt)*] $source:ty),* $(,)?) => {$(
        impl<T: Trace + Send + Sync + 'static $($generics)*> From<$source> for Gc<[T]> {
            #[track_caller]
            fn from(elements: $source) -> Self {
                Self::from(Vec::from(elements))
            }
        }
    )*};
}

slices_from!([] Box<[T]>, [, const N: usize] [T; N], [+ Clone] &[T], [+ Clone] Cow<'_, [T]>);

macro_rules! strings_from {
    ($($source:ty),*) => {$(
        impl From<$source> for Gc<str> {
            #[track_caller]
            fn from(text: $source) -> Self {
                Self::from(&*text)
            }
        }
    )*};
}

strings_from!(String, Box<str>, Cow<'_, str>);

impl<T: Trace + Send + Sync + 'static> FromIterator<T> for Gc<[T]> {
    #[track_caller]
    fn from_iter<I: IntoIterator<Item = T>>(elements: I) -> Self {
        Self::from(Vec::from_iter(elements))
    }
}

impl FromIterator<char> for Gc<str> {
    #[track_caller]
    fn from_iter<I: IntoIterator<Item = char>>(characters: I) -> Self {
        Self::from(String::from_iter(characters))
    }
}

impl<T: Trace + Send + Sync + 'static> Default for Gc<[T]> {
    #[track_caller]
    fn default() -> Self {
        Self::from(Vec::new())
    }
}

impl Default for Gc<str> {
    #[track_caller]
    fn default() -> Self {
        Self::from("")
    }
}
