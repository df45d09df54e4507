//! Object layout and slabs: the only raw memory.

mod anchor;
mod layout;
mod object;
mod pages;
mod pool;
mod prefetch;
mod slab;
mod state;
mod vtable;

pub(crate) use anchor::{Anchor, Verdict};
pub(crate) use layout::{CellLayout, Home, SizeClass};
pub(crate) use object::Object;
pub(crate) use pool::{Run, SlabPool, Sweeper};
pub(crate) use state::State;
pub(crate) use vtable::VTable;
