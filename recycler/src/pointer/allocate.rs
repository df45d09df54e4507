//! Makes objects for both kinds of handle. Each has a count of one, which is the caller's.

use std::alloc::Layout;
use std::mem::{ManuallyDrop, MaybeUninit, forget, needs_drop};
use std::ptr::NonNull;

use crate::heap::{Blueprint, CellLayout, FromBox, Object, TypeTag, VTable, with_address};
use crate::mutator::{counting, local};
use crate::runtime::Global;
use crate::trace::Trace;

/// An object whose value is still to be written. Dropping it frees the cell.
pub(super) struct Unborn(Object);

impl Unborn {
    /// # Safety
    ///
    /// The layout is what the tag's type gives for such an object.
    #[inline(always)]
    #[track_caller]
    unsafe fn new(blueprint: Blueprint, external_bytes: usize) -> Self {
        // SAFETY: the caller's promise.
        Self(unsafe { local::allocate::<Global>(blueprint, owed(&blueprint, external_bytes)) })
    }

    /// `tag_of` is [`TypeTag::of`], or gives another tag for the same layout.
    #[inline(always)]
    #[track_caller]
    pub(super) fn sized<T: Trace + 'static, const EAGER: bool>(
        tag_of: impl FnOnce(&'static VTable) -> TypeTag,
        external_bytes: usize,
    ) -> Self {
        let blueprint = Blueprint {
            layout: const { CellLayout::of::<T>(EAGER) },
            tag: tag_of(VTable::of::<T, EAGER>()),
            is_eager: EAGER,
            len: None,
        };
        // SAFETY: the layout and the vtable are both `T`'s.
        unsafe { Self::new(blueprint, external_bytes) }
    }

    /// # Safety
    ///
    /// The tag is one for slices of `T`, and for this kind of handle.
    #[inline(always)]
    #[track_caller]
    pub(super) unsafe fn slice<T, const EAGER: bool>(
        tag: TypeTag,
        len: usize,
        external_bytes: usize,
    ) -> Self {
        Layout::array::<T>(len).expect("the slice is too large for the heap");
        let blueprint = Blueprint {
            layout: CellLayout::of_slice(Layout::new::<T>(), len),
            tag,
            is_eager: EAGER,
            len: Some(len),
        };
        // SAFETY: the caller's promise.
        unsafe { Self::new(blueprint, external_bytes) }
    }

    #[inline(always)]
    pub(super) fn object(&self) -> Object {
        self.0
    }

    /// The value has been written, or is about to be with nothing that can unwind in between.
    #[inline(always)]
    pub(super) fn born<T>(self) -> NonNull<T> {
        ManuallyDrop::new(self).0.value().cast()
    }

    #[inline(always)]
    pub(super) fn born_slice<T>(self, len: usize) -> NonNull<[T]> {
        NonNull::slice_from_raw_parts(self.born(), len)
    }
}

impl Drop for Unborn {
    fn drop(&mut self) {
        if self.0.word().load().is_watched() {
            counting::report_death::<Global>(self.0);
        }
        // SAFETY: there is no value, and no count but this one.
        unsafe { counting::end::<Global>(self.0) };
    }
}

/// What a green eager object owns never waits for the collector.
#[inline(always)]
fn owed(blueprint: &Blueprint, external_bytes: usize) -> usize {
    if blueprint.is_eager && blueprint.tag.is_green() {
        0
    } else {
        external_bytes
    }
}

/// For a value that could be measured only after its cell was allocated.
fn charge_late(object: Object, external_bytes: usize) {
    let state = object.word().peek();
    if external_bytes > 0 && !(state.is_eager() && state.is_green()) {
        local::with_mutator::<Global, _>(|mutator, hub| mutator.charge(hub, external_bytes));
    }
}

fn external_bytes_of<T: Trace>(elements: &mut [T]) -> usize {
    if !needs_drop::<T>() {
        return 0;
    }
    (elements.iter_mut().map(T::external_bytes)).fold(0, usize::saturating_add)
}

#[inline(always)]
#[track_caller]
pub(super) fn value<T: Trace + 'static, const EAGER: bool>(mut value: T) -> NonNull<T> {
    let place = Unborn::sized::<T, EAGER>(TypeTag::of, value.external_bytes()).born();
    // SAFETY: the cell was laid out for a `T`.
    unsafe { place.write(value) };
    place
}

