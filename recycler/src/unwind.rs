//! Keeps a panic in user code from unwinding through the collector.

use std::any::Any;
use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};

pub(crate) struct Panicked;

#[inline]
pub(crate) fn contain(user_code: impl FnOnce()) -> Result<(), Panicked> {
    catch_unwind(AssertUnwindSafe(user_code)).map_err(discard)
}

/// For the library's own work, without which the process would hang or run out of memory.
pub(crate) fn or_abort<R>(work: impl FnOnce() -> R) -> R {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        let _ = writeln!(
            std::io::stderr(),
            "recycler: the collector failed; aborting"
        );
        std::process::abort()
    })
}

/// The payload's own destructor may panic too; that second payload is leaked.
#[cold]
fn discard(payload: Box<dyn Any + Send>) -> Panicked {
    if let Err(second) = catch_unwind(AssertUnwindSafe(|| drop(payload))) {
        std::mem::forget(second);
    }
    Panicked
}
