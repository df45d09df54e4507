//! What the owner of the only handle may do.

use std::ffi::{CStr, OsStr};
use std::mem::ManuallyDrop;
use std::path::Path;
use std::ptr::NonNull;

use super::Arc;
use super::death::{self, Remains};
use crate::heap::{TypeTag, VTable};
use crate::pointer::allocate::Unborn;
use crate::pointer::view;
use crate::trace::Trace;

impl<T> Arc<T> {
    /// The value, if this is the only handle. Weak pointers stop upgrading.
    ///
    /// ```
    /// use recycler::eager::Arc;
    ///
    /// let first = Arc::new(7);
    /// let second = first.clone();
    /// drop(Arc::try_unwrap(first).unwrap_err());
    /// assert_eq!(Arc::try_unwrap(second), Ok(7));
    /// ```
    ///
    /// # Errors
    ///
    /// Gives the handle back if there are others, or its cycle is dead.
    pub fn try_unwrap(this: Self) -> Result<T, Self> {
        let Some(_remains) = Self::try_empty(&this) else {
            return Err(this);
        };
        // SAFETY: the value is this thread's, and the handle's count is gone.
        Ok(unsafe { ManuallyDrop::new(this).value.read() })
    }

    /// Drops the handle, and returns the value if it was the last. Of handles that race, one is.
    ///
    /// ```
    /// use recycler::eager::Arc;
    ///
    /// let first = Arc::new(7);
    /// let second = first.clone();
    /// assert_eq!((Arc::into_inner(first), Arc::into_inner(second)), (None, Some(7)));
    /// ```
    pub fn into_inner(this: Self) -> Option<T> {
        let this = ManuallyDrop::new(this);
        let object = Self::object(&this);
        // SAFETY: the handle's count is given up once, and with the remains the value is ours.
        unsafe {
            let _remains = Remains::after_release(object, death::release(object)?)?;
            Some(this.value.read())
        }
    }

    /// The value if this is the only handle, and otherwise a clone of it.
    ///
    /// ```
    /// use recycler::eager::Arc;
    ///
    /// assert_eq!(Arc::unwrap_or_clone(Arc::new(vec![7])), [7]);
    /// ```
    pub fn unwrap_or_clone(this: Self) -> T
    where
        T: Clone,
    {
        Self::try_unwrap(this).unwrap_or_else(|shared| T::clone(&shared))
    }
}

impl<T: ?Sized> Arc<T> {
    /// Gives up the only count. If that succeeds, the caller has to move the value
    /// out before it drops the result, and to forget the handle.
    fn try_empty(this: &Self) -> Option<Remains> {
        let object = Self::object(this);
        while let Err(state) = object.word().try_take_last() {
            if state.count() > 1 || state.is_dead() || !death::outwait_collector(object) {
                return None;
            }
        }
        // SAFETY: the count has just been taken to zero, with no token.
        Some(
            unsafe { Remains::of(object) }
                .expect("it is alive, and the collector cannot pin it again"),
        )
    }
}

