//! Object layout and slabs: the only raw memory.

mod addresses;
mod free_list;
mod layout;
mod object;
mod pages;
mod pool;
mod prefetch;
mod slab;
mod state;
mod types;
mod verdict;
mod vtable;

pub(crate) use addresses::{AddressMap, mix};
pub(crate) use free_list::FreeList;
pub(crate) use layout::{CellLayout, Home, SizeClass};
pub(crate) use object::{Blueprint, NEAR_BYTES, Object};
pub(crate) use pool::{Run, SlabPool, Sweeper};
pub(crate) use slab::SlabNumber;
pub(crate) use state::{Left, Released, State, TypeTag, Word};
pub(crate) use types::TypeInfo;
pub(crate) use types::free_type_index;
pub(crate) use verdict::Verdict;
pub(crate) use vtable::{FromBox, VTable, with_address};
