//! Looking inside the heap.

pub(crate) mod lifetimes;
