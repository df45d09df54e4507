//! What can be done with a value whose type is not known.

use std::alloc::Layout;
use std::any::{TypeId, type_name};
use std::cell::UnsafeCell;
use std::mem::{ManuallyDrop, needs_drop, transmute_copy};
use std::ptr::{self, NonNull};

use super::layout::Extras;
use super::{CellLayout, Object};
use crate::trace::{DropBudget, Shape, Trace, Tracer, Weight};

enum Sizing {
    Fixed(CellLayout),
    /// A slice of elements with this layout.
    Slice(Layout),
    /// Only the object can tell. That must work after its value was dropped.
    Asked(unsafe fn(Object) -> CellLayout),
}

/// The functions take the address of a live value of the table's type.
#[repr(align(8))]
pub(crate) struct VTable {
    /// `None` if there is nothing to drop.
    pub(crate) drop: Option<unsafe fn(NonNull<u8>)>,
    /// The caller must be the only one who can reach the value.
    pub(crate) fits_budget: unsafe fn(NonNull<u8>, &mut DropBudget) -> bool,
    /// As for `fits_budget`. It does not panic.
    pub(crate) weight: unsafe fn(NonNull<u8>) -> u64,
    /// `weight` and then `drop` in one call, which is no dearer where the type can own nothing.
    pub(crate) weigh_and_drop: Option<unsafe fn(NonNull<u8>) -> u64>,
    pub(crate) trace: unsafe fn(NonNull<u8>, &mut Tracer),
    sizing: Sizing,
    pub(super) describe: fn(&mut Shape),
    pub(super) is_eager: bool,
    pub(crate) type_id: TypeId,
    pub(crate) type_name: fn() -> &'static str,
}

/// Finds the whole value at an object's address.
trait Locate<T: ?Sized> {
    /// # Safety
    ///
    /// `value` is the address in an object that was laid out for this.
    unsafe fn locate(value: NonNull<u8>) -> *mut T;
}

struct Plainly;

impl<T> Locate<T> for Plainly {
    #[inline(always)]
    unsafe fn locate(value: NonNull<u8>) -> *mut T {
        value.cast().as_ptr()
    }
}

struct ByLength;

impl<T> Locate<[T]> for ByLength {
    #[inline(always)]
    unsafe fn locate(value: NonNull<u8>) -> *mut [T] {
        // SAFETY: the caller's promise.
        let len = unsafe { Object::from_value(value).slice_len() };
        ptr::slice_from_raw_parts_mut(value.cast().as_ptr(), len)
    }
}

/// For a value that came in a `Box`. If it is unsized, its cell keeps a whole pointer to it.
pub(crate) struct FromBox<const EAGER: bool>;

impl<const EAGER: bool> FromBox<EAGER> {
    pub(crate) const fn is_unsized<T: ?Sized>() -> bool {
        size_of::<*mut T>() != size_of::<usize>()
    }

    const fn extras<T: ?Sized>() -> Extras {
        Extras {
            has_prefix: EAGER,
            pointer_bytes: if Self::is_unsized::<T>() {
                size_of::<*mut T>()
            } else {
                0
            },
        }
    }

    pub(crate) fn layout<T: ?Sized>(value: Layout) -> CellLayout {
        CellLayout::new(Self::extras::<T>(), value)
    }

    fn pointer_slot<T: ?Sized>(value: NonNull<u8>) -> *mut *mut T {
        let before = Self::extras::<T>().bytes_before_value();
        value.as_ptr().wrapping_sub(before).cast()
    }

    /// Gives a new object the metadata of `original`, and returns a pointer to its value.
    ///
    /// # Safety
    ///
    /// The object has the layout for that value, and no handle yet.
    pub(crate) unsafe fn point_like<T: ?Sized>(object: Object, original: *const T) -> NonNull<T> {
        let value = object.value();
        let pointer = with_address(original, value);
        if Self::is_unsized::<T>() {
            // SAFETY: the cell has the slot.
            unsafe { Self::pointer_slot::<T>(value).write(pointer.as_ptr()) };
        }
        pointer
    }
}

