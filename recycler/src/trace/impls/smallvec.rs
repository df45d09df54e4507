//! The `smallvec` crate's vector.

use ::smallvec::{Array, SmallVec};

use crate::trace::Trace;

// SAFETY: it owns its elements and yields each once. It drops them, and never an `A`.
unsafe impl<A: Array<Item: Trace>> Trace for SmallVec<A> {
    collection_methods! {
        elements: element: A::Item;
        slots: |vector| if vector.spilled() { vector.capacity() } else { 0 };
        iter: iter_mut;
    }
}
