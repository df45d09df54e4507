//! The standard collections.

use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};

use crate::trace::Trace;

/// A B-tree's nodes, other than its root, have at least this many entries.
const ENTRIES_PER_NODE: usize = 5;

macro_rules! sequences {
    ($($sequence:ident { $($details:tt)* })*) => {$(
        // SAFETY: it owns its elements, yields each once, and drops nothing else.
        unsafe impl<T: Trace> Trace for $sequence<T> {
            collection_methods!(elements: element: T; $($details)*);
        }
    )*};
}

sequences! {
    Vec { slots: Self::capacity; iter: iter_mut; }
    VecDeque { slots: Self::capacity; iter: iter_mut; }
    BinaryHeap { slots: Self::capacity; iter: iter; }
    LinkedList { slots: Self::len; iter: iter_mut; overhead: Self::len; }
    BTreeSet { slots: Self::len; iter: iter; overhead: |set| set.len() / ENTRIES_PER_NODE; }
}

// SAFETY: it owns its entries, yields each once, and drops nothing else.
unsafe impl<K: Trace, V: Trace> Trace for BTreeMap<K, V> {
    collection_methods! {
        elements: key: K, value: V;
        slots: Self::len;
        iter: iter_mut;
        overhead: |map| map.len() / ENTRIES_PER_NODE;
    }
}

// SAFETY: it owns its entries, yields each once, and drops only them and the hasher.
unsafe impl<K: Trace, V: Trace, S> Trace for HashMap<K, V, S> {
    table_methods!(elements: key: K, value: V; untraced: S; iter: iter_mut);
}

// SAFETY: as for `HashMap`.
unsafe impl<T: Trace, S> Trace for HashSet<T, S> {
    table_methods!(elements: element: T; untraced: S; iter: iter);
}
