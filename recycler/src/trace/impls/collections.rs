//! The standard collections.

use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};

use crate::trace::Trace;

macro_rules! sequences {
    ($($sequence:ident => $slots:ident),*) => {$(
        // SAFETY: it owns its elements, yields each once, and drops nothing else.
        unsafe impl<T: Trace> Trace for $sequence<T> {
            collection_methods!(elements: element: T; slots: Self::$slots);
        }
    )*};
}

sequences!(
    Vec => capacity,
    VecDeque => capacity,
    BinaryHeap => capacity,
    LinkedList => len,
    BTreeSet => len
);

// SAFETY: it owns its entries, yields each once, and drops nothing else.
unsafe impl<K: Trace, V: Trace> Trace for BTreeMap<K, V> {
    collection_methods!(elements: key: K, value: V; slots: Self::len);
}

// SAFETY: it owns its entries, yields each once, and drops only them and the hasher.
unsafe impl<K: Trace, V: Trace, S> Trace for HashMap<K, V, S> {
    collection_methods!(elements: key: K, value: V; untraced: S; slots: Self::capacity);
}

// SAFETY: as for `HashMap`.
unsafe impl<T: Trace, S> Trace for HashSet<T, S> {
    collection_methods!(elements: element: T; untraced: S; slots: Self::capacity);
}
