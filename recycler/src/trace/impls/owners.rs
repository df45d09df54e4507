//! Sole owners of one value on the heap.

use std::borrow::Cow;
use std::pin::Pin;

use crate::trace::budget::Element;
use crate::trace::{DropBudget, Shape, Trace, Tracer, weight};

// SAFETY: a box alone owns its contents, and drops nothing else.
unsafe impl<T: Trace + ?Sized> Trace for Box<T> {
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

    #[inline]
    fn __shared_bytes(&self) -> usize {
        size_of_val(&**self)
    }

    #[inline]
    fn __weight(&mut self, depth: u8) -> u64 {
        let own = weight::of_bytes(size_of_val(&**self));
        own.saturating_add(weight::of_elements([&mut **self], depth))
    }

    /// Paying first bounds the depth.
    #[inline]
    fn __fits_budget(&mut self, budget: &mut DropBudget) -> bool {
        budget.free(size_of_val(&**self)) && (&mut **self).fits(budget)
    }

    describer!();
}

// SAFETY: it owns its pointer, and drops nothing else.
unsafe impl<P: Trace> Trace for Pin<P> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        // SAFETY: `Pin` is transparent, and tracing moves nothing.
        P::trace(unsafe { &*std::ptr::from_ref(self).cast::<P>() }, tracer);
    }

    fn describe_edges(shape: &mut Shape) {
        shape.owns::<P>();
        shape.plain_drop();
    }

    #[inline]
    fn is_trace_leaf() -> bool {
        P::is_trace_leaf()
    }

    /// The pointer's own `external_bytes` could move what it points to.
    #[inline]
    fn external_bytes(&mut self) -> usize {
        // SAFETY: as in `trace`.
        unsafe { &*std::ptr::from_ref(self).cast::<P>() }.__shared_bytes()
    }

    #[inline]
    fn __fits_budget(&mut self, budget: &mut DropBudget) -> bool {
        // SAFETY: `Pin` is transparent, and `__fits_budget` moves nothing.
        unsafe { &mut *std::ptr::from_mut(self).cast::<P>() }.fits(budget)
    }

    describer!();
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
