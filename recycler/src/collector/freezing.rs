//! Holding objects still while the collector reads them.
//!
//! A frozen object's value is pinned and its locks are held, so the handles in it stay
//! where they are, and keep their objects. Once it is thawed, any of those can die.

use super::Core;
use crate::heap::{Object, State, TypeInfo};
use crate::trace::Edges;

/// For an object that cannot be read: it is dead, or in use.
pub(super) const UNREADABLE: Edges = Edges {
    incomplete: true,
    finalizers: 0,
    wakes: false,
};

/// The objects whose values are pinned.
#[derive(Default)]
pub(super) struct Frozen {
    quiet: Vec<Object>,
    /// Those with a lock whose release can run a waker.
    waking: Vec<Object>,
}

impl Core {
    /// Comes before the first of the objects that are frozen together.
    #[inline(always)]
    pub(super) fn begin_freezing(&mut self) {
        self.hub.gate.enter();
        self.tracer.entries.clear();
    }

    /// Appends the handles in an object to the tracer's targets, and leaves it frozen.
    ///
    /// `pinned` is the state in which the collector has just pinned its value.
    #[inline(always)]
    pub(super) fn freeze(&mut self, object: Object, pinned: State) -> Edges {
        let found = self.lock_and_trace(object, pinned, object.type_info(pinned));
        self.note_frozen(object, found.wakes);
        found
    }

    /// The same, but the caller sees to it that the value stays until its locks are released.
    #[inline(always)]
    pub(super) fn lock_and_trace(&mut self, object: Object, state: State, info: TypeInfo) -> Edges {
        // SAFETY: the value is of that type, and stays until its locks are released.
        let found = unsafe {
            self.tracer.visit(|tracer| {
                if !info.is_opaque() {
                    (info.vtable().trace)(object.value(), tracer);
                }
            })
        };
        if state.is_watched() && !info.is_opaque() {
            self.trace_entries(object);
        }
        found
    }

    /// Has [`thaw`](Self::thaw) unpin the value.
    #[inline(always)]
    pub(super) fn note_frozen(&mut self, object: Object, wakes: bool) {
        if wakes {
            self.frozen.waking.push(object);
        } else {
            self.frozen.quiet.push(object);
        }
    }

    /// Whether a mutator is waiting for a frozen object.
    #[inline]
    pub(super) fn is_awaited(&self) -> bool {
        self.hub.gate.take_awaited().is_some_and(|address| {
            (self.frozen.quiet.iter().chain(&self.frozen.waking))
                .any(|object| object.value().addr().get() == address)
        })
    }

    #[inline]
    pub(super) fn thaw(&mut self) {
        self.tracer.unlock_quiet();
        (self.frozen.quiet.drain(..)).for_each(|object| object.word().end_trace());
        if !self.frozen.waking.is_empty() {
            self.hub.gate.begin_waking();
            self.tracer.unlock();
            (self.frozen.waking.drain(..)).for_each(|object| object.word().end_trace());
        }
        self.tracer.targets.clear();
        self.hub.gate.leave();
    }

    /// Like `thaw`, where nothing wakes and the caller unpins each value itself.
    #[inline(always)]
    pub(super) fn thaw_locks(&mut self) {
        self.tracer.unlock_quiet();
        self.tracer.targets.clear();
        self.hub.gate.leave();
    }
}
