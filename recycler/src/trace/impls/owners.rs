//! Sole owners of one value on the heap.

use std::borrow::Cow;
use std::pin::Pin;

use crate::trace::budget::Element;
use crate::trace::{DropBudget, Shape, Trace, Tracer};

macro_rules! boxes {
    ($($boxed:ty => |$this:ident| $contents:expr),* $(,)?) => {$(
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

            /// Paying first bounds the depth.
            #[inline]
            fn __fits_budget(&mut self, budget: &mut DropBudget) -> bool {
                let $this = self;
                let contents: &mut T = $contents;
                budget.free(size_of_val(contents)) && contents.fits(budget)
            }

            describer!();
        }
    )*};
}

boxes! {
    Box<T> => |boxed| &mut **boxed,
    // SAFETY: `__fits_budget` moves nothing.
    Pin<Box<T>> => |pinned| unsafe { pinned.as_mut().get_unchecked_mut() },
}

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

    #[inline]
    fn __fits_budget(&mut self, budget: &mut DropBudget) -> bool {
        match self {
            Cow::Owned(owned) => owned.fits(budget),
            Cow::Borrowed(_) => true,
        }
    }

    describer!();
}
