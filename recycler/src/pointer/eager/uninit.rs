//! Objects whose value is written later. They are opaque until then.

use std::mem::MaybeUninit;

use super::Arc;
use crate::heap::{TypeTag, VTable};
use crate::pointer::allocate::Unborn;
use crate::trace::Trace;

impl<T: Trace + Send + Sync + 'static> Arc<T> {
    /// An object whose value is still to be written.
    ///
    /// ```
    /// use recycler::eager::Arc;
    ///
    /// let mut number = Arc::<u32>::new_uninit();
    /// Arc::get_mut(&mut number).unwrap().write(7);
    /// // SAFETY: it has just been written.
    /// assert_eq!(*unsafe { number.assume_init() }, 7);
    /// ```
    #[must_use]
    #[track_caller]
    pub fn new_uninit() -> Arc<MaybeUninit<T>> {
        // SAFETY: the new object's count is the handle's, and its value needs no writing.
        unsafe { Arc::from_counted(Unborn::sized::<T, true>(TypeTag::opaque, 0).born()) }
    }

    /// An object whose value is all zero bytes.
    ///
    /// ```
    /// // SAFETY: zero is a `u32`.
    /// assert_eq!(*unsafe { recycler::eager::Arc::<u32>::new_zeroed().assume_init() }, 0);
    /// ```
    #[must_use]
    #[track_caller]
    pub fn new_zeroed() -> Arc<MaybeUninit<T>> {
        let this = Self::new_uninit();
        // SAFETY: it is the only handle, and the collector reads no opaque object.
        unsafe { this.value.write_bytes(0, 1) };
        this
    }
}

impl<T: Trace + Send + Sync + 'static> Arc<[T]> {
    /// A slice whose elements are still to be written.
    ///
    /// ```
    /// use recycler::eager::Arc;
    ///
    /// let mut numbers = Arc::<[u32]>::new_uninit_slice(2);
    /// Arc::get_mut(&mut numbers).unwrap().fill(std::mem::MaybeUninit::new(7));
    /// // SAFETY: both have just been written.
    /// assert_eq!(*unsafe { numbers.assume_init() }, [7, 7]);
    /// ```
    #[must_use]
    #[track_caller]
    pub fn new_uninit_slice(len: usize) -> Arc<[MaybeUninit<T>]> {
        let tag = TypeTag::opaque(VTable::of_slice::<T, true>());
        // SAFETY: the tag is for slices of `T`, and the rest is as in `new_uninit`.
        unsafe { Arc::from_counted(Unborn::slice::<T, true>(tag, len, 0).born_slice(len)) }
    }

    /// A slice whose elements are all zero bytes.
    ///
    /// ```
    /// // SAFETY: zero is a `u32`.
    /// assert_eq!(*unsafe { recycler::eager::Arc::<[u32]>::new_zeroed_slice(2).assume_init() }, [0, 0]);
    /// ```
    #[must_use]
    #[track_caller]
    pub fn new_zeroed_slice(len: usize) -> Arc<[MaybeUninit<T>]> {
        let this = Self::new_uninit_slice(len);
        // SAFETY: as in `new_zeroed`.
        unsafe { this.value.cast::<T>().write_bytes(0, len) };
        this
    }
}

/// Has the object traced from now on, if it was made for this vtable.
///
/// # Safety
///
/// The value is a valid one of the vtable's type.
unsafe fn reveal<T: ?Sized>(this: &Arc<T>, vtable: &'static VTable) {
    let object = Arc::object(this);
    let state = object.word().load();
    if !state.is_dead() && object.type_info(state).vtable().is_like(vtable) {
        // SAFETY: it is eager and intact, the layout is the same, and the rest is the caller's promise.
        unsafe { object.retype(TypeTag::of(vtable)) };
    }
}

impl<T: Trace + Send + Sync + 'static> Arc<MaybeUninit<T>> {
    /// The same object, as one whose value has been written.
    ///
    /// # Safety
    ///
    /// As for [`MaybeUninit::assume_init`].
    #[must_use]
    pub unsafe fn assume_init(self) -> Arc<T> {
        // SAFETY: the caller's promise, and the count moves to the new handle.
        unsafe {
            reveal(&self, VTable::of::<T, true>());
            Arc::from_raw(Self::into_raw(self).cast())
        }
    }
}

impl<T: Trace + Send + Sync + 'static> Arc<[MaybeUninit<T>]> {
    /// The same object, as one whose elements have been written.
    ///
    /// # Safety
    ///
    /// As for [`MaybeUninit::assume_init`], for each element.
    #[must_use]
    pub unsafe fn assume_init(self) -> Arc<[T]> {
        // SAFETY: as for a single value.
        unsafe {
            reveal(&self, VTable::of_slice::<T, true>());
            Arc::from_raw(Self::into_raw(self) as *const [T])
        }
    }
}
