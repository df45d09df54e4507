//! Cells that are written once. Nothing leaves one through `&self`, so they need no freezing.

use std::sync::{LazyLock, OnceLock};

use crate::trace::{Shape, Trace, Tracer};

macro_rules! write_once {
    ($cell:ident<T $(, $initializer:ident)?>) => {
        // SAFETY: the value is owned and, once set, stays put; `get` never blocks.
        // The cell drops only the value or the initializer.
        unsafe impl<T: Trace $(, $initializer: FnOnce() -> T)?> Trace for $cell<T $(, $initializer)?> {
            #[inline]
            fn trace(&self, tracer: &mut Tracer) {
                if let Some(value) = Self::get(self) {
                    T::trace(value, tracer);
                }
            }

            fn describe_edges(shape: &mut Shape) {
                shape.owns_mutable::<T>();
                $(shape.owns_untraced::<$initializer>();)?
                shape.plain_drop();
            }

            #[inline]
            fn is_trace_leaf() -> bool {
                T::is_trace_leaf()
            }

            #[inline]
            fn external_bytes(&mut self) -> usize {
                Self::get_mut(self).map_or(0, T::external_bytes)
            }
        }
    };
}

write_once!(OnceLock<T>);
write_once!(LazyLock<T, F>);
