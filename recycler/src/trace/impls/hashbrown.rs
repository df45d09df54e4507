//! The `hashbrown` crate's tables, with the global allocator.

use crate::trace::Trace;

macro_rules! tables {
    ($($version:ident),*) => {$(
        // SAFETY: it owns its entries, yields each once, and drops only them and the hasher.
        unsafe impl<K: Trace, V: Trace, S> Trace for ::$version::HashMap<K, V, S> {
            collection_methods!(elements: key: K, value: V; untraced: S; slots: Self::capacity);
        }

        // SAFETY: as for `HashMap`.
        unsafe impl<T: Trace, S> Trace for ::$version::HashSet<T, S> {
            collection_methods!(elements: element: T; untraced: S; slots: Self::capacity);
        }

        // SAFETY: as for `HashMap`, without a hasher.
        unsafe impl<T: Trace> Trace for ::$version::HashTable<T> {
            collection_methods!(elements: element: T; slots: Self::capacity);
        }
    )*};
}

tables!(hashbrown_0_15, hashbrown_0_16, hashbrown);