/// Gives `build` a pointer with a weak count that is its own. Upgrades fail until it has returned.
#[track_caller]
pub(super) fn cyclic<T: Trace + 'static, const EAGER: bool>(
    build: impl FnOnce(NonNull<T>) -> T,
) -> NonNull<T> {
    let unborn = Unborn::sized::<T, EAGER>(TypeTag::of, 0);
    let object = unborn.object();
    object.downgrade();
    object.word().withhold();
    let mut value = build(object.value().cast());
    charge_late(object, value.external_bytes());
    let place = unborn.born();
    // SAFETY: the cell was laid out for a `T`, and with a count of zero nobody reads it.
    unsafe { place.write(value) };
    object.word().announce_birth();
    place
}

#[inline]
#[track_caller]
pub(super) fn elements<T: Trace + 'static, const EAGER: bool>(
    mut elements: Vec<T>,
) -> NonNull<[T]> {
    let (tag, len) = (TypeTag::of(VTable::of_slice::<T, EAGER>()), elements.len());
    // SAFETY: the tag is for slices of `T`, and the vector forgets the elements that are moved.
    unsafe {
        let place =
            Unborn::slice::<T, EAGER>(tag, len, external_bytes_of(&mut elements)).born_slice(len);
        (place.cast::<T>().as_ptr()).copy_from_nonoverlapping(elements.as_ptr(), len);
        elements.set_len(0);
        place
    }
}

#[inline]
#[track_caller]
pub(super) fn clones<T: Trace + Clone + 'static, const EAGER: bool>(
    originals: &[T],
) -> NonNull<[T]> {
    let (tag, len) = (TypeTag::of(VTable::of_slice::<T, EAGER>()), originals.len());
    // SAFETY: the tag is for slices of `T`.
    let unborn = unsafe { Unborn::slice::<T, EAGER>(tag, len, 0) };
    let first = unborn.object().value().cast::<MaybeUninit<T>>();
    // SAFETY: the cell has room for that many, and nobody else knows it.
    let room = unsafe { NonNull::slice_from_raw_parts(first, len).as_mut() };
    // If a clone panics, this drops the earlier ones.
    let external_bytes = external_bytes_of(room.write_clone_of_slice(originals));
    charge_late(unborn.object(), external_bytes);
    unborn.born_slice(len)
}

/// For a `Text` that is laid out as these bytes.
#[inline(always)]
#[track_caller]
pub(super) fn text<Text: ?Sized + 'static, const EAGER: bool>(bytes: &[u8]) -> NonNull<[u8]> {
    let (tag, len) = (TypeTag::of(VTable::of_text::<Text, EAGER>()), bytes.len());
    // SAFETY: the tag is for slices of bytes, and the cell has room for these.
    unsafe {
        let place = Unborn::slice::<u8, EAGER>(tag, len, 0).born_slice(len);
        (place.cast::<u8>().as_ptr()).copy_from_nonoverlapping(bytes.as_ptr(), len);
        place
    }
}

#[track_caller]
pub(super) fn boxed<T: Trace + ?Sized + 'static, const EAGER: bool>(
    mut value: Box<T>,
) -> NonNull<T> {
    let (layout, describe) = (Layout::for_value::<T>(&value), T::__describer(&value));
    let blueprint = match VTable::of_boxed_slice::<T, EAGER>(&value) {
        Some((vtable, len)) => Blueprint {
            layout: CellLayout::of_whole_slice(layout),
            tag: TypeTag::of_boxed(vtable, describe, false),
            is_eager: EAGER,
            len: Some(len),
        },
        None => Blueprint {
            layout: FromBox::<EAGER>::layout::<T>(layout),
            tag: TypeTag::of_boxed(
                VTable::of_boxed::<T, EAGER>(),
                describe,
                FromBox::<EAGER>::is_unsized::<T>(),
            ),
            is_eager: EAGER,
            len: None,
        },
    };
    // SAFETY: the vtable finds that layout by the length, or by the pointer that `point_like`
    // stores. The value is moved into the cell, and its box is freed without dropping it.
    unsafe {
        let unborn = Unborn::new(blueprint, T::external_bytes(&mut value));
        let original = Box::into_raw(value);
        let place = match blueprint.len {
            Some(_) => with_address(original, unborn.object().value()),
            None => FromBox::<EAGER>::point_like(unborn.object(), original),
        };
        forget(unborn);
        (place.cast::<u8>().as_ptr()).copy_from_nonoverlapping(original.cast(), layout.size());
        drop(Box::from_raw(original as *mut ManuallyDrop<T>));
        place
    }
}
