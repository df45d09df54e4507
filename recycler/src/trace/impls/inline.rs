//! Types that hold their parts in place: tuples, arrays, `Option` and the like.

use std::cmp::Reverse;
use std::num::{Saturating, Wrapping};
use std::ops::{Bound, ControlFlow, Range, RangeFrom, RangeInclusive, RangeTo, RangeToInclusive};
use std::panic::AssertUnwindSafe;
use std::sync::mpsc::{SendError, TrySendError};
use std::task::Poll;

use crate::trace::budget::Element;
use crate::trace::{DropBudget, Shape, Trace, Tracer, weight};

/// Longer arrays report no external bytes, which have to be cheap to find.
const LONGEST_MEASURED_ARRAY: usize = 32;

/// `Type where Parameters { pattern => its parts; ... }`, as a derive would do it.
macro_rules! transparent {
    ($($ty:ty where $($parameter:ident),+ { $($pattern:pat => $($part:ident)*;)+ })+) => {$(
        // SAFETY: each pattern binds each owned part once, and the type has no destructor.
        unsafe impl<$($parameter: Trace),+> Trace for $ty {
            #[inline]
            fn trace(&self, tracer: &mut Tracer) {
                match self {
                    $($pattern => { $(Trace::trace($part, tracer);)* })+
                }
            }

            fn describe_edges(shape: &mut Shape) {
                $(shape.owns::<$parameter>();)+
                shape.plain_drop();
            }

            #[inline]
            fn is_trace_leaf() -> bool {
                $($parameter::is_trace_leaf())&&+
            }

            #[inline]
            fn external_bytes(&mut self) -> usize {
                match self {
                    $($pattern => 0usize $(.saturating_add(Trace::external_bytes($part)))*,)+
                }
            }

            #[inline]
            fn __weight(&mut self, depth: u8) -> u64 {
                match self {
                    $($pattern => 0u64 $(.saturating_add(Trace::__weight($part, depth)))*,)+
                }
            }

            #[inline]
            fn __fits_budget(&mut self, budget: &mut DropBudget) -> bool {
                match self {
                    $($pattern => true $(&& $part.fits(budget))*,)+
                }
            }

            describer!();
        }
    )+};
}

transparent! {
    Option<T> where T { Some(value) => value; None => ; }
    Result<T, E> where T, E { Ok(value) => value; Err(error) => error; }
    Poll<T> where T { Poll::Ready(value) => value; Poll::Pending => ; }
    ControlFlow<B, C> where B, C {
        ControlFlow::Break(value) => value;
        ControlFlow::Continue(value) => value;
    }
    AssertUnwindSafe<T> where T { AssertUnwindSafe(value) => value; }
    SendError<T> where T { SendError(value) => value; }
    TrySendError<T> where T { TrySendError::Full(value) | TrySendError::Disconnected(value) => value; }
    Reverse<T> where T { Reverse(value) => value; }
    Wrapping<T> where T { Wrapping(value) => value; }
    Saturating<T> where T { Saturating(value) => value; }
    Bound<T> where T { Bound::Included(end) | Bound::Excluded(end) => end; Bound::Unbounded => ; }
    Range<T> where T { Range { start, end } => start end; }
    RangeFrom<T> where T { RangeFrom { start } => start; }
    RangeTo<T> where T { RangeTo { end } => end; }
    RangeToInclusive<T> where T { RangeToInclusive { end } => end; }
}

macro_rules! tuples {
    () => {};
    ($first:ident $head:ident $($parameter:ident $part:ident)*) => {
        transparent! {
            ($first, $($parameter),*) where $first $(, $parameter)* {
                ($head, $($part),*) => $head $($part)*;
            }
        }
        tuples!($($parameter $part)*);
    };
}

tuples!(A a B b C c D d E e F f G g H h I i J j K k L l);

// SAFETY: both ends are owned and traced once, and the type has no destructor.
unsafe impl<T: Trace> Trace for RangeInclusive<T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        T::trace(self.start(), tracer);
        T::trace(self.end(), tracer);
    }

    fn describe_edges(shape: &mut Shape) {
        <(T, T)>::describe_edges(shape);
    }

    #[inline]
    fn is_trace_leaf() -> bool {
        T::is_trace_leaf()
    }

    #[inline]
    fn __fits_budget(&mut self, budget: &mut DropBudget) -> bool {
        (self.start(), self.end()).fits(budget)
    }

    describer!();
}

// SAFETY: each element is owned and traced once. `Shape` describes slices itself.
unsafe impl<T: Trace> Trace for [T] {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        if !T::is_trace_leaf() {
            for element in self {
                T::trace(element, tracer);
            }
        }
    }

    #[inline]
    fn __fits_budget(&mut self, budget: &mut DropBudget) -> bool {
        budget.drop_each(self.len(), self)
    }

    #[inline]
    fn __weight(&mut self, depth: u8) -> u64 {
        weight::of_elements(self, depth)
    }

    #[inline]
    fn __describer(&self) -> fn(&mut Shape) {
        Shape::describe_slice::<T>
    }
}

// SAFETY: each element is owned and traced once, and an array has no destructor.
unsafe impl<T: Trace, const N: usize> Trace for [T; N] {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        <[T]>::trace(self, tracer);
    }

    fn describe_edges(shape: &mut Shape) {
        shape.array_of::<T>();
        shape.plain_drop();
    }

    /// An empty array has no drop glue even if `T` is the type that contains
    /// it, so asking `T` could recurse for ever.
    #[inline]
    fn is_trace_leaf() -> bool {
        N == 0 || T::is_trace_leaf()
    }

    #[inline]
    fn external_bytes(&mut self) -> usize {
        if N > LONGEST_MEASURED_ARRAY {
            return 0;
        }
        self.iter_mut()
            .map(T::external_bytes)
            .fold(0, usize::saturating_add)
    }

    #[inline]
    fn __fits_budget(&mut self, budget: &mut DropBudget) -> bool {
        budget.drop_each(N, self)
    }

    #[inline]
    fn __weight(&mut self, depth: u8) -> u64 {
        weight::of_elements(self, depth)
    }

    describer!();
}
