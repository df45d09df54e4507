//! Holding objects still while the collector reads them.
//!
//! A frozen object's value is pinned and its locks are held, so the handles in it stay
//! where they are, and keep their objects. Once it is thawed, any of those can die.

use super::Core;
use crate::heap::{Object, State};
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
    /// `pinned` is its state. The collector has pinned its value, or has frozen a handle to it
    /// and pins it before it calls [`thaw`](Self::thaw).
    #[inline(always)]
    pub(super) fn freeze(&mut self, object: Object, pinned: State) -> Edges {
        let info = object.type_info(pinned);
        // SAFETY: the value is of that type, and stays pinned until its locks are released.
        let found = unsafe {
            self.tracer.visit(|tracer| {
                if !info.is_opaque() {
                    (info.vtable().trace)(object.value(), tracer);
                }
            })
        };
        if pinned.is_watched() && !info.is_opaque() {
            self.trace_entries(object);
        }
        if found.wakes {
            self.frozen.waking.push(object);
        } else {
            self.frozen.quiet.push(object);
        }
        found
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
        debug_assert!(self.frozen.waking.is_empty());
        self.tracer.unlock_quiet();
        self.frozen.quiet.clear();
        self.tracer.targets.clear();
        self.hub.gate.leave();
    }
}
