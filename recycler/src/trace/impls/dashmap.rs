//! The `dashmap` crate's map and set.
//!
//! Each shard is a table in a read-write lock, and every way to change or remove
//! an entry holds the write guard. Read guards on all shards freeze the map.

use std::hash::{BuildHasher, Hash};

use ::dashmap::{DashMap, DashSet};

use crate::trace::{DropBudget, Shape, Trace, Tracer};

macro_rules! sharded_methods {
    ($key:ty, $value:ty, $hasher:ty) => {
        #[inline]
        fn trace(&self, tracer: &mut Tracer) {
            if Self::is_trace_leaf() {
                return;
            }
            tracer.nested(self, |map, tracer| {
                for shard in map.shards() {
                    tracer.locked_shared(
                        || shard.try_read(),
                        || shard.try_write(),
                        |table, tracer| {
                            // SAFETY: the table outlives the loop, and the
                            // guard keeps it and its entries unchanged.
                            for bucket in unsafe { table.iter() } {
                                // SAFETY: as above; the iterator yields only full buckets.
                                let (key, value) = unsafe { bucket.as_ref() };
                                <$key>::trace(key, tracer);
                                <$value>::trace(value.get(), tracer);
                            }
                        },
                    );
                }
            });
        }

        fn describe_edges(shape: &mut Shape) {
            shape.owns_mutable::<($key, $value)>();
            shape.owns_untraced::<$hasher>();
            shape.plain_drop();
        }

        #[inline]
        fn is_trace_leaf() -> bool {
            <($key, $value)>::is_trace_leaf()
        }

        /// `capacity` would wait for ever on a shard whose guard was leaked.
        fn external_bytes(&mut self) -> usize {
            let tables = self.shards().iter().filter_map(|shard| shard.try_read());
            let slots: usize = tables.map(|table| table.capacity()).sum();
            size_of_val(self.shards()) + slots * size_of::<($key, $value)>()
        }

        fn __fits_budget(&mut self, budget: &mut DropBudget) -> bool {
            !std::mem::needs_drop::<$hasher>()
                && budget.spend(self.shards().len())
                && self.shards().iter().all(|shard| {
                    shard.try_write().is_some_and(|table| {
                        // SAFETY: the write guard outlives the walk, and excludes everyone else.
                        let entries = unsafe { table.iter() }.map(|bucket| {
                            // SAFETY: as above; the iterator yields each full bucket once.
                            let (key, value) = unsafe { bucket.as_mut() };
                            (key, value.get_mut())
                        });
                        budget.free(table.capacity() * size_of::<($key, $value)>())
                            && budget.spend(table.buckets() / 64)
                            && budget.drop_each(table.len(), entries)
                    })
                })
        }

        describer!();
    };
}

// SAFETY: entries are owned, reached only under their shard's guard and traced
// once. The map drops only them and the hasher.
unsafe impl<K: Trace + Eq + Hash, V: Trace, S: BuildHasher + Clone> Trace for DashMap<K, V, S> {
    sharded_methods!(K, V, S);
}

// SAFETY: a `DashSet` is a `DashMap` to `()`.
unsafe impl<K: Trace + Eq + Hash, S: BuildHasher + Clone> Trace for DashSet<K, S> {
    sharded_methods!(K, (), S);
}
