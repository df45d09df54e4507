//! The object that holds one value.
//!
//! 1. The value is read by a thread that has both the key and the map, under the table's lock;
//!    and by the collector, under the entry's.
//! 2. It is taken out under the entry's lock, once no lookup can find it.
//! 3. Nothing else touches it before its destructor, not even `clear`: with only the map or only
//!    the key in hand, the entry may be in a set that the collector is about to condemn.

use std::cell::UnsafeCell;
use std::ptr::NonNull;

use crate::heap::Object;
use crate::locking::unpoisoned;
use crate::platform::Mutex;
use crate::pointer::Gc;
use crate::trace::{Shape, Trace, Tracer};

struct Contents<V> {
    lock: Mutex<()>,
    value: UnsafeCell<Option<V>>,
}

impl<V> Contents<V> {
    fn new(value: V) -> Self {
        Self {
            lock: Mutex::new(()),
            value: UnsafeCell::new(Some(value)),
        }
    }
}

// SAFETY: the rules above keep a write apart from every other access.
unsafe impl<V: Send + Sync> Sync for Contents<V> {}

// SAFETY: the value is owned, and is moved only under the lock. Nothing else needs dropping.
unsafe impl<V: Trace> Trace for Contents<V> {
    fn trace(&self, tracer: &mut Tracer) {
        tracer.locked_exclusive(
            || self.lock.try_lock().ok(),
            // SAFETY: rule 1.
            |(), tracer| unsafe { &*self.value.get() }.trace(tracer),
        );
    }

    fn describe_edges(shape: &mut Shape) {
        shape.owns_mutable::<V>();
        shape.plain_drop();
    }

    fn external_bytes(&mut self) -> usize {
        /// What the table, the notices and the collector's links take for an entry.
        const BOOKKEEPING_BYTES: usize = 128;
        (self.value.get_mut().external_bytes()).saturating_add(BOOKKEEPING_BYTES)
    }
}

/// One of an entry's two counts, for the collector to give up.
pub(super) struct Entry<V>(NonNull<Contents<V>>);

// SAFETY: `new` demands a value that is `Send + Sync`.
unsafe impl<V> Send for Entry<V> {}
// SAFETY: as for `Send`.
unsafe impl<V> Sync for Entry<V> {}

impl<V: Trace + Send + Sync + 'static> Entry<V> {
    /// The table's count. The key's is the caller's too.
    #[track_caller]
    pub(super) fn new(value: V) -> Self {
        let entry = Self(Gc::into_counted(Gc::new(Contents::new(value))));
        let object = entry.object();
        object.word().increment();
        if !V::is_trace_leaf() {
            object.word().try_end_green();
        }
        entry
    }

    /// Moves the value to an object that dies at once, and so has it destroyed like any other.
    ///
    /// # Safety
    ///
    /// The caller is the collector, and has a count of this entry, which no lookup can find.
    pub(super) unsafe fn discard_value(entry: Object) {
        // SAFETY: the caller's promise.
        let value = unsafe { Self(entry.value().cast()).take() };
        drop(value.map(Contents::new).map(Gc::new));
    }
}

impl<V> Entry<V> {
    #[inline]
    pub(super) fn object(&self) -> Object {
        // SAFETY: the count keeps the cell.
        unsafe { Object::from_value(self.0.cast()) }
    }

    /// `None` in a dead cycle, whose destructors can still have the key and the map.
    #[inline]
    fn contents(&self) -> Option<&Contents<V>> {
        if self.object().word().peek().is_dead() {
            return None;
        }
        // SAFETY: it is not condemned now, and the callers' promises keep it so.
        Some(unsafe { self.0.as_ref() })
    }

    /// # Safety
    ///
    /// The caller has the living key, the map, and the lock under which it found the entry.
    #[inline]
    pub(super) unsafe fn value(&self) -> Option<&V> {
        // SAFETY: rule 1.
        unsafe { &*self.contents()?.value.get() }.as_ref()
    }

    /// # Safety
    ///
    /// No lookup can find it. The caller is the collector, or has the living key and the map.
    pub(super) unsafe fn take(&self) -> Option<V> {
        let contents = self.contents()?;
        let _locked = unpoisoned(contents.lock.lock());
        // SAFETY: rule 2.
        unsafe { &mut *contents.value.get() }.take()
    }
}
