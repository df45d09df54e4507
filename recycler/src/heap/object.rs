//! An object's header, and who may touch it.
//!
//! 1. The allocating thread writes the whole header before a handle exists.
//! 2. The state word follows the rules of its own module.
//! 3. After that only the collector writes `scratch`, and only while the object is gray or on its
//!    list of old roots. A pass leaves in it the count with which the object survived.
//! 4. An [`Object`] may be used only while its cell is kept: by a handle, an unapplied
//!    record, a weak pointer or a pin of the user's own, or a handle in a frozen object.

use std::ptr::NonNull;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::prefetch::prefetch;
use super::state::{Word, too_many_handles};
use super::types::TypeInfo;
use super::{CellLayout, State, TypeTag, VTable};
use crate::platform::{self, AtomicU32};
use crate::trace::Target;

/// Objects so close were mostly allocated together.
pub(crate) const NEAR_BYTES: usize = 4096;

const IS_LAYOUT: u32 = 1 << 31;
const MOST_WEAK: u32 = 1 << 31;
/// The weak count while `get_mut` looks at the strong one.
const WEAK_LOCKED: u32 = u32::MAX;

#[repr(C)]
pub(super) struct Header {
    /// The abridged layout, until the collector needs the room for the object's place in
    /// a pass. Relaxed throughout: either may be read at any time, and each says what it is.
    scratch: std::sync::atomic::AtomicU32,
    /// The weak pointers, and one more for all the pins together.
    weak: AtomicU32,
    word: Word,
}

/// The word before the header of a slice or an eager object: a length, above a type's number.
///
/// Relaxed throughout: it changes only with the type, before a change of the state word.
pub(super) type Prefix = std::sync::atomic::AtomicU64;
const LEN_SHIFT: u32 = u16::BITS;

/// An uncounted pointer to an object of any type: the address of its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub(crate) struct Object(NonNull<u8>);

// SAFETY: values are `Send + Sync`, and the rules above say who may touch the header.
unsafe impl Send for Object {}

/// Use it before the object in which it was found is thawed (rule 4).
impl From<Target> for Object {
    #[inline]
    fn from(target: Target) -> Self {
        Self(target.0)
    }
}

/// What a new object is to be.
#[derive(Clone, Copy)]
pub(crate) struct Blueprint {
    pub(crate) layout: CellLayout,
    pub(crate) tag: TypeTag,
    pub(crate) is_eager: bool,
    /// Of a slice.
    pub(crate) len: Option<usize>,
}

impl Object {
    pub(crate) const MOST_IN_A_PASS: usize = IS_LAYOUT as usize - 1;

    /// Makes an object with a count of one, whose value is still to be written.
    ///
    /// # Safety
    ///
    /// `cell` is unused memory of the layout, which is what the type gives for such an object.
    #[inline(always)]
    pub(crate) unsafe fn initialize(cell: NonNull<u8>, blueprint: &Blueprint) -> Self {
        // SAFETY: the layout leaves aligned room before the value for all that is written.
        unsafe {
            let object = Self(cell.add(blueprint.layout.value_offset()));
            object.header_address().cast().write(Header {
                scratch: (blueprint.layout.abridged())
                    .map_or(0, |bits| bits | IS_LAYOUT)
                    .into(),
                weak: AtomicU32::new(1),
                word: Word::new(blueprint.tag, blueprint.is_eager),
            });
            if blueprint.is_eager || blueprint.len.is_some() {
                // Only zero-sized elements can be more, and leaving some out just leaks them.
                let len = (blueprint.len.unwrap_or(0) as u64).min(u64::MAX >> LEN_SHIFT);
                let prefix = len << LEN_SHIFT | u64::from(blueprint.tag.number());
                object.prefix_address().write(Prefix::new(prefix));
            }
            object
        }
    }

    /// # Safety
    ///
    /// `value` is the address of an object's value, and rule 4 covers each use of the result.
    #[inline(always)]
    pub(crate) unsafe fn from_value(value: NonNull<u8>) -> Self {
        Self(value)
    }

