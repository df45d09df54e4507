//! A [`Heap`](crate::compat::Heap) object as a `Gc` value of the smallest type that holds it.

use super::data::WORD_BYTES;
use super::ledger::{Amount, Extent, LedgerRef, Receipt};
use crate::compat::api::handles::Layout;
use crate::compat::parts::header::Header;
use crate::locking::unpoisoned;
use crate::probes::tap;
use crate::{Gc, Trace, Weak};
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::sync::{Mutex, MutexGuard};
use std::time::Instant;

const GC_HEADER_BYTES: usize = 16;

type Slot = Option<Handle>;

/// A node of any type.
pub struct View<'a> {
    pub header: Header,
    pub place: &'a AtomicU32,
    pub data: &'a [AtomicU64],
    slots: Slots<'a>,
}

enum Slots<'a> {
    Inline(&'a Mutex<[Slot]>),
    Boxed(&'a Mutex<Box<[Slot]>>),
}

impl View<'_> {
    #[inline]
    pub fn with_slots<R>(&self, access: impl FnOnce(&mut [Slot]) -> R) -> R {
        match self.slots {
            Slots::Inline(slots) => access(&mut lock(slots)),
            Slots::Boxed(slots) => access(&mut lock(slots)),
        }
    }
}

/// Waiting for the collector to finish tracing the node counts as a pause.
#[inline]
fn lock<T: ?Sized>(slots: &Mutex<T>) -> MutexGuard<'_, T> {
    slots.try_lock().unwrap_or_else(|_| {
        let began = Instant::now();
        let slots = unpoisoned(slots.lock());
        tap::note(began);
        slots
    })
}

/// A node with room for so many slots and words of data inside it.
#[derive(Trace)]
pub struct Inline<const SLOTS: usize, const WORDS: usize> {
    receipt: Receipt<InlineExtent>,
    slots: Mutex<[Slot; SLOTS]>,
    data: [AtomicU64; WORDS],
}

/// Shares a word with the receipt's `place`.
#[derive(Clone, Copy)]
struct InlineExtent {
    slots: u8,
    data_bytes: u8,
    footprint: u16,
}

impl Extent for InlineExtent {
    #[inline]
    fn header(self) -> Header {
        Header::new(Layout::new(self.slots.into(), self.data_bytes.into()))
    }

    #[inline]
    fn footprint(self) -> u64 {
        self.footprint.into()
    }
}

impl<const SLOTS: usize, const WORDS: usize> Inline<SLOTS, WORDS> {
    #[inline]
    fn holds(layout: Layout) -> bool {
        layout.slots <= SLOTS && layout.data_bytes <= WORDS * WORD_BYTES
    }

    #[inline]
    fn new(layout: Layout, ledger: LedgerRef) -> Self {
        const { assert!(size_of::<Self>() <= u8::MAX as usize) };
        let extent = InlineExtent {
            slots: layout.slots as u8,
            data_bytes: layout.data_bytes as u8,
            footprint: (GC_HEADER_BYTES + size_of::<Self>()) as u16,
        };
        Self {
            receipt: Receipt {
                ledger,
                extent,
                place: AtomicU32::new(0),
            },
            slots: Mutex::new([const { None }; SLOTS]),
            data: [const { AtomicU64::new(0) }; WORDS],
        }
    }

    #[inline]
    fn view(&self) -> View<'_> {
        View {
            header: self.receipt.extent.header(),
            place: &self.receipt.place,
            data: &self.data,
            slots: Slots::Inline(&self.slots),
        }
    }
}

/// A node of any size.
#[derive(Trace)]
pub struct Boxed {
    receipt: Receipt<BoxedExtent>,
    slots: Mutex<Box<[Slot]>>,
    data: Box<[AtomicU64]>,
}

#[derive(Clone, Copy)]
struct BoxedExtent(Header);

impl Extent for BoxedExtent {
    #[inline]
    fn header(self) -> Header {
        self.0
    }

    #[inline]
    fn footprint(self) -> u64 {
        let boxes =
            self.0.slots() * size_of::<Slot>() + self.0.data_bytes().next_multiple_of(WORD_BYTES);
        (GC_HEADER_BYTES + size_of::<Boxed>() + boxes) as u64
    }
}

impl Boxed {
    fn holds(_layout: Layout) -> bool {
        true
    }

