//! What users hold.

mod allocate;
mod atomic;
mod callback;
mod coerce;
pub mod eager;
mod gc;
mod raw_weak;
#[cfg(feature = "serde")]
mod serde;
mod traits;
mod view;
mod weak;
mod weak_map;

use std::ptr::NonNull;

use crate::heap::Object;

pub use atomic::{AtomicGc, CompareExchangeError, GcRef, Guard, pin};
#[doc(hidden)]
pub use callback::{CallbackBuilder, Wanted};
#[doc(hidden)]
pub use coerce::Coerce;
pub use coerce::TraceAny;
pub use gc::Gc;
pub(crate) use view::forget_views;
pub use weak::Weak;
pub use weak_map::{WeakKey, WeakMap};

/// # Safety
///
/// `value` is the address in a handle of either kind, and is borrowed from that handle.
#[inline(always)]
unsafe fn value_unless_dead<T: ?Sized>(value: &NonNull<T>) -> Option<&T> {
    // SAFETY: the handle keeps the cell.
    let object = unsafe { Object::from_value(value.cast()) };
    if object.word().peek().is_dead() {
        return None;
    }
    // SAFETY: an object is condemned only while no mutator can reach it, so
    // one that is intact now stays so for as long as the handle is borrowed.
    Some(unsafe { value.as_ref() })
}
