//! An object's header, and who may touch it.
//!
//! 1. The allocating thread writes the whole header before a handle exists.
//!    If `new_cyclic` panics, that thread also condemns the object.
//! 2. After that only the collector touches `state` and `pass_index`.
//! 3. `meta` changes in two ways. A mutator that holds a handle may swap the
//!    vtable for an anchor, once. The collector may tag it condemned, when no
//!    mutator can reach the object.
//! 4. Only the collector frees a cell, and only when its count is zero and no
//!    root buffer or pass points to it. So an [`Object`] that comes from a
//!    handle, from an unapplied record or from the collector's own lists points
//!    to a valid header. No other `Object` may be used.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use super::prefetch::prefetch;
use super::{Anchor, CellLayout, State, VTable};
use crate::platform::AtomicPtr;
use crate::trace::Target;

/// Tags in the low bits of `Header::meta`.
const CONDEMNED: usize = 1;
const ANCHORED: usize = 2;

#[repr(C)]
pub(super) struct Header {
    /// A `&'static VTable`, or an `Arc<Anchor>` that holds it.
    meta: AtomicPtr<()>,
    state: Cell<State>,
    /// While the object is gray: its place in the pass's table.
    pass_index: Cell<u32>,
}

/// An uncounted pointer to an object of any type: the address of its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub(crate) struct Object(NonNull<u8>);

// SAFETY: values are `Send + Sync`, and the rules above say who may touch the header.
unsafe impl Send for Object {}

/// Use it before any decrement is applied (rule 4).
impl From<Target> for Object {
    #[inline]
    fn from(target: Target) -> Self {
        Self(target.0)
    }
}

impl Object {
    /// Makes an object with a count of one, whose value is still to be written.
    ///
    /// # Safety
    ///
    /// `cell` is unused memory of this layout, which is the vtable's.
    #[inline]
    pub(crate) unsafe fn initialize(
        cell: NonNull<u8>,
        layout: CellLayout,
        vtable: &'static VTable,
    ) -> Self {
        // SAFETY: the layout leaves aligned room for a header before the value.
        unsafe {
            let value = cell.add(layout.value_offset);
            value.cast::<Header>().sub(1).write(Header {
                meta: AtomicPtr::new(ptr::from_ref(vtable).cast_mut().cast()),
                state: Cell::new(State::NEW),
                pass_index: Cell::new(0),
            });
            Self(value)
        }
    }

    /// # Safety
    ///
    /// `value` is the address of an object's value, and rule 4 covers each use of the result.
    #[inline]
    pub(crate) unsafe fn from_value(value: NonNull<u8>) -> Self {
        Self(value)
    }

    #[inline]
    pub(crate) fn value(self) -> NonNull<u8> {
        self.0
    }

    #[inline]
    pub(super) fn header_address(self) -> NonNull<u8> {
        // SAFETY: the header lies just before the value, in the same cell.
        unsafe { self.0.sub(size_of::<Header>()) }
    }

    #[inline]
    fn header(&self) -> &Header {
        // SAFETY: rule 4. Every field is interior-mutable, so others may write meanwhile.
        unsafe { self.header_address().cast().as_ref() }
    }

    /// # Safety
    ///
    /// The cell has a slice's layout.
    unsafe fn slice_len_slot(self) -> NonNull<usize> {
        // SAFETY: such a layout has a word before the header.
        unsafe { self.header_address().cast::<usize>().sub(1) }
    }

    /// # Safety
    ///
    /// The cell has a slice's layout, and no handle exists yet.
    pub(crate) unsafe fn set_slice_len(self, len: usize) {
        // SAFETY: the caller's promise.
        unsafe { self.slice_len_slot().write(len) }
    }

    /// # Safety
    ///
    /// The object is a slice.
    pub(super) unsafe fn slice_len(self) -> usize {
        // SAFETY: the length was written before the first handle, and never changes.
        unsafe { self.slice_len_slot().read() }
    }

    /// Collector only (rule 2), as are the next three.
    #[inline]
    pub(crate) fn state(self) -> State {
        self.header().state.get()
    }

    #[inline]
    pub(crate) fn set_state(self, state: State) {
        self.header().state.set(state);
    }

    #[inline]
    pub(crate) fn pass_index(self) -> u32 {
        self.header().pass_index.get()
    }

    #[inline]
    pub(crate) fn set_pass_index(self, index: u32) {
        self.header().pass_index.set(index);
    }

    #[inline]
    fn meta(self) -> *mut () {
        // Acquire: pairs with the exchange in `anchor_or_insert`, to read the anchor.
        self.header().meta.load(Acquire)
    }

    #[inline]
    pub(crate) fn is_condemned(self) -> bool {
        // Relaxed: a handle to a condemned object comes from a destructor, which
        // ran after the tag was set; whatever passed the handle on orders the two.
        self.header().meta.load(Relaxed).addr() & CONDEMNED != 0
    }

