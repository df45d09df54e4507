//! A wrapper that makes any type `Trace`.

use std::fmt;
use std::ops::{Deref, DerefMut};

use super::{Shape, Trace, Tracer};

/// Makes any type [`Trace`], by not looking inside it.
///
/// It does for a type what `#[trace(skip)]` does for a field. A handle inside it
/// counts as a root, so a cycle through it leaks.
///
/// ```
/// use recycler::{Gc, Untraced};
///
/// struct Foreign { port: u16 }
///
/// let shared = Gc::new(Untraced(Foreign { port: 80 }));
/// assert_eq!(shared.port, 80);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Untraced<T: ?Sized>(pub T);

impl<T: ?Sized> Untraced<T> {
    fn describe(shape: &mut Shape) {
        shape.owns_untraced::<T>();
        shape.plain_drop();
    }
}

// SAFETY: nothing is traced, and it drops only the `T` that it names.
unsafe impl<T: ?Sized> Trace for Untraced<T> {
    #[inline]
    fn trace(&self, _: &mut Tracer) {}

    fn describe_edges(shape: &mut Shape) {
        Self::describe(shape);
    }

    #[inline]
    fn is_trace_leaf() -> bool {
        true
    }

    #[inline]
    fn __describer(&self) -> fn(&mut Shape) {
        Self::describe
    }
}

impl<T: ?Sized> Deref for Untraced<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: ?Sized> DerefMut for Untraced<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

impl<T: ?Sized> AsRef<T> for Untraced<T> {
    #[inline]
    fn as_ref(&self) -> &T {
        &self.0
    }
}

impl<T: ?Sized> AsMut<T> for Untraced<T> {
    #[inline]
    fn as_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

impl<T> From<T> for Untraced<T> {
    #[inline]
    fn from(value: T) -> Self {
        Self(value)
    }
}

impl<T: fmt::Display + ?Sized> fmt::Display for Untraced<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}
