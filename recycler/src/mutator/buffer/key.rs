//! What a record is about: an object's address, with three tags.
//!
//! A hand-over's or a retirement's record outlives its object, and can go on counting for the
//! next one at that address. Its pointer is valid for that one too only if it came from a
//! slab, whose memory is never unmapped. Any other is tagged, and renewed at each use.

use std::ptr::NonNull;

use crate::heap::{Home, Object};

/// The record's decrements are a slot's retired references.
const RETIRED: usize = 1;
/// The pointer may be from an allocation of its own.
const PERISHABLE: usize = 2;
/// The object need not be deferred, so no clone or drop may find the record.
const HANDED_OVER: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::mutator) enum Operation {
    Increment,
    Decrement,
    Retire,
    HandOver,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Key(pub(super) *mut u8);

impl Key {
    #[inline(always)]
    pub(super) fn new(object: Object, home: Home, operation: Operation) -> Self {
        let retired = RETIRED * usize::from(operation == Operation::Retire);
        let perishable = PERISHABLE * usize::from(home != Home::Slab);
        let handed_over = HANDED_OVER * usize::from(operation == Operation::HandOver);
        let value = object.value().as_ptr();
        Self(value.map_addr(|address| address | retired | perishable | handed_over))
    }

    #[inline]
    pub(super) fn is_retired(self) -> bool {
        self.0.addr() & RETIRED != 0
    }

    /// # Safety
    ///
    /// It is from `new`, and the object at its address stays counted while the result is used.
    #[inline(always)]
    pub(super) unsafe fn object(self) -> Object {
        let value = self
            .0
            .map_addr(|address| address & !(RETIRED | PERISHABLE | HANDED_OVER));
        // SAFETY: the caller's promise; values are aligned to eight, so the tags hid no bit.
        unsafe { Object::from_value(NonNull::new_unchecked(value)) }
    }
}
