//! What the collector can do with a value whose type it does not know.

use std::any::{TypeId, type_name};
use std::ptr::{self, NonNull};

use super::{CellLayout, Object};
use crate::trace::{Shape, Trace, Tracer};

/// The functions take the address of a live value of the table's type.
#[repr(align(8))]
pub(crate) struct VTable {
    pub(crate) drop: unsafe fn(NonNull<u8>),
    pub(crate) trace: unsafe fn(NonNull<u8>, &mut Tracer),
    /// Whether every cell of the type lies in a slab.
    pub(super) always_in_slab: bool,
    /// Also valid after the value was dropped.
    pub(super) layout: unsafe fn(Object) -> CellLayout,
    pub(crate) describe: fn(&mut Shape),
    pub(crate) type_id: fn() -> TypeId,
    pub(crate) type_name: fn() -> &'static str,
}

impl VTable {
    #[inline]
    pub(crate) fn of<T: Trace + 'static>() -> &'static Self {
        const {
            &Self {
                // SAFETY: the address holds a live `T` that is not used again.
                drop: |value| unsafe { value.cast::<T>().drop_in_place() },
                // SAFETY: the address holds a live `T`.
                trace: |value, tracer| T::trace(unsafe { value.cast().as_ref() }, tracer),
                always_in_slab: CellLayout::of::<T>().class.is_some(),
                layout: |_| const { CellLayout::of::<T>() },
                describe: T::describe_edges,
                type_id: TypeId::of::<T>,
                type_name: type_name::<T>,
            }
        }
    }

    pub(crate) fn of_slice<T: Trace + 'static>() -> &'static Self {
        const { &Self::for_slices::<T, [T]>() }
    }

    pub(crate) fn of_str() -> &'static Self {
        const {
            &Self {
                describe: Shape::plain_drop,
                ..Self::for_slices::<u8, str>()
            }
        }
    }

    /// For a `Whole` that is laid out as `[T]`.
    const fn for_slices<T: Trace, Whole: ?Sized + 'static>() -> Self {
        /// # Safety
        ///
        /// `value` is the address of a slice object's value.
        unsafe fn slice<T>(value: NonNull<u8>) -> *mut [T] {
            // SAFETY: the caller's promise.
            let len = unsafe { Object::from_value(value).slice_len() };
            ptr::slice_from_raw_parts_mut(value.cast().as_ptr(), len)
        }
        Self {
            // SAFETY: the address holds a live `[T]` that is not used again.
            drop: |value| unsafe { slice::<T>(value).drop_in_place() },
            // SAFETY: the address holds a live `[T]`.
            trace: |value, tracer| <[T]>::trace(unsafe { &*slice::<T>(value) }, tracer),
            always_in_slab: false,
            // SAFETY: this table is only given to slice objects.
            layout: |object| CellLayout::of_slice::<T>(unsafe { object.slice_len() }),
            describe: Shape::describe_slice::<T>,
            type_id: TypeId::of::<Whole>,
            type_name: type_name::<Whole>,
        }
    }
}