    #[inline(always)]
    pub(crate) fn value(self) -> NonNull<u8> {
        self.0
    }

    #[inline(always)]
    pub(super) fn header_address(self) -> NonNull<u8> {
        // SAFETY: the header lies just before the value, in the same cell.
        unsafe { self.0.sub(size_of::<Header>()) }
    }

    #[inline(always)]
    fn header(&self) -> &Header {
        // SAFETY: rule 4. Every field is interior-mutable, so others may write meanwhile.
        unsafe { self.header_address().cast().as_ref() }
    }

    #[inline(always)]
    pub(crate) fn word(&self) -> &Word {
        &self.header().word
    }

    /// # Safety
    ///
    /// The object is eager or a slice.
    #[inline(always)]
    unsafe fn prefix_address(self) -> NonNull<Prefix> {
        // SAFETY: such a layout has a prefix.
        unsafe { self.header_address().cast::<Prefix>().sub(1) }
    }

    /// # Safety
    ///
    /// The object is a slice.
    #[inline(always)]
    pub(super) unsafe fn slice_len(self) -> usize {
        // SAFETY: the caller's promise, and rule 4.
        (unsafe { self.prefix_address().as_ref() }.load(Relaxed) >> LEN_SHIFT) as usize
    }

    /// `state` is any that the object has had.
    #[inline(always)]
    pub(crate) fn type_number(self, state: State) -> u16 {
        if state.is_eager() {
            // SAFETY: it is eager, and rule 4.
            unsafe { self.prefix_address().as_ref() }.load(Relaxed) as u16
        } else {
            state.type_number()
        }
    }

    /// The same holds here.
    #[inline(always)]
    pub(crate) fn type_info(self, state: State) -> TypeInfo {
        // SAFETY: the number is from a tag.
        unsafe { TypeInfo::numbered(self.type_number(state)) }
    }

    #[inline(always)]
    pub(crate) fn vtable(self) -> &'static VTable {
        self.type_info(self.word().peek()).vtable()
    }

    /// # Safety
    ///
    /// The object is eager, and the caller keeps its cell. The tag's type
    /// gives the same layout, and its functions suit the value from now on.
    pub(crate) unsafe fn retype(self, tag: TypeTag) {
        // SAFETY: it is eager.
        let prefix = unsafe { self.prefix_address().as_ref() };
        let len = prefix.load(Relaxed) >> LEN_SHIFT;
        prefix.store(len << LEN_SHIFT | u64::from(tag.number()), Relaxed);
        self.word().retag(tag);
    }

    #[inline(always)]
    pub(crate) fn layout(self) -> CellLayout {
        self.slab_layout().unwrap_or_else(|| self.look_up_layout())
    }

    /// The layout, if it is that of a slab's cell and is at hand.
    #[inline(always)]
    pub(crate) fn slab_layout(self) -> Option<CellLayout> {
        let bits = self.header().scratch.load(Relaxed);
        // SAFETY: only `initialize` sets that flag.
        (bits & IS_LAYOUT != 0).then(|| unsafe { CellLayout::from_abridged(bits) })
    }

    /// Whether [`slab_layout`](Self::slab_layout) gives this one.
    #[inline(always)]
    pub(crate) fn has_slab_layout(self, layout: CellLayout) -> bool {
        layout.abridged().map(|bits| bits | IS_LAYOUT) == Some(self.header().scratch.load(Relaxed))
    }

    #[inline(never)]
    fn look_up_layout(self) -> CellLayout {
        // SAFETY: the vtable is this object's own.
        unsafe { self.vtable().layout(self) }
    }

    /// The object's place in the pass that holds it gray.
    #[inline(always)]
    pub(crate) fn pass_index(self) -> u32 {
        match self.header().scratch.load(Relaxed) {
            IS_LAYOUT.. => 0,
            index => index,
        }
    }

    /// Collector only (rule 3). The index is below [`MOST_IN_A_PASS`](Self::MOST_IN_A_PASS).
    #[inline(always)]
    pub(crate) fn set_pass_index(self, index: u32) {
        self.header().scratch.store(index & !IS_LAYOUT, Relaxed);
    }

    #[inline]
    pub(crate) fn prefetch(self) {
        prefetch(self.0.as_ptr().wrapping_sub(size_of::<Word>()));
    }

    #[inline]
    pub(crate) fn prefetch_with_value(self) {
        self.prefetch();
        prefetch(self.0.as_ptr().wrapping_add(56));
    }

    #[inline]
    pub(crate) fn is_within(self, bytes: usize, other: Self) -> bool {
        let distance = self.0.addr().get().wrapping_sub(other.0.addr().get());
        distance.wrapping_add(bytes) < 2 * bytes
    }

    /// A large structure mostly dies in the order in which it was allocated, or in the reverse.
    #[inline]
    pub(crate) fn prefetch_onward_from(self, earlier: Self) {
        const AHEAD: isize = 2048;
        let offset = if self.0 < earlier.0 { -AHEAD } else { AHEAD };
        if self.is_within(NEAR_BYTES, earlier) {
            prefetch(self.0.as_ptr().wrapping_offset(offset));
        }
    }

    /// The objects of a small cycle were mostly allocated together.
    #[inline]
    pub(crate) fn prefetch_with_neighbours(self) {
        for offset in [-128, -64, 0, 64, 128] {
            prefetch(self.0.as_ptr().wrapping_offset(offset));
        }
    }
}

