//! The `hashbrown` crate's tables, with the global allocator.

use crate::trace::Trace;

macro_rules! tables {
    ($($version:ident),*) => {$(
        // SAFETY: it owns its entries, yields each once, and drops only them and the hasher.
        unsafe impl<K: Trace, V: Trace, S> Trace for ::$version::HashMap<K, V, S> {
            table_methods!(elements: key: K, value: V; untraced: S; iter: iter_mut);
        }

        // SAFETY: as for `HashMap`.
        unsafe impl<T: Trace, S> Trace for ::$version::HashSet<T, S> {
            table_methods!(elements: element: T; untraced: S; iter: iter);
        }

        // SAFETY: as for `HashMap`, without a hasher.
        unsafe impl<T: Trace> Trace for ::$version::HashTable<T> {
            table_methods!(elements: element: T; iter: iter);
        }
    )*};
}

#[cfg(feature = "hashbrown-0_15")]
tables!(hashbrown_0_15);
#[cfg(feature = "hashbrown-0_16")]
tables!(hashbrown_0_16);
#[cfg(feature = "hashbrown-0_17")]
tables!(hashbrown);
