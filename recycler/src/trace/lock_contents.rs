//! What may stand inside a traced lock.

use std::ffi::{CStr, OsStr};
use std::path::Path;

use super::{Shape, Trace};

/// A type that a traced `Mutex` or `RwLock` can hold.
///
/// Every sized [`Trace`] type is one, and so are slices and strings. A `dyn` type
/// of your own needs an empty impl:
///
/// ```
/// use recycler::{Gc, LockContents, Trace};
/// use std::sync::RwLock;
///
/// trait Widget: Trace + Send + Sync {}
/// impl LockContents for dyn Widget {}
///
/// #[derive(Trace)]
/// struct Window { focus: Box<RwLock<dyn Widget>> }
///
/// impl Widget for String {}
/// Gc::new(Window { focus: Box::new(RwLock::new(String::new())) });
/// ```
// One impl of `Trace` for all locks of `T: ?Sized` could not ask a sized `T` to describe itself.
#[diagnostic::on_unimplemented(
    message = "a lock around `{Self}` does not implement `Trace`",
    note = "a sized type needs `Trace`; a `dyn` type needs it as a supertrait, and `impl recycler::LockContents for dyn YourTrait {{}}`"
)]
pub trait LockContents: Trace {
    /// Describes the contents as a part of their lock.
    #[doc(hidden)]
    fn __describe_locked(shape: &mut Shape, _: Sealed) {
        shape.unknown();
    }

    #[doc(hidden)]
    #[inline]
    fn __is_leaf(_: Sealed) -> bool {
        false
    }
}

/// Other crates cannot name it, and so cannot override the methods.
#[derive(Debug)]
pub struct Sealed;

impl<T: Trace> LockContents for T {
    fn __describe_locked(shape: &mut Shape, _: Sealed) {
        shape.owns_mutable::<T>();
    }

    #[inline]
    fn __is_leaf(_: Sealed) -> bool {
        T::is_trace_leaf()
    }
}

macro_rules! runs {
    ($({$($generics:tt)*} $run:ty => $element:ty),*) => {$(
        impl<$($generics)*> LockContents for $run {
            fn __describe_locked(shape: &mut Shape, _: Sealed) {
                shape.owns_mutable::<$element>();
            }

            #[inline]
            fn __is_leaf(_: Sealed) -> bool {
                <$element>::is_trace_leaf()
            }
        }
    )*};
}

runs!({T: Trace} [T] => T, {} str => u8, {} CStr => u8, {} OsStr => u8, {} Path => u8);

impl LockContents for dyn Trace + '_ {}
impl LockContents for dyn Trace + Send + '_ {}
impl LockContents for dyn Trace + Send + Sync + '_ {}
