//! Remembers what inference said about each type.

use std::any::TypeId;
use std::collections::HashMap;
use std::ptr;

use crate::heap::VTable;
use crate::trace::{TypeFacts, infer};
use crate::unwind::contain;

const RECENT: usize = 512;
const ASSUME_THE_WORST: TypeFacts = TypeFacts {
    green: false,
    plain: false,
    may_finalize: true,
};

pub(super) struct TypeTable {
    /// By the vtable's address. A type can have several vtables.
    recent: Box<[(usize, TypeFacts); RECENT]>,
    all: HashMap<TypeId, TypeFacts>,
}

impl TypeTable {
    pub(super) fn new() -> Self {
        Self {
            recent: Box::new([(0, ASSUME_THE_WORST); RECENT]),
            all: HashMap::new(),
        }
    }

    #[inline(always)]
    pub(super) fn facts(&mut self, vtable: &'static VTable) -> TypeFacts {
        let address = ptr::from_ref(vtable).addr();
        let slot = address / 16 % RECENT;
        if self.recent[slot].0 != address {
            self.recent[slot] = (address, self.look_up(vtable));
        }
        self.recent[slot].1
    }

    #[cold]
    fn look_up(&mut self, vtable: &'static VTable) -> TypeFacts {
        let id = (vtable.type_id)();
        *self.all.entry(id).or_insert_with(|| {
            let mut facts = ASSUME_THE_WORST;
            // A hand-written `describe_edges` that panics has said nothing.
            let _ = contain(|| facts = infer(id, vtable.describe));
            facts
        })
    }
}
