//! A [`Heap`](crate::compat::Heap) object as a `Gc` value.

use crate::compat::api::handles::Layout;
use crate::compat::parts::header::Header;
use crate::locking::unpoisoned;
use crate::probes::tap;
use crate::{Gc, Shape, Trace, Tracer, Weak};
use crossbeam_utils::CachePadded;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard};
use std::time::Instant;

/// An amount of objects.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Amount {
    pub objects: u64,
    /// As the other plans count them.
    pub bytes: u64,
    /// The slots and data that did not fit in their nodes.
    pub boxed_bytes: u64,
}

impl Amount {
    #[inline]
    pub fn of(header: Header) -> Self {
        let slots = if header.slots() > INLINE_SLOTS {
            header.slots() * size_of::<Option<Handle>>()
        } else {
            0
        };
        let data = if header.data_bytes() > INLINE_BYTES {
            header.data_bytes()
        } else {
            0
        };
        Self {
            objects: 1,
            bytes: header.size(),
            boxed_bytes: (slots + data) as u64,
        }
    }

    #[inline]
    pub fn combine(self, other: Self, with: fn(u64, u64) -> u64) -> Self {
        Self {
            objects: with(self.objects, other.objects),
            bytes: with(self.bytes, other.bytes),
            boxed_bytes: with(self.boxed_bytes, other.boxed_bytes),
        }
    }

    /// The memory that the objects really take, with the 16-byte header of each `Gc`.
    pub fn footprint(self) -> u64 {
        self.objects * (16 + size_of::<Node>() as u64) + self.boxed_bytes
    }
}

/// What the collector thread has done to one heap's objects; its own statistics mix all heaps.
///
/// Relaxed, pairing with nothing: the totals need be exact only after `collect()`, which waits
/// for the collector.
#[derive(Default)]
pub struct Ledger {
    freed_objects: AtomicU64,
    freed_bytes: AtomicU64,
    freed_boxed_bytes: AtomicU64,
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
            &ledger.freed_boxed_bytes,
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
            boxed_bytes: self.freed_boxed_bytes.load(Relaxed),
        }
    }

    pub fn traced_bytes(&self) -> u64 {
        self.traced_bytes.load(Relaxed)
    }
}

/// The part of an object that writes to the ledger.
struct Receipt {
    ledger: LedgerRef,
    header: Header,
}

impl Drop for Receipt {
    fn drop(&mut self) {
        let Amount {
            objects,
            bytes,
            boxed_bytes,
        } = Amount::of(self.header);
        self.ledger.freed_objects.fetch_add(objects, Relaxed);
        self.ledger.freed_bytes.fetch_add(bytes, Relaxed);
        self.ledger
            .freed_boxed_bytes
            .fetch_add(boxed_bytes, Relaxed);
    }
}

#[expect(
    unsafe_code,
    reason = "counting must not cost objects the collector's fast release"
)]
// SAFETY: it owns no handle and no part with drop glue. Its drop only adds to atomics, so it cannot
// panic, block or reach a handle.
unsafe impl Trace for Receipt {
    fn trace(&self, _tracer: &mut Tracer) {
        self.ledger
            .traced_bytes
            .fetch_add(self.header.size(), Relaxed);
    }

    fn describe_edges(shape: &mut Shape) {
        shape.plain_drop();
    }
}

const INLINE_SLOTS: usize = 3;
const INLINE_BYTES: usize = 22;

#[derive(Trace)]
enum Slots {
    Inline([Option<Handle>; INLINE_SLOTS]),
    Boxed(Box<[Option<Handle>]>),
}

#[derive(Trace)]
enum Data {
    Inline([u8; INLINE_BYTES]),
    Boxed(Box<[u8]>),
}

#[derive(Trace)]
pub struct Contents {
    slots: Slots,
    data: Data,
}

impl Contents {
    #[inline]
    pub fn slots(&mut self) -> &mut [Option<Handle>] {
        match &mut self.slots {
            Slots::Inline(slots) => slots,
            Slots::Boxed(slots) => slots,
        }
    }

    #[inline]
    pub fn data(&mut self) -> &mut [u8] {
        match &mut self.data {
            Data::Inline(data) => data,
            Data::Boxed(data) => data,
        }
    }
}

#[derive(Trace)]
pub struct Node {
    receipt: Receipt,
    /// The object's place in its heap's table of handles, or zero. Only that heap's thread uses it.
    pub place: AtomicUsize,
    contents: Mutex<Contents>,
}

impl Node {
    #[inline]
    pub fn header(&self) -> Header {
        self.receipt.header
    }

    /// Waiting for the collector to finish tracing the node counts as a pause.
    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, Contents> {
        self.contents.try_lock().unwrap_or_else(|_| {
            let began = Instant::now();
            let contents = unpoisoned(self.contents.lock());
            tap::note(began);
            contents
        })
    }
}

/// Green is a property of types, so acyclic objects have their own.
#[derive(Trace)]
#[trace(acyclic)]
pub struct GreenNode(Node);

#[derive(Clone, Trace)]
pub enum Handle {
    Plain(Gc<Node>),
    Green(Gc<GreenNode>),
}

pub enum WeakHandle {
    Plain(Weak<Node>),
    Green(Weak<GreenNode>),
}

impl Handle {
    #[inline]
    pub fn new(layout: Layout, green: bool, ledger: LedgerRef) -> Self {
        let Layout {
            slots, data_bytes, ..
        } = layout;
        let slots = if slots <= INLINE_SLOTS {
            Slots::Inline(Default::default())
        } else {
            Slots::Boxed(vec![None; slots].into())
        };
        let data = if data_bytes <= INLINE_BYTES {
            Data::Inline([0; INLINE_BYTES])
        } else {
            Data::Boxed(vec![0; data_bytes].into())
        };
        let node = Node {
            receipt: Receipt {
                ledger,
                header: Header::new(layout),
            },
            place: AtomicUsize::new(0),
            contents: Mutex::new(Contents { slots, data }),
        };
        if green {
            Self::Green(Gc::new(GreenNode(node)))
        } else {
            Self::Plain(Gc::new(node))
        }
    }

    #[inline]
    pub fn node(&self) -> &Node {
        match self {
            Self::Plain(node) => node,
            Self::Green(green) => &green.0,
        }
    }

    pub fn is_condemned(&self) -> bool {
        match self {
            Self::Plain(node) => Gc::try_deref(node).is_none(),
            Self::Green(green) => Gc::try_deref(green).is_none(),
        }
    }

    pub fn downgrade(&self) -> WeakHandle {
        match self {
            Self::Plain(node) => WeakHandle::Plain(Gc::downgrade(node)),
            Self::Green(green) => WeakHandle::Green(Gc::downgrade(green)),
        }
    }
}

impl WeakHandle {
    pub fn upgrade(&self) -> Option<Handle> {
        match self {
            Self::Plain(node) => node.upgrade().map(Handle::Plain),
            Self::Green(green) => green.upgrade().map(Handle::Green),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_green_nodes_are_acyclic() {
        assert!(crate::is_acyclic::<GreenNode>() && !crate::is_acyclic::<Node>());
    }
}
