//! The accounts of a heap whose objects are `Gc` values.

use crate::compat::parts::header::Header;
use crate::locking::unpoisoned;
use crate::trace::DropBudget;
use crate::{Shape, Trace, Tracer};
use crossbeam_utils::CachePadded;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

/// An amount of objects.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Amount {
    pub objects: u64,
    /// As the other plans count them.
    pub bytes: u64,
    /// The memory that they really take.
    pub footprint: u64,
}

impl Amount {
    #[inline]
    pub fn combine(self, other: Self, with: fn(u64, u64) -> u64) -> Self {
        Self {
            objects: with(self.objects, other.objects),
            bytes: with(self.bytes, other.bytes),
            footprint: with(self.footprint, other.footprint),
        }
    }
}

/// What has become of one heap's objects; the collector's own statistics mix all heaps.
///
/// Relaxed, pairing with nothing: the totals need be exact only after `collect()`, which waits
/// for the collector.
#[derive(Default)]
pub struct Ledger {
    freed_objects: AtomicU64,
    freed_bytes: AtomicU64,
    freed_footprint: AtomicU64,
    traced_bytes: AtomicU64,
}

pub type LedgerRef = &'static CachePadded<Ledger>;

/// Ledgers are reused rather than shared by `Arc`, whose count both threads would fight over.
static SPARE_LEDGERS: Mutex<Vec<LedgerRef>> = Mutex::new(Vec::new());

impl Ledger {
    pub fn open() -> LedgerRef {
        unpoisoned(SPARE_LEDGERS.lock())
            .pop()
            .unwrap_or_else(|| Box::leak(Box::default()))
    }

    /// Gives back a ledger that no object refers to any more.
    pub fn close(ledger: LedgerRef) {
        for counter in [
            &ledger.freed_objects,
            &ledger.freed_bytes,
            &ledger.freed_footprint,
            &ledger.traced_bytes,
        ] {
            counter.store(0, Relaxed);
        }
        unpoisoned(SPARE_LEDGERS.lock()).push(ledger);
    }

    pub fn freed(&self) -> Amount {
        Amount {
            objects: self.freed_objects.load(Relaxed),
            bytes: self.freed_bytes.load(Relaxed),
            footprint: self.freed_footprint.load(Relaxed),
        }
    }

    pub fn traced_bytes(&self) -> u64 {
        self.traced_bytes.load(Relaxed)
    }
}

/// How an object remembers its size.
pub trait Extent: Copy {
    fn header(self) -> Header;
    fn footprint(self) -> u64;

    #[inline]
    fn amount(self) -> Amount {
        Amount {
            objects: 1,
            bytes: self.header().size(),
            footprint: self.footprint(),
        }
    }
}

/// The part of an object that is neither slots nor data. It writes to the ledger.
pub struct Receipt<E: Extent> {
    pub ledger: LedgerRef,
    pub extent: E,
    /// The object's place in its heap's table of handles, or zero.
    pub place: AtomicU32,
}

impl<E: Extent> Drop for Receipt<E> {
    #[inline]
    fn drop(&mut self) {
        let (ledger, freed) = (self.ledger, self.extent.amount());
        ledger.freed_objects.fetch_add(freed.objects, Relaxed);
        ledger.freed_bytes.fetch_add(freed.bytes, Relaxed);
        ledger.freed_footprint.fetch_add(freed.footprint, Relaxed);
    }
}

#[expect(
    unsafe_code,
    reason = "counting must not cost objects the collector's fast release"
)]
// SAFETY: it owns no handle and no part with drop glue. Its drop only adds sizes to atomics, so it
// cannot panic, block or reach a handle.
unsafe impl<E: Extent> Trace for Receipt<E> {
    fn trace(&self, _tracer: &mut Tracer) {
        self.ledger
            .traced_bytes
            .fetch_add(self.extent.header().size(), Relaxed);
    }

    fn describe_edges(shape: &mut Shape) {
        shape.plain_drop();
    }

    #[inline]
    fn __fits_budget(&mut self, _budget: &mut DropBudget) -> bool {
        true
    }
}
