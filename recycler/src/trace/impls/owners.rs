//! Sole owners of one value on the heap.

use std::borrow::Cow;
use std::pin::Pin;

use crate::trace::{Shape, Trace, Tracer};

macro_rules! boxes {
    ($($boxed:ty),*) => {$(
        // SAFETY: a box alone owns its contents, and drops nothing else.
        unsafe impl<T: Trace + ?Sized> Trace for $boxed {
            #[inline]
            fn trace(&self, tracer: &mut Tracer) {
                tracer.nested(self, |boxed, tracer| T::trace(&**boxed, tracer));
            }

            fn describe_edges(shape: &mut Shape) {
                shape.boxes::<T>();
                shape.plain_drop();
            }

            #[inline]
            fn external_bytes(&mut self) -> usize {
                size_of_val(&**self)
            }
        }
    )*};
}

boxes!(Box<T>, Pin<Box<T>>);

// SAFETY: only the owned form is traced, and it is all that a `Cow` drops.
unsafe impl<B: ToOwned<Owned: Trace> + ?Sized> Trace for Cow<'_, B> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        if let Cow::Owned(owned) = self {
            B::Owned::trace(owned, tracer);
        }
    }

    fn describe_edges(shape: &mut Shape) {
        shape.owns::<B::Owned>();
        shape.plain_drop();
    }

    #[inline]
    fn is_trace_leaf() -> bool {
        B::Owned::is_trace_leaf()
    }

    #[inline]
    fn external_bytes(&mut self) -> usize {
        match self {
            Cow::Owned(owned) => B::Owned::external_bytes(owned),
            Cow::Borrowed(_) => 0,
        }
    }
}
