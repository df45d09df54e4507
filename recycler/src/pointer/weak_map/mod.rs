//! A map from the identity of objects, whose entries are ephemerons.

mod entry;
mod key;
mod table;

use std::fmt;
use std::marker::PhantomData;
use std::sync::{Arc, OnceLock};

pub use self::key::WeakKey;
use self::table::Table;
use crate::heap::Object;
use crate::trace::{Shape, Trace, Tracer};

/// A concurrent map from an object's identity to a value, which keeps no key alive.
///
/// An entry lives for as long as both the map and its key can be reached in some other way.
/// So a value may point to its own key, to other keys and to the map. Use it for side tables,
/// caches and wrappers.
///
/// ```
/// use recycler::{Gc, Trace, WeakMap};
///
/// #[derive(Trace)]
/// struct Wrapper { of: Gc<str> }
///
/// let wrappers = WeakMap::new();
/// let name: Gc<str> = "a name".into();
/// let wrapper = wrappers.get_or_insert_with(&name, || Gc::new(Wrapper { of: name.clone() }));
/// assert!(Gc::ptr_eq(&wrappers.get(&name).unwrap(), &wrapper));
///
/// drop((name, wrapper));
/// recycler::collect(); // only to wait for the collector
/// assert!(wrappers.is_empty());
/// ```
///
/// - Values that [`insert`](Self::insert) and [`remove`](Self::remove) do not hand back are dropped
///   later, on the collector's thread. So are those of an [`eager::Arc`](crate::eager::Arc) key.
/// - An entry counts as a weak pointer to its key, so `Arc::get_mut` fails on it.
/// - A value's `clone` runs under a lock of the map, and must not use that map.
/// - A key whose cycle is dead, which only a destructor can come by, has no entry and gets none.
pub struct WeakMap<K: ?Sized, V> {
    /// Shared only with the collector. A map that is never filled has none.
    table: OnceLock<Arc<Table<V>>>,
    keys: PhantomData<fn(&K)>,
}

/// The result may be used while the handle is borrowed.
#[inline]
fn object_of<H: key::Sealed>(key: &H) -> Object {
    // SAFETY: it is the address in a handle.
    unsafe { Object::from_value(H::address(key)) }
}

impl<K: ?Sized, V> WeakMap<K, V> {
    /// An empty map. It allocates nothing.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            table: OnceLock::new(),
            keys: PhantomData,
        }
    }

    /// A clone of the key's value.
    #[inline]
    pub fn get(&self, key: &impl WeakKey<K>) -> Option<V>
    where
        V: Clone,
    {
        self.table.get()?.read(object_of(key), V::clone)
    }

    /// Whether the key has a value.
    #[inline]
    pub fn contains_key(&self, key: &impl WeakKey<K>) -> bool {
        (self.table.get()).is_some_and(|table| table.read(object_of(key), |_| ()).is_some())
    }

    /// Takes the key's value out.
    ///
    /// ```
    /// let (map, key) = (recycler::WeakMap::new(), recycler::Gc::new(()));
    /// map.insert(&key, 7);
    /// assert_eq!((map.remove(&key), map.remove(&key)), (Some(7), None));
    /// ```
    pub fn remove(&self, key: &impl WeakKey<K>) -> Option<V> {
        self.table.get()?.remove(object_of(key))
    }

    /// How many entries there are, with those whose keys the collector has yet to find dead.
    ///
    /// After [`collect`](crate::collect) it counts no key that was unreachable at that call.
    #[must_use]
    pub fn len(&self) -> usize {
        self.table.get().map_or(0, |table| table.len())
    }

    /// Whether [`len`](Self::len) is zero.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Removes every entry. The values are dropped later, on the collector's thread.
    pub fn clear(&self) {
        if let Some(table) = self.table.get() {
            table.clear();
        }
    }
}

impl<K: ?Sized, V: Trace + Send + Sync + 'static> WeakMap<K, V> {
    fn table(&self) -> &Arc<Table<V>> {
        self.table.get_or_init(|| Arc::new(Table::new()))
    }

    /// Gives the key a value, and returns the one that it had.
    #[track_caller]
    pub fn insert(&self, key: &impl WeakKey<K>, value: V) -> Option<V> {
        self.table().insert(object_of(key), value)
    }

    /// A clone of the key's value, after inserting what `make` returns if it has none.
    ///
    /// `make` runs under no lock, so it may use the map. If threads race, each may run its
    /// own, but one value is kept, and all get that.
    #[track_caller]
    pub fn get_or_insert_with(&self, key: &impl WeakKey<K>, make: impl FnOnce() -> V) -> V
    where
        V: Clone,
    {
        if let Some(value) = self.get(key) {
            return value;
        }
        let made = make();
        while !self.table().insert_if_absent(object_of(key), made.clone()) {
            if let Some(value) = self.get(key) {
                return value;
            }
        }
        made
    }
}

impl<K: ?Sized, V> Default for WeakMap<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K: ?Sized, V> Drop for WeakMap<K, V> {
    fn drop(&mut self) {
        self.clear();
    }
}

impl<K: ?Sized, V> fmt::Debug for WeakMap<K, V> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("WeakMap");
        fields.field("len", &self.len()).finish_non_exhaustive()
    }
}

// SAFETY: it reports the table's count of each entry once, and only the collector gives those up.
unsafe impl<K: ?Sized, V: Trace> Trace for WeakMap<K, V> {
    fn trace(&self, tracer: &mut Tracer) {
        if let Some(table) = self.table.get().filter(|_| !V::is_trace_leaf()) {
            table.trace_entries(tracer);
        }
    }

    fn describe_edges(shape: &mut Shape) {
        shape.owns_mutable::<V>();
    }

    #[inline]
    fn is_trace_leaf() -> bool {
        V::is_trace_leaf()
    }
}