/// `'static` because handles are covariant, and a value in a cycle can outlive any borrow.
impl<T: ?Sized + 'static> Arc<T> {
    /// The value, if there is no other handle and no weak pointer.
    ///
    /// ```
    /// use recycler::eager::Arc;
    ///
    /// let mut number = Arc::new(7);
    /// *Arc::get_mut(&mut number).unwrap() += 1;
    /// let other = number.clone();
    /// assert_eq!((Arc::get_mut(&mut number), *other), (None, 8));
    /// ```
    ///
    /// ```compile_fail,E0597
    /// let text = String::from("short-lived");
    /// let mut shared = recycler::eager::Arc::new("static");
    /// let shared = &mut { shared };
    /// *recycler::eager::Arc::get_mut(shared).unwrap() = &text;
    /// ```
    #[inline]
    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        if !Self::try_begin_unique(this) {
            return None;
        }
        // SAFETY: nobody else can reach the value until this handle is used again.
        Some(unsafe { this.value.as_mut() })
    }

    #[inline]
    fn try_begin_unique(this: &mut Self) -> bool {
        let object = Self::object(this);
        let word = object.word();
        loop {
            // With the only handle and no weak pointer, none of either can be added.
            let state = word.load();
            let begin = || word.try_begin_unique().is_ok();
            let has_begun = state.count() == 1
                && if state.is_weakly_held() {
                    object.has_no_weak_pointer_while(begin)
                } else {
                    begin()
                };
            if has_begun {
                view::check::<T>(object);
                return true;
            }
            let state = word.load();
            let is_shared = state.count() != 1 || object.weak_count() > 0;
            if is_shared || state.is_dead() || !death::outwait_collector(object) {
                return false;
            }
        }
    }

    /// The value, after cloning it if there are other handles.
    ///
    /// If there are only weak pointers, the value is moved away from them.
    ///
    /// ```
    /// use recycler::eager::Arc;
    ///
    /// let mut new = Arc::new(vec![1]);
    /// let old = new.clone();
    /// Arc::make_mut(&mut new).push(2);
    /// assert_eq!((old.len(), new.len()), (1, 2));
    /// ```
    #[inline]
    #[track_caller]
    pub fn make_mut(this: &mut Self) -> &mut T
    where
        T: CloneToArc,
    {
        while !Self::try_begin_unique(this) {
            Self::unshare(this);
        }
        // SAFETY: as in `get_mut`.
        unsafe { this.value.as_mut() }
    }

    #[track_caller]
    fn unshare(this: &mut Self)
    where
        T: CloneToArc,
    {
        if Self::strong_count(this) == 1 {
            // First, since nothing may unwind while the handle has no count.
            let (vacancy, new) = T::allocate_like(this);
            let bytes = size_of_val::<T>(this);
            if let Some(remains) = Self::try_empty(this) {
                std::mem::forget(vacancy);
                // SAFETY: the value is this thread's, and the new cell was laid out for it.
                unsafe {
                    this.value
                        .cast::<u8>()
                        .copy_to_nonoverlapping(new.cast(), bytes)
                };
                this.value = new;
                return drop(remains);
            }
        }
        *this = T::clone_to_arc(this);
    }
}

/// The types that [`Arc::make_mut`] can copy: those that are `Clone`, slices of them, and text.
///
/// It cannot be implemented outside this crate.
pub trait CloneToArc: sealed::Copying {}

impl<T: sealed::Copying + ?Sized> CloneToArc for T {}

mod sealed {
    use super::{Arc, NonNull, Unborn};

    /// A cell that is freed unless this is forgotten.
    pub struct Vacancy(#[expect(dead_code, reason = "it is only dropped")] pub(super) Unborn);

    pub trait Copying {
        #[track_caller]
        fn clone_to_arc(original: &Self) -> Arc<Self>;

        /// An eager object with room for `original`, and the address that its value is to have.
        #[track_caller]
        fn allocate_like(original: &Self) -> (Vacancy, NonNull<Self>);
    }
}

use sealed::{Copying, Vacancy};

impl<T: Clone + Trace + Send + Sync + 'static> Copying for T {
    fn clone_to_arc(original: &T) -> Arc<T> {
        Arc::new(original.clone())
    }

    fn allocate_like(_: &T) -> (Vacancy, NonNull<T>) {
        let unborn = Unborn::sized::<T, true>(TypeTag::of, 0);
        let place = unborn.object().value().cast();
        (Vacancy(unborn), place)
    }
}

/// # Safety
///
/// `vtable` is one for eager slices of `T`.
#[track_caller]
unsafe fn allocate_slice<T>(vtable: &'static VTable, len: usize) -> (Vacancy, NonNull<[T]>) {
    // SAFETY: the caller's promise.
    let unborn = unsafe { Unborn::slice::<T, true>(TypeTag::of(vtable), len, 0) };
    let place = NonNull::slice_from_raw_parts(unborn.object().value().cast(), len);
    (Vacancy(unborn), place)
}

impl<T: Clone + Trace + Send + Sync + 'static> Copying for [T] {
    fn clone_to_arc(original: &[T]) -> Arc<[T]> {
        Arc::from(original)
    }

    fn allocate_like(original: &[T]) -> (Vacancy, NonNull<[T]>) {
        // SAFETY: it is that vtable.
        unsafe { allocate_slice(VTable::of_slice::<T, true>(), original.len()) }
    }
}

macro_rules! texts {
    ($($text:ty),*) => {$(
        impl Copying for $text {
            fn clone_to_arc(original: &Self) -> Arc<Self> {
                Arc::from(original)
            }

            fn allocate_like(original: &Self) -> (Vacancy, NonNull<Self>) {
                // SAFETY: text is laid out as its bytes, and the address is not null.
                unsafe {
                    let (vacancy, bytes) =
                        allocate_slice::<u8>(VTable::of_text::<Self, true>(), size_of_val(original));
                    (vacancy, NonNull::new_unchecked(bytes.as_ptr() as *mut Self))
                }
            }
        }
    )*};
}

texts!(str, CStr, OsStr, Path);