/// The weak count.
impl Object {
    /// A first or further weak pointer, for the owner of a handle.
    #[inline]
    pub(crate) fn downgrade(self) {
        self.word().note_weak_pointer();
        let weak = &self.header().weak;
        // Relaxed: only a guess for the exchange.
        let mut count = weak.load(Relaxed);
        loop {
            if count == WEAK_LOCKED {
                platform::yield_now();
                count = 1;
            } else if count >= MOST_WEAK {
                too_many_handles();
            }
            // Acquire: pairs with the store in `has_no_weak_pointer_while`.
            match weak.compare_exchange(count, count + 1, Acquire, Relaxed) {
                Ok(_) => return,
                Err(found) => count = found,
            }
        }
    }

    /// For the owner of a weak pointer, which keeps the count from being locked.
    #[inline]
    pub(crate) fn clone_weak(self) {
        // Relaxed: as for a clone of a handle.
        if self.header().weak.fetch_add(1, Relaxed) >= MOST_WEAK {
            too_many_handles();
        }
    }

    /// Gives up a weak pointer, or the pins' share, and tells whether the cell is the caller's now.
    #[inline]
    #[must_use]
    pub(crate) fn release_weak(self) -> bool {
        // Release and Acquire pair with each other, so every use of the cell comes before its end.
        self.header().weak.fetch_sub(1, AcqRel) == 1
    }

    /// After [`Left::Cell`](super::Left::Cell): whether no weak pointer keeps the cell either.
    #[inline(always)]
    #[must_use]
    pub(crate) fn vacate(self) -> bool {
        !self.word().peek().is_weakly_held() || self.release_weak()
    }

    /// Right as long as the object has a handle.
    pub(crate) fn weak_count(self) -> usize {
        // Acquire: pairs with `release_weak`, so that a count of none shows earlier upgrades.
        match self.header().weak.load(Acquire) {
            WEAK_LOCKED => 0,
            count => count.saturating_sub(1) as usize,
        }
    }

    /// Whether `check` holds at a moment when there is no weak pointer.
    pub(crate) fn has_no_weak_pointer_while(self, check: impl FnOnce() -> bool) -> bool {
        let weak = &self.header().weak;
        // Acquire: as in `weak_count`.
        weak.compare_exchange(1, WEAK_LOCKED, Acquire, Relaxed)
            .is_ok_and(|_| {
                let holds = check();
                // Release: pairs with `downgrade`, which must not slip in before `check`.
                weak.store(1, Release);
                holds
            })
    }
}
