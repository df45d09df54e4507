//! The standard cells that are written once.

use std::sync::{LazyLock, OnceLock};

use crate::trace::Trace;

// SAFETY: the value is owned, stays put once set, and is all that the cell drops.
unsafe impl<T: Trace> Trace for OnceLock<T> {
    write_once_methods!(contents: T; drop: plain);
}

// SAFETY: as for `OnceLock`. `get` does not run the initializer, which is not traced.
unsafe impl<T: Trace, F: FnOnce() -> T> Trace for LazyLock<T, F> {
    write_once_methods!(contents: T; untraced: F; drop: plain);
}
