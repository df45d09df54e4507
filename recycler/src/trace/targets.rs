//! Finds what a field's `Gc` or `Box` points to where an alias hides it from the derive.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::pin::Pin;
use std::sync::{Mutex, OnceLock, RwLock};

use super::{Shape, Trace};

/// A pointer to a type that can describe itself, or a common container of such pointers.
pub trait KnownTarget {
    /// Adds the type pointed to to the graph.
    fn learn_target(shape: &mut Shape);
}

/// Implements [`KnownTarget`] for a pointer type.
macro_rules! known_target {
    ($pointer:ident) => {
        impl<T: Trace> $crate::trace::KnownTarget for $pointer<T> {
            fn learn_target(shape: &mut Shape) {
                shape.learn::<T>();
            }
        }

        impl<T: Trace> $crate::trace::KnownTarget for $pointer<[T]> {
            fn learn_target(shape: &mut Shape) {
                shape.learn_slice::<T>();
            }
        }
    };
}

pub(crate) use known_target;

known_target!(Box);

/// Implements [`KnownTarget`] for containers of a pointer `P`.
macro_rules! known_through {
    ($($container:ty $(where $($other:ident)+)?),*) => {$(
        impl<P: $crate::trace::KnownTarget $($(, $other)+)?> $crate::trace::KnownTarget for $container {
            fn learn_target(shape: &mut $crate::trace::Shape) {
                P::learn_target(shape);
            }
        }
    )*};
}

#[allow(unused_imports, reason = "only optional impls use it")]
pub(super) use known_through;

known_through!(
    Pin<P>,
    Option<P>,
    Vec<P>,
    VecDeque<P>,
    Mutex<P>,
    RwLock<P>,
    OnceLock<P>,
    BTreeMap<K, P> where K,
    HashMap<K, P, S> where K S
);
