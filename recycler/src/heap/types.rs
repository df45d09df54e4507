//! The process's table of types: a number for each, and what inference said about it.
//!
//! A header has no room for a pointer to its vtable, so it holds that number.

use std::any::TypeId;
use std::ptr;
use std::sync::RwLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32, AtomicUsize};

use dashmap::DashMap;

use super::{TypeTag, VTable};
use crate::locking::unpoisoned;
use crate::platform::unforked;
use crate::trace::{Shape, TypeFacts, infer};
use crate::unwind::contain;

const MOST_TYPES: usize = 1 << u16::BITS;
const SHORTCUTS: usize = 4096;
const PROBES: usize = 8;

/// Tags in the low bits of a vtable's address.
const PLAIN: usize = 1;
const OPAQUE: usize = 2;

const ASSUME_THE_WORST: TypeFacts = TypeFacts {
    green: false,
    plain: false,
    may_finalize: true,
};

/// Relaxed throughout: an entry is written before its tag is given out, and never again.
static TABLE: [AtomicPtr<VTable>; MOST_TYPES] = [const { AtomicPtr::new(ptr::null_mut()) }; _];
/// Relaxed, as are the next two: they are used only under the index's write lock.
static NUMBERED: AtomicUsize = AtomicUsize::new(0);
static TAGS: [AtomicU32; MOST_TYPES] = [const { AtomicU32::new(0) }; _];
/// Zero, unless the type's key is `Boxed`.
static DESCRIPTIONS: [AtomicUsize; MOST_TYPES] = [const { AtomicUsize::new(0) }; _];
/// The only part on the heap. It is built from the rest when needed, and locked within a stretch.
static INDEX: RwLock<Option<DashMap<Key, TypeTag>>> = RwLock::new(None);
/// From a vtable's address to its tag, with no lock. A slot is filled once.
static SHORTCUT: [Shortcut; SHORTCUTS] = [const { Shortcut::free() }; _];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    /// A type can have several vtables, which are all alike.
    Named {
        id: TypeId,
        is_eager: bool,
    },
    /// By the addresses of the vtable and of the value's description.
    Boxed {
        vtable: usize,
        describe: usize,
    },
    Opaque {
        vtable: usize,
    },
}

impl Key {
    fn named(vtable: &VTable) -> Self {
        let (id, is_eager) = (vtable.type_id, vtable.is_eager);
        Self::Named { id, is_eager }
    }
}

struct Shortcut {
    vtable: AtomicUsize,
    tag: AtomicU32,
}

impl Shortcut {
    const FREE: usize = 0;
    const BEING_FILLED: usize = 1;

    const fn free() -> Self {
        Self {
            vtable: AtomicUsize::new(Self::FREE),
            tag: AtomicU32::new(0),
        }
    }

    #[inline(always)]
    fn nth(vtable: usize, probe: usize) -> &'static Self {
        &SHORTCUT[(vtable / 64 + probe) % SHORTCUTS]
    }

    #[inline(always)]
    fn get(&self, vtable: usize) -> Option<TypeTag> {
        // Acquire: pairs with the store in `try_fill`, which publishes the tag.
        (self.vtable.load(Acquire) == vtable).then(|| TypeTag(self.tag.load(Relaxed)))
    }

    fn try_fill(&self, vtable: usize, tag: TypeTag) -> bool {
        // Relaxed: it only decides who writes.
        let is_ours = self
            .vtable
            .compare_exchange(Self::FREE, Self::BEING_FILLED, Relaxed, Relaxed)
            .is_ok();
        if is_ours {
            // Relaxed and Release: see `get`.
            self.tag.store(tag.0, Relaxed);
            self.vtable.store(vtable, Release);
        }
        is_ours
    }
}

/// A type's entry in the table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct TypeInfo(*const VTable);

// SAFETY: it points to a static table that nobody writes.
unsafe impl Send for TypeInfo {}

impl TypeInfo {
    /// # Safety
    ///
    /// The number is that of a tag.
    #[inline(always)]
    pub(super) unsafe fn numbered(number: u16) -> Self {
        Self(TABLE[usize::from(number)].load(Relaxed))
    }

    #[inline(always)]
    pub(crate) fn vtable(self) -> &'static VTable {
        // SAFETY: without its tags it is the reference that `enter` stored.
        unsafe { &*self.0.map_addr(|address| address & !(PLAIN | OPAQUE)) }
    }

    /// Its drop is said to run no code of the user's. Memory safety does not rest on that.
    #[inline(always)]
    pub(crate) fn is_plain(self) -> bool {
        self.0.addr() & PLAIN != 0
    }

    /// The value may no longer be of the vtable's type, which then tells only its layout.
    /// It is not traced, and only its handles can drop it.
    #[inline(always)]
    pub(crate) fn is_opaque(self) -> bool {
        self.0.addr() & OPAQUE != 0
    }
}

impl TypeTag {
    /// It may run `describe_edges`, so the thread's mutator must not be borrowed.
    #[inline(always)]
    pub(crate) fn of(vtable: &'static VTable) -> Self {
        let address = ptr::from_ref(vtable).addr();
        (Shortcut::nth(address, 0).get(address)).unwrap_or_else(|| Self::look_up(vtable))
    }

