//! Loom's atomics, with two of its shortcuts closed.
//!
//! - Loom tries to move a store only ahead of the last load before it, so a thread
//!   that loads and then stores, as a counter's owner does, hides every other reader.
//!   Here each load also writes a shadow, which makes loom try the loads in each order.
//! - Loom does not order a store after another thread's earlier swap, and would lose
//!   a buffer's `dirty` flag as no machine can. A flag's store is therefore a swap.

use std::sync::atomic::Ordering::{self, Relaxed};

use loom::sync::atomic as plain;

macro_rules! atomics {
    ($($name:ident $(<$parameter:ident>)? of $value:ty, stored by $store:ident;)*) => {$(
        pub(crate) struct $name $(<$parameter>)? {
            value: plain::$name $(<$parameter>)?,
            shadow: plain::AtomicBool,
        }

        #[allow(dead_code)]
        impl $(<$parameter>)? $name $(<$parameter>)? {
            pub(crate) fn new(value: $value) -> Self {
                Self { value: plain::$name::new(value), shadow: plain::AtomicBool::new(false) }
            }

            pub(crate) fn load(&self, order: Ordering) -> $value {
                // Relaxed: it is never read, and orders nothing.
                self.shadow.store(true, Relaxed);
                self.value.load(order)
            }

            /// A store's ordering never acquires, so neither does a swap in its place.
            pub(crate) fn store(&self, value: $value, order: Ordering) {
                self.value.$store(value, order);
            }

            pub(crate) fn swap(&self, value: $value, order: Ordering) -> $value {
                self.value.swap(value, order)
            }

            pub(crate) fn compare_exchange(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                self.value.compare_exchange(current, new, success, failure)
            }
        }
    )*};
}

atomics! {
    AtomicBool of bool, stored by swap;
    AtomicU8 of u8, stored by store;
    AtomicU32 of u32, stored by store;
    AtomicU64 of u64, stored by store;
    AtomicPtr<T> of *mut T, stored by store;
}

macro_rules! arithmetic {
    ($($name:ident of $value:ty: $($operation:ident)*;)*) => {$(
        impl $name {$(
            pub(crate) fn $operation(&self, operand: $value, order: Ordering) -> $value {
                self.value.$operation(operand, order)
            }
        )*}
    )*};
}

arithmetic! {
    AtomicU32 of u32: fetch_add fetch_sub;
    AtomicU64 of u64: fetch_add fetch_or fetch_and;
}

impl<T> AtomicPtr<T> {
    pub(super) unsafe fn unsync_load(&self) -> *mut T {
        // SAFETY: loom panics if a store races with it.
        unsafe { self.value.unsync_load() }
    }
}