    fn new(layout: Layout, ledger: LedgerRef) -> Self {
        let extent = BoxedExtent(Header::new(layout));
        let words = layout.data_bytes.div_ceil(WORD_BYTES);
        Self {
            receipt: Receipt {
                ledger,
                extent,
                place: AtomicU32::new(0),
            },
            slots: Mutex::new(vec![None; layout.slots].into()),
            data: (0..words).map(|_| AtomicU64::new(0)).collect(),
        }
    }

    #[inline]
    fn view(&self) -> View<'_> {
        View {
            header: self.receipt.extent.header(),
            place: &self.receipt.place,
            data: &self.data,
            slots: Slots::Boxed(&self.slots),
        }
    }
}

/// Green is a property of types, so acyclic objects have their own.
#[derive(Trace)]
#[trace(acyclic)]
pub struct Green<N>(N);

/// Takes the node types, smallest first, with the names of their plain and their green handles.
macro_rules! handles {
    ($($plain:ident, $green:ident: $node:ty;)*) => {
        #[derive(Clone, Trace)]
        pub enum Handle {
            $($plain(Gc<$node>), $green(Gc<Green<$node>>),)*
        }

        pub enum WeakHandle {
            $($plain(Weak<$node>), $green(Weak<Green<$node>>),)*
        }

        impl Handle {
            #[inline]
            pub fn new(layout: Layout, green: bool, ledger: LedgerRef) -> (Self, Amount) {
                $(if <$node>::holds(layout) {
                    let node = <$node>::new(layout, ledger);
                    let amount = node.receipt.extent.amount();
                    let handle = if green {
                        Self::$green(Gc::new(Green(node)))
                    } else {
                        Self::$plain(Gc::new(node))
                    };
                    return (handle, amount);
                })*
                unreachable!("the last type holds any layout")
            }

            // So that a caller computes only the parts that it uses.
            #[inline(always)]
            pub fn view(&self) -> View<'_> {
                match self {
                    $(Self::$plain(node) => node.view(), Self::$green(node) => node.0.view(),)*
                }
            }

            pub fn is_condemned(&self) -> bool {
                match self {
                    $(Self::$plain(node) => Gc::try_deref(node).is_none(),
                    Self::$green(node) => Gc::try_deref(node).is_none(),)*
                }
            }

            pub fn downgrade(&self) -> WeakHandle {
                match self {
                    $(Self::$plain(node) => WeakHandle::$plain(Gc::downgrade(node)),
                    Self::$green(node) => WeakHandle::$green(Gc::downgrade(node)),)*
                }
            }
        }

        impl WeakHandle {
            pub fn upgrade(&self) -> Option<Handle> {
                match self {
                    $(Self::$plain(node) => node.upgrade().map(Handle::$plain),
                    Self::$green(node) => node.upgrade().map(Handle::$green),)*
                }
            }
        }
    };
}

handles! {
    Leaf, GreenLeaf: Inline<0, 1>;
    Link, GreenLink: Inline<1, 1>;
    Pair, GreenPair: Inline<2, 1>;
    WideLeaf, GreenWideLeaf: Inline<0, 6>;
    Triple, GreenTriple: Inline<3, 1>;
    WideLink, GreenWideLink: Inline<1, 6>;
    WideTriple, GreenWideTriple: Inline<3, 3>;
    LongLeaf, GreenLongLeaf: Inline<0, 12>;
    Boxed, GreenBoxed: Boxed;
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::is_acyclic;

    #[test]
    fn only_green_nodes_are_acyclic() {
        assert!(is_acyclic::<Green<Inline<2, 1>>>() && is_acyclic::<Green<Boxed>>());
        assert!(!is_acyclic::<Inline<2, 1>>() && !is_acyclic::<Boxed>());
    }

    /// The size of a `Mutex` depends on the system.
    #[cfg(target_os = "linux")]
    #[test]
    fn an_object_gets_the_smallest_node_that_holds_it() {
        let ledger = super::super::ledger::Ledger::open();
        // With 64-bit and with 32-bit pointers.
        for (slots, data_bytes, wide, narrow) in [
            (0, 8, 48, 48),
            (1, 0, 64, 56),
            (2, 8, 80, 64),
            (0, 9, 88, 88),
            (3, 24, 112, 88),
            (4, 9, 160, 104),
        ] {
            let footprint = if usize::BITS == 64 { wide } else { narrow };
            let layout = Layout::new(slots, data_bytes);
            let (handle, amount) = Handle::new(layout, false, ledger);
            assert_eq!(amount.footprint, footprint, "{layout:?}");
            assert!(handle.view().header == Header::new(layout), "{layout:?}");
        }
    }
}
