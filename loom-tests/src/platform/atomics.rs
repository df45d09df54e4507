//! Loom's atomics, with two of its shortcuts closed and a bound on stale loads.
//!
//! - Loom tries to move a store only ahead of the last load before it, so a thread
//!   that loads and then stores, as a counter's owner does, hides every other reader.
//!   Here each load also writes a shadow, which makes loom try the loads in each order.
//! - Loom does not order a store after another thread's earlier swap, and would lose
//!   a buffer's `dirty` flag as no machine can. A flag's store is therefore a swap.
//! - Loom tries every old value for every load, and a state word has many. Here an
//!   execution has an allowance of loads that return one; later loads return the latest.
//!
//! Each operation also counts as a use of the cell that the atomic lies in, if any.

use std::cell::Cell;
use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::Ordering::{self, Relaxed};

use loom::sync::atomic as plain;

use super::cells::using;

std::thread_local! {
    /// Zero outside a race.
    pub(crate) static STALE_LOADS_LEFT: Cell<usize> = const { Cell::new(0) };
}

/// No atomic ever holds this.
const NEVER: u64 = 0xDEAD_BEEF_DEAD_BEEF;

pub(crate) trait Bits: Copy {
    const IS_FLAG: bool = false;

    fn to_bits(self) -> u64;
    fn from_bits(bits: u64) -> Self;
}

impl Bits for bool {
    const IS_FLAG: bool = true;

    fn to_bits(self) -> u64 {
        self.into()
    }

    fn from_bits(bits: u64) -> Self {
        bits != 0
    }
}

impl<T> Bits for *mut T {
    fn to_bits(self) -> u64 {
        self.expose_provenance() as u64
    }

    fn from_bits(bits: u64) -> Self {
        ptr::with_exposed_provenance_mut(bits as usize)
    }
}

macro_rules! integers {
    ($($name:ident of $integer:ty),*) => {$(
        pub(crate) type $name = Atomic<$integer>;

        impl Bits for $integer {
            fn to_bits(self) -> u64 {
                self.into()
            }

            fn from_bits(bits: u64) -> Self {
                bits.try_into().expect("no model wraps a narrow integer")
            }
        }
    )*};
}

integers!(AtomicU8 of u8, AtomicU32 of u32, AtomicU64 of u64);
pub(crate) type AtomicBool = Atomic<bool>;
pub(crate) type AtomicPtr<T> = Atomic<*mut T>;

pub(crate) struct Atomic<T> {
    value: plain::AtomicU64,
    shadow: plain::AtomicBool,
    /// Unseen by loom. Relaxed: there is only one real thread.
    latest: std::sync::atomic::AtomicU64,
    holds: PhantomData<fn(T) -> T>,
}

macro_rules! updates {
    ($($name:ident: $result:expr),*) => {$(
        pub(crate) fn $name(&self, operand: T, order: Ordering) -> T {
            let operand = operand.to_bits();
            let before = using(self, || self.value.$name(operand, order));
            self.latest.store($result(before, operand), Relaxed);
            T::from_bits(before)
        }
    )*};
}

impl<T: Bits> Atomic<T> {
    pub(crate) fn new(value: T) -> Self {
        Self {
            value: plain::AtomicU64::new(value.to_bits()),
            shadow: plain::AtomicBool::new(false),
            latest: value.to_bits().into(),
            holds: PhantomData,
        }
    }

    pub(crate) fn load(&self, order: Ordering) -> T {
        T::from_bits(using(self, || {
            if STALE_LOADS_LEFT.get() > 0 {
                return self.load_any(order);
            }
            // To loom, an exchange that fails is a load of the latest value, and needs no shadow.
            let failed = self.value.compare_exchange(NEVER, NEVER, order, order);
            failed.expect_err("no atomic holds that")
        }))
    }

    fn load_any(&self, order: Ordering) -> u64 {
        let bits = self.value.load(order);
        if bits != self.latest.load(Relaxed) {
            STALE_LOADS_LEFT.set(STALE_LOADS_LEFT.get().saturating_sub(1));
        }
        // Loom then switches threads before the load, instead of between the two.
        loom::stop_exploring();
        // Relaxed: it is never read, and orders nothing.
        self.shadow.store(true, Relaxed);
        loom::explore();
        bits
    }

    pub(crate) fn store(&self, value: T, order: Ordering) {
        if T::IS_FLAG {
            // A store's ordering never acquires, so neither does a swap in its place.
            self.swap(value, order);
        } else {
            using(self, || self.value.store(value.to_bits(), order));
            self.latest.store(value.to_bits(), Relaxed);
        }
    }

    pub(crate) fn compare_exchange(
        &self,
        current: T,
        new: T,
        success: Ordering,
        failure: Ordering,
    ) -> Result<T, T> {
        let (current, new) = (current.to_bits(), new.to_bits());
        using(self, || {
            self.value.compare_exchange(current, new, success, failure)
        })
        .inspect(|_| self.latest.store(new, Relaxed))
        .map(T::from_bits)
        .map_err(T::from_bits)
    }

    updates! {
        swap: |_, new| new,
        fetch_add: u64::wrapping_add,
        fetch_sub: u64::wrapping_sub,
        fetch_or: std::ops::BitOr::bitor,
        fetch_and: std::ops::BitAnd::bitand
    }

    /// Loom panics unless every store so far happens before this.
    pub(super) fn load_settled(&self) -> T {
        // SAFETY: that panic is all that a race leads to.
        T::from_bits(unsafe { self.value.unsync_load() })
    }
}