/// A pointer to `value`, with the metadata of `original`.
pub(crate) fn with_address<T: ?Sized>(original: *const T, value: NonNull<u8>) -> NonNull<T> {
    // Stable Rust cannot join an address and metadata. Wherever the address lies
    // in the pointer, it is the word that changes when the pointer is moved.
    let mut pointer = original.cast_mut();
    let moved = pointer.wrapping_byte_add(1);
    let words = size_of::<*mut T>() / size_of::<*mut u8>();
    let ours = (&raw mut pointer).cast::<*mut u8>();
    let theirs = (&raw const moved).cast::<*mut u8>();
    // SAFETY: a pointer consists of that many initialized words.
    unsafe {
        let address = (0..words).find(|&word| *ours.add(word) != *theirs.add(word));
        *ours.add(address.expect("a pointer holds its address")) = value.as_ptr();
        NonNull::new_unchecked(pointer)
    }
}

impl<T: ?Sized, const EAGER: bool> Locate<T> for FromBox<EAGER> {
    unsafe fn locate(value: NonNull<u8>) -> *mut T {
        // SAFETY: `point_like` has filled the slot; a thin pointer is just its address.
        unsafe {
            if Self::is_unsized::<T>() {
                Self::pointer_slot::<T>(value).read()
            } else {
                transmute_copy(&value)
            }
        }
    }
}

/// For a slice or text that came in a `Box`, whose element type cannot be named.
struct ByUnnamedLength;

impl<T: ?Sized> Locate<T> for ByUnnamedLength {
    unsafe fn locate(value: NonNull<u8>) -> *mut T {
        // SAFETY: the caller's promise, and `of_boxed_slice` has seen that the pointers are alike.
        unsafe { transmute_copy::<*mut [u8], _>(&ByLength::locate(value)) }
    }
}

/// The layout of a value that may have been dropped.
///
/// # Safety
///
/// `value` points into a cell that is still allocated.
#[inline(always)]
pub(super) unsafe fn layout_at<T: ?Sized>(value: *const T) -> Layout {
    // SAFETY: the wrappers allow for a value that is being dropped or has been, and nothing is read.
    Layout::for_value(unsafe { &*(value as *const UnsafeCell<ManuallyDrop<T>>) })
}

