//! The standard traits, which both kinds of handle have as `Arc` does.

use std::borrow::{Borrow, Cow};
use std::cmp::Ordering;
use std::error::Error;
use std::ffi::{CStr, CString, OsStr, OsString};
use std::fmt;
use std::hash::{Hash, Hasher};
use std::path::{Path, PathBuf};

use super::eager::Arc;
use super::{Gc, allocate};
use crate::trace::Trace;

/// `[generics] Source => Target, |source| the address of a new object`.
macro_rules! conversions {
    ($handle:ident: $([$($generics:tt)*] $source:ty => $target:ty, |$value:ident| $made:expr;)*) => {$(
        impl<$($generics)*> From<$source> for $handle<$target> {
            #[inline]
            #[track_caller]
            fn from($value: $source) -> Self {
                let made = $made.as_ptr();
                // SAFETY: the new object's count is the handle's. Only text changes its
                // type here, from the bytes that it was copied as.
                unsafe { Self::from_raw(made as *const $target) }
            }
        }
    )*};
}

/// `Text, its owner: |text| its bytes`.
macro_rules! text_conversions {
    ($handle:ident, $eager:literal: $($text:ty, $owner:ty: $bytes:expr;)*) => {$(
        conversions! { $handle:
            [] &$text => $text, |text| allocate::text::<$text, $eager>($bytes(text));
            [] &mut $text => $text, |text| allocate::text::<$text, $eager>($bytes(&*text));
            [] $owner => $text, |text| allocate::text::<$text, $eager>($bytes(&*text));
        }
    )*};
}

fn path_bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_encoded_bytes()
}

/// The value's own, which need not be the default ones.
macro_rules! comparisons {
    ($($method:ident),*) => {$(
        #[inline]
        fn $method(&self, other: &Self) -> bool {
            T::$method(self, other)
        }
    )*};
}