    #[cold]
    #[inline(never)]
    fn look_up(vtable: &'static VTable) -> Self {
        let address = ptr::from_ref(vtable).addr();
        let mut shortcuts = (0..PROBES).map(|probe| Shortcut::nth(address, probe));
        if let Some(tag) = shortcuts.clone().find_map(|slot| slot.get(address)) {
            return tag;
        }
        let tag = enter(Key::named(vtable), vtable, || {
            facts(vtable.type_id, vtable.describe)
        });
        shortcuts.any(|slot| slot.try_fill(address, tag));
        tag
    }

    pub(crate) fn of_boxed(
        vtable: &'static VTable,
        describe: fn(&mut Shape),
        hides_type: bool,
    ) -> Self {
        /// What `describe` describes may be one of many types behind a trait object.
        struct Unnamed;

        let key = Key::Boxed {
            vtable: ptr::from_ref(vtable).addr(),
            describe: describe as usize,
        };
        enter(key, vtable, || {
            if hides_type {
                TypeFacts {
                    green: vtable.drop.is_none(),
                    ..facts(TypeId::of::<Unnamed>(), describe)
                }
            } else {
                facts(vtable.type_id, describe)
            }
        })
    }

    pub(crate) fn opaque(vtable: &'static VTable) -> Self {
        let key = Key::Opaque {
            vtable: ptr::from_ref(vtable).addr(),
        };
        enter(key, vtable, || TypeFacts {
            green: true,
            plain: false,
            may_finalize: false,
        })
    }
}

pub(crate) fn free_type_index() {
    let _stretch = unforked::stretch();
    *unpoisoned(INDEX.write()) = None;
}

fn build_index() -> DashMap<Key, TypeTag> {
    let entry = |number: usize| {
        let info = TypeInfo(TABLE[number].load(Relaxed));
        let vtable = ptr::from_ref(info.vtable()).addr();
        let key = match DESCRIPTIONS[number].load(Relaxed) {
            _ if info.is_opaque() => Key::Opaque { vtable },
            0 => Key::named(info.vtable()),
            describe => Key::Boxed { vtable, describe },
        };
        (key, TypeTag(TAGS[number].load(Relaxed)))
    };
    (0..NUMBERED.load(Relaxed)).map(entry).collect()
}

fn known_tag(key: Key) -> Option<TypeTag> {
    let _stretch = unforked::stretch();
    let index = unpoisoned(INDEX.read());
    index.as_ref()?.get(&key).map(|tag| *tag)
}

fn facts(id: TypeId, describe: fn(&mut Shape)) -> TypeFacts {
    let mut facts = ASSUME_THE_WORST;
    // A hand-written `describe_edges` that panics has said nothing.
    let _ = contain(|| facts = infer(id, describe));
    facts
}

/// `facts` runs under no lock.
fn enter(key: Key, vtable: &'static VTable, facts: impl FnOnce() -> TypeFacts) -> TypeTag {
    if let Some(known) = known_tag(key) {
        return known;
    }
    let facts = facts();
    let _stretch = unforked::stretch();
    let mut index = unpoisoned(INDEX.write());
    let entry = index.get_or_insert_with(build_index).entry(key);
    *entry.or_insert_with(|| number(key, vtable, facts))
}

/// Under the index's write lock.
fn number(key: Key, vtable: &'static VTable, facts: TypeFacts) -> TypeTag {
    let place = NUMBERED.load(Relaxed);
    let number =
        u16::try_from(place).expect("recycler: a program can have objects of at most 65,536 types");
    let tags = (PLAIN * usize::from(facts.plain))
        | (OPAQUE * usize::from(matches!(key, Key::Opaque { .. })));
    let entry = ptr::from_ref(vtable).map_addr(|address| address | tags);
    let tag = TypeTag::new(number, vtable.is_eager, facts.green, facts.may_finalize);
    TABLE[place].store(entry.cast_mut(), Relaxed);
    TAGS[place].store(tag.0, Relaxed);
    if let Key::Boxed { describe, .. } = key {
        DESCRIPTIONS[place].store(describe, Relaxed);
    }
    NUMBERED.store(place + 1, Relaxed);
    tag
}

#[cfg(test)]
mod tests {
    use super::{Shape, TypeTag, VTable, free_type_index};
    use crate::Gc;

    #[test]
    fn a_type_keeps_its_number_when_the_index_is_freed() {
        let object = Gc::new(7_u16);
        let vtable: &VTable = Gc::object(&object).vtable();
        let describe: fn(&mut Shape) = vtable.describe;
        let tags = || {
            let named = super::enter(super::Key::named(vtable), vtable, || {
                super::ASSUME_THE_WORST
            });
            let boxed = TypeTag::of_boxed(vtable, describe, false);
            [named, boxed, TypeTag::opaque(vtable)]
        };
        let before = tags();
        free_type_index();
        assert_eq!(tags(), before);
        assert_eq!(before[0], TypeTag::of(vtable));
        assert!(before[0] != before[1] && before[1] != before[2]);
    }
}