impl VTable {
    /// For values of `T` that `L` finds, shown to users as `Named`.
    const fn new<T: Trace + ?Sized, L: Locate<T>, Named: ?Sized + 'static>(
        is_eager: bool,
        sizing: Sizing,
        describe: fn(&mut Shape),
    ) -> Self {
        // SAFETY: the address holds a live `T` that is not used again.
        let drop = |value| unsafe { L::locate(value).drop_in_place() };
        // SAFETY: as for `drop`, so only the caller can reach it.
        let weigh_and_drop = |value| unsafe {
            let weight = Weight::measure(&mut *L::locate(value));
            L::locate(value).drop_in_place();
            weight
        };
        Self {
            drop: if needs_drop::<T>() { Some(drop) } else { None },
            fits_budget: |value, budget| {
                // SAFETY: the address holds a live `T` that only the caller can reach.
                T::__fits_budget(unsafe { &mut *L::locate(value) }, budget)
            },
            // SAFETY: the address holds a live `T` that only the caller can reach.
            weight: |value| Weight::measure(unsafe { &mut *L::locate(value) }),
            weigh_and_drop: if needs_drop::<T>() {
                Some(weigh_and_drop)
            } else {
                None
            },
            // SAFETY: the address holds a live `T`.
            trace: |value, tracer| T::trace(unsafe { &*L::locate(value) }, tracer),
            sizing,
            describe,
            is_eager,
            type_id: TypeId::of::<Named>(),
            type_name: type_name::<Named>,
        }
    }

    #[inline(always)]
    pub(crate) fn of<T: Trace + 'static, const EAGER: bool>() -> &'static Self {
        const {
            let sizing = Sizing::Fixed(CellLayout::of::<T>(EAGER));
            &Self::new::<T, Plainly, T>(EAGER, sizing, T::describe_edges)
        }
    }

    #[inline(always)]
    pub(crate) fn of_slice<T: Trace + 'static, const EAGER: bool>() -> &'static Self {
        const {
            let sizing = Sizing::Slice(Layout::new::<T>());
            &Self::new::<[T], ByLength, [T]>(EAGER, sizing, Shape::describe_slice::<T>)
        }
    }

    /// For a `Text` that is laid out as its bytes.
    #[inline(always)]
    pub(crate) fn of_text<Text: ?Sized + 'static, const EAGER: bool>() -> &'static Self {
        const {
            let sizing = Sizing::Slice(Layout::new::<u8>());
            &Self::new::<[u8], ByLength, Text>(EAGER, sizing, Shape::plain_drop)
        }
    }

    /// Such a value has to describe itself, since its type cannot.
    pub(crate) fn of_boxed<T: Trace + ?Sized + 'static, const EAGER: bool>() -> &'static Self {
        const {
            let sizing = Sizing::Asked(|object| {
                // SAFETY: this table is only given to objects that were laid out for it.
                let value = unsafe { layout_at::<T>(FromBox::<EAGER>::locate(object.value())) };
                FromBox::<EAGER>::layout::<T>(value)
            });
            &Self::new::<T, FromBox<EAGER>, T>(EAGER, sizing, Shape::unknown)
        }
    }

    /// If `T` is a slice or text: a table for objects that are laid out as slices, and the length.
    pub(crate) fn of_boxed_slice<T: Trace + ?Sized + 'static, const EAGER: bool>(
        value: &T,
    ) -> Option<(&'static Self, usize)> {
        const TEXTS: [TypeId; 4] = [
            TypeId::of::<str>(),
            TypeId::of::<std::ffi::CStr>(),
            TypeId::of::<std::ffi::OsStr>(),
            TypeId::of::<std::path::Path>(),
        ];
        // No other unsized type's name begins so.
        let is_slice = type_name::<T>().starts_with('[') || TEXTS.contains(&TypeId::of::<T>());
        if !is_slice || size_of::<*const T>() != size_of::<*const [u8]>() {
            return None;
        }
        // SAFETY: both are an address and a length, in an order that is checked next.
        let like: *const [u8] = unsafe { transmute_copy(&ptr::from_ref(value)) };
        assert!(ptr::addr_eq(like, value), "slice pointers are all alike");
        let vtable = const {
            let sizing = Sizing::Asked(|object| {
                // SAFETY: this table is only given to objects that were laid out for it.
                CellLayout::of_whole_slice(unsafe {
                    layout_at::<T>(ByUnnamedLength::locate(object.value()))
                })
            });
            &Self::new::<T, ByUnnamedLength, T>(EAGER, sizing, Shape::unknown)
        };
        Some((vtable, like.len()))
    }

    /// The slice type, if this is known to be an array's.
    pub(crate) fn unsizes_to(&self) -> Option<TypeId> {
        Shape::unsizes_to(self.describe)
    }

    /// Whether both are for the same type, laid out in the same way.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        self.type_id == other.type_id
            && std::mem::discriminant(&self.sizing) == std::mem::discriminant(&other.sizing)
    }

    /// # Safety
    ///
    /// The object is one of this table.
    #[inline(always)]
    pub(crate) unsafe fn layout(&self, object: Object) -> CellLayout {
        // SAFETY: the caller's promise.
        unsafe {
            match self.sizing {
                Sizing::Fixed(layout) => layout,
                Sizing::Slice(element) => CellLayout::of_slice(element, object.slice_len()),
                Sizing::Asked(ask) => ask(object),
            }
        }
    }
}