macro_rules! handle_traits {
    ($handle:ident, $eager:literal) => {
        conversions! { $handle:
            [T: Trace + Send + Sync + 'static] T => T, |value| allocate::value::<T, $eager>(value);
            [T: Trace + Send + Sync + ?Sized + 'static] Box<T> => T,
                |value| allocate::boxed::<T, $eager>(value);
            [T: Trace + Send + Sync + 'static] Vec<T> => [T],
                |elements| allocate::elements::<T, $eager>(elements);
            [T: Trace + Send + Sync + 'static, const N: usize] [T; N] => [T],
                |elements| allocate::elements::<T, $eager>(elements.into());
            [T: Trace + Send + Sync + Clone + 'static] &[T] => [T],
                |elements| allocate::clones::<T, $eager>(elements);
            [T: Trace + Send + Sync + Clone + 'static] &mut [T] => [T],
                |elements| allocate::clones::<T, $eager>(elements);
        }

        text_conversions! { $handle, $eager:
            str, String: str::as_bytes;
            CStr, CString: CStr::to_bytes_with_nul;
            OsStr, OsString: OsStr::as_encoded_bytes;
            Path, PathBuf: path_bytes;
        }

        impl<'a, B: ToOwned + ?Sized> From<Cow<'a, B>> for $handle<B>
        where
            Self: From<&'a B> + From<B::Owned>,
        {
            #[track_caller]
            fn from(value: Cow<'a, B>) -> Self {
                match value {
                    Cow::Borrowed(borrowed) => Self::from(borrowed),
                    Cow::Owned(owned) => Self::from(owned),
                }
            }
        }

        impl<T: Trace + Send + Sync + 'static> FromIterator<T> for $handle<[T]> {
            #[track_caller]
            fn from_iter<I: IntoIterator<Item = T>>(elements: I) -> Self {
                Self::from(Vec::from_iter(elements))
            }
        }

        impl<T: Trace + Send + Sync + Default + 'static> Default for $handle<T> {
            #[track_caller]
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T: Trace + Send + Sync + 'static> Default for $handle<[T]> {
            #[track_caller]
            fn default() -> Self {
                Self::from(Vec::new())
            }
        }

        impl Default for $handle<str> {
            #[track_caller]
            fn default() -> Self {
                Self::from("")
            }
        }

        impl Default for $handle<CStr> {
            #[track_caller]
            fn default() -> Self {
                Self::from(c"")
            }
        }

        impl<T: ?Sized> std::ops::Deref for $handle<T> {
            type Target = T;

            #[inline]
            #[track_caller]
            fn deref(&self) -> &T {
                if !std::mem::needs_drop::<T>() {
                    // SAFETY: the handle keeps the cell. Only dropping a value could spoil it,
                    // and nothing borrows it mutably while this handle is shared.
                    return unsafe { &*Self::as_ptr(self) };
                }
                match Self::try_deref(self) {
                    Some(value) => value,
                    None => dead_peer(stringify!($handle), std::any::type_name::<T>()),
                }
            }
        }

        impl<T: ?Sized> AsRef<T> for $handle<T> {
            fn as_ref(&self) -> &T {
                self
            }
        }

        impl<T: ?Sized> Borrow<T> for $handle<T> {
            fn borrow(&self) -> &T {
                self
            }
        }

        #[expect(clippy::partialeq_ne_impl, reason = "the standard `Arc` passes it on")]
        impl<T: ?Sized + PartialEq> PartialEq for $handle<T> {
            comparisons!(eq, ne);
        }

        impl<T: ?Sized + Eq> Eq for $handle<T> {}

        impl<T: ?Sized + PartialOrd> PartialOrd for $handle<T> {
            fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
                (**self).partial_cmp(other)
            }

            comparisons!(lt, le, gt, ge);
        }

        impl<T: ?Sized + Ord> Ord for $handle<T> {
            fn cmp(&self, other: &Self) -> Ordering {
                (**self).cmp(other)
            }
        }

        impl<T: ?Sized + Hash> Hash for $handle<T> {
            fn hash<H: Hasher>(&self, state: &mut H) {
                (**self).hash(state);
            }
        }

        impl<T: ?Sized + fmt::Debug> fmt::Debug for $handle<T> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                match Self::try_deref(self) {
                    Some(value) => value.fmt(formatter),
                    None => formatter.write_str("<collected>"),
                }
            }
        }

        impl<T: ?Sized + fmt::Display> fmt::Display for $handle<T> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                (**self).fmt(formatter)
            }
        }

        impl<T: ?Sized + Error> Error for $handle<T> {
            fn source(&self) -> Option<&(dyn Error + 'static)> {
                (**self).source()
            }

            #[expect(deprecated, reason = "an older error may have no `source`")]
            fn cause(&self) -> Option<&dyn Error> {
                (**self).cause()
            }
        }

        impl<T: ?Sized> Unpin for $handle<T> {}
    };
}

handle_traits!(Gc, false);
handle_traits!(Arc, true);

/// Not for `Arc`, where `collect::<Arc<_>>()` has to mean a slice.
impl FromIterator<char> for Gc<str> {
    #[track_caller]
    fn from_iter<I: IntoIterator<Item = char>>(characters: I) -> Self {
        Self::from(String::from_iter(characters))
    }
}

impl<T: ?Sized> fmt::Pointer for Gc<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Pointer::fmt(&Self::as_ptr(self).cast::<()>(), formatter)
    }
}

/// With a wide pointer's metadata, where the standard `Arc` prints that.
impl<T: ?Sized> fmt::Pointer for Arc<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Pointer::fmt(&Self::as_ptr(self), formatter)
    }
}

#[cold]
#[inline(never)]
#[track_caller]
fn dead_peer(handle: &str, type_name: &str) -> ! {
    let article = if handle == "Arc" { "an" } else { "a" };
    panic!(
        "dereferenced {article} {handle}<{type_name}> whose cycle is dead: a destructor cannot read its \
         peers; use `{handle}::try_deref`, or `#[trace(finalize)]` to run while they are intact"
    )
}
