//! The `indexmap` crate's map and set: a `Vec` of entries and a table of indices into it.

use ::indexmap::{IndexMap, IndexSet};

use crate::trace::Trace;

// SAFETY: it owns its entries, yields each once, and drops only them and the hasher.
unsafe impl<K: Trace, V: Trace, S> Trace for IndexMap<K, V, S> {
    table_methods!(elements: key: K, value: V; untraced: S; iter: iter_mut);
}

// SAFETY: as for `IndexMap`.
unsafe impl<T: Trace, S> Trace for IndexSet<T, S> {
    table_methods!(elements: element: T; untraced: S; iter: iter);
}