    /// Makes `Deref` fail from now on. The caller must be the only one who can
    /// reach the object (rule 3), and must drop the value if there is one.
    #[inline]
    pub(crate) fn condemn(self) {
        // Relaxed: see `is_condemned`.
        self.header()
            .meta
            .store(self.meta().map_addr(|meta| meta | CONDEMNED), Relaxed);
        self.set_state(self.state().killed());
    }

    #[inline]
    fn anchor_in(meta: *mut ()) -> Option<*const Anchor> {
        (meta.addr() & ANCHORED != 0).then(|| untagged(meta).cast())
    }

    #[inline]
    pub(crate) fn anchor(&self) -> Option<&Anchor> {
        // SAFETY: the header owns a reference to its anchor until the cell is freed.
        Self::anchor_in(self.meta()).map(|anchor| unsafe { &*anchor })
    }

    #[inline]
    pub(crate) fn vtable(self) -> &'static VTable {
        let meta = self.meta();
        match Self::anchor_in(meta) {
            // SAFETY: as in `anchor`.
            Some(anchor) => unsafe { (*anchor).vtable },
            // SAFETY: without the tag it is the reference that `initialize` stored.
            None => unsafe { &*untagged(meta).cast() },
        }
    }

    #[inline]
    pub(crate) fn has_bare_vtable(self, vtable: &VTable) -> bool {
        ptr::addr_eq(self.meta(), vtable)
    }

    /// The vtable, if the object has no anchor.
    #[inline]
    pub(super) fn bare_or_condemned_vtable(self) -> Option<&'static VTable> {
        let meta = self.meta();
        // SAFETY: without that tag it is the reference that `initialize` stored.
        (meta.addr() & ANCHORED == 0).then(|| unsafe { &*untagged(meta).cast() })
    }

    /// The vtable, if the object has no anchor and is not condemned.
    #[inline]
    pub(crate) fn bare_vtable(self) -> Option<&'static VTable> {
        let meta = self.meta();
        // SAFETY: without tags it is the reference that `initialize` stored.
        (meta.addr() & (CONDEMNED | ANCHORED) == 0).then(|| unsafe { &*meta.cast() })
    }

    /// The object's anchor, which `make` provides if it has none. The caller holds a handle.
    pub(crate) fn anchor_or_insert(
        self,
        make: impl FnOnce(&'static VTable) -> Anchor,
    ) -> Arc<Anchor> {
        let mut meta = self.meta();
        if Self::anchor_in(meta).is_none() {
            let anchor = Arc::into_raw(Arc::new(make(self.vtable())));
            let tags = ANCHORED | meta.addr() & CONDEMNED;
            let tagged = anchor
                .cast_mut()
                .cast::<()>()
                .map_addr(|address| address | tags);
            // Release pairs with the load in `meta`; Acquire with another thread's exchange.
            meta = match self
                .header()
                .meta
                .compare_exchange(meta, tagged, AcqRel, Acquire)
            {
                Ok(_) => tagged,
                Err(winner) => {
                    // SAFETY: it came from `into_raw` above and was never shared.
                    drop(unsafe { Arc::from_raw(anchor) });
                    winner
                }
            };
        }
        // SAFETY: by rule 3 `meta` is now an anchor, whose reference the header keeps.
        let shared = ManuallyDrop::new(unsafe { Arc::from_raw(untagged(meta).cast::<Anchor>()) });
        shared.note_weak_pointer();
        Arc::clone(&shared)
    }

    /// Has the object's death reported. Only for a new object, before it has a handle (rule 1).
    pub(crate) fn watch(self) {
        let anchor = Arc::into_raw(Arc::new(Anchor::watching(self.vtable())));
        let tagged = anchor.cast_mut().map_addr(|address| address | ANCHORED);
        // Relaxed: whatever publishes the first handle publishes the header.
        self.header().meta.store(tagged.cast(), Relaxed);
    }

    pub(crate) fn layout(self) -> CellLayout {
        // SAFETY: the vtable is this object's own.
        unsafe { (self.vtable().layout)(self) }
    }

    /// # Safety
    ///
    /// The cell is being freed.
    #[inline]
    pub(super) unsafe fn release_anchor(self) {
        if let Some(anchor) = Self::anchor_in(self.meta()) {
            // SAFETY: this is the header's reference, given up once.
            drop(unsafe { Arc::from_raw(anchor) });
        }
    }

    #[inline]
    pub(crate) fn prefetch(self) {
        prefetch(self.header_address().as_ptr());
    }

    /// Whether the two are close enough to have been allocated together.
    #[inline]
    pub(crate) fn is_near(self, other: Self) -> bool {
        const NEAR: usize = 4096;
        self.0
            .addr()
            .get()
            .wrapping_sub(other.0.addr().get())
            .wrapping_add(NEAR)
            < 2 * NEAR
    }

    /// The objects of a small cycle were mostly allocated together.
    #[inline]
    pub(crate) fn prefetch_with_neighbours(self) {
        for offset in [-128, -64, 0, 64, 128] {
            prefetch(self.0.as_ptr().wrapping_offset(offset));
        }
    }
}

#[inline]
fn untagged(meta: *mut ()) -> *const () {
    meta.map_addr(|address| address & !(CONDEMNED | ANCHORED))
}
