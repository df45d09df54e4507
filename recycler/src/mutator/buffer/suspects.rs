//! The objects that a thread has turned purple.
//!
//! Most die soon, so they stay in a ring, and only those that outlast it are passed on.
//! The collector can empty the ring at any time, whatever its thread is doing.
//!
//! 1. Only the owner adds entries, and moves `added`.
//! 2. Entries are taken, and `taken` is moved, only under the lock of `survivors`.
//! 3. Each entry owns its object's `LISTED` pin.

use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::heap::Object;
use crate::locking::unpoisoned;
use crate::platform::unforked::ModelledMutex;
use crate::platform::{AtomicBool, AtomicPtr, AtomicU64, SUSPECTS_KEPT, upholds};
use crate::safeguard::Safeguard;

/// How far ahead of its use a header is prefetched.
const LOOKAHEAD: u64 = 8;
const MOST_SPARE_ROOM: usize = 1 << 15;

pub(in crate::mutator) struct Suspects {
    ring: Box<[AtomicPtr<u8>; SUSPECTS_KEPT]>,
    added: AtomicU64,
    taken: AtomicU64,
    survivors: ModelledMutex<Vec<Object>>,
    /// Changed only under their lock.
    has_survivors: AtomicBool,
}

impl Suspects {
    pub(super) fn new() -> Self {
        Self {
            ring: Box::new(std::array::from_fn(|_| AtomicPtr::new(ptr::null_mut()))),
            added: AtomicU64::new(0),
            taken: AtomicU64::new(0),
            survivors: ModelledMutex::new(Vec::new()),
            has_survivors: AtomicBool::new(false),
        }
    }

    #[inline(always)]
    fn slot(&self, position: u64) -> &AtomicPtr<u8> {
        &self.ring[position as usize % SUSPECTS_KEPT]
    }

    /// # Safety
    ///
    /// The position lies between `taken` and `added`, and the lock is held.
    #[inline]
    unsafe fn entry(&self, position: u64) -> Object {
        // Relaxed: `added` has published it.
        let value = self.slot(position).load(Relaxed);
        // SAFETY: `try_add` stored an object there, whose cell is pinned (rule 3).
        unsafe { Object::from_value(NonNull::new_unchecked(value)) }
    }

    /// For the owner. Fails if the ring is full.
    #[inline(always)]
    pub(in crate::mutator) fn try_add(&self, object: Object) -> bool {
        // Relaxed: the owner is its only writer.
        let added = self.added.load(Relaxed);
        // Acquire: pairs with the stores of `taken`, after which the slot has been read.
        if added - self.taken.load(Acquire) == SUSPECTS_KEPT as u64 {
            return false;
        }
        // Relaxed, and Release: the second pairs with the load in `take_all`, and publishes the first.
        self.slot(added).store(object.value().as_ptr(), Relaxed);
        self.added.store(added + 1, Release);
        true
    }

    /// For the owner. Takes out the older half: the dead go to `bury`, and the rest are passed on.
    pub(in crate::mutator) fn sift(&self, mut bury: impl FnMut(Object)) {
        let mut survivors = unpoisoned(self.survivors.lock());
        // Relaxed: the lock orders `taken`, and the owner is the only writer of `added`.
        let (taken, added) = (self.taken.load(Relaxed), self.added.load(Relaxed));
        let end = added.saturating_sub(SUSPECTS_KEPT as u64 / 2).max(taken);
        for position in taken..end {
            // SAFETY: both are before `added`, and the lock is held.
            let (object, ahead) = unsafe {
                let ahead = (position + LOOKAHEAD).min(end - 1);
                (self.entry(position), self.entry(ahead))
            };
            ahead.prefetch();
            if object.word().load().is_held() {
                survivors.push(object);
            } else {
                bury(object);
            }
        }
        // Relaxed: the next store publishes it.
        self.has_survivors.store(!survivors.is_empty(), Relaxed);
        // Release: pairs with the loads in `try_add` and `is_empty`.
        self.taken.store(end, Release);
    }

    /// Whether all that was added before this call has been taken by the collector.
    #[inline]
    pub(in crate::mutator) fn is_empty(&self) -> bool {
        // Acquire: pairs with the store in `sift`, to see what that has passed on.
        // Relaxed: what happened before this call is seen all the same.
        self.taken.load(Acquire) == self.added.load(Relaxed) && !self.has_survivors.load(Relaxed)
    }

    pub(super) fn trim(&self) {
        unpoisoned(self.survivors.lock()).shrink_to_fit();
    }

    /// For the collector, which passes the same empty `spare` each time.
    pub(in crate::mutator) fn take_all(&self, roots: &mut Vec<Object>, spare: &mut Vec<Object>) {
        let mut survivors = unpoisoned(self.survivors.lock());
        // The lists change places, so that the owner neither waits for a copy nor allocates anew.
        std::mem::swap(&mut *survivors, spare);
        let survivors = upholds(Safeguard::SuspectsLock).then_some(survivors);
        // Relaxed: the lock orders both. Acquire: pairs with the store in `try_add`.
        self.has_survivors.store(false, Relaxed);
        let (taken, added) = (self.taken.load(Relaxed), self.added.load(Acquire));
        let mut recent = [None; SUSPECTS_KEPT];
        for (position, copy) in (taken..added).zip(&mut recent) {
            // SAFETY: it is in that range, and the lock is held.
            *copy = Some(unsafe { self.entry(position) });
        }
        // Release: pairs with the load in `try_add`.
        self.taken.store(added, Release);
        drop(survivors);
        roots.append(spare);
        spare.shrink_to(MOST_SPARE_ROOM);
        roots.extend(recent.into_iter().map_while(|object| object));
    }
}
