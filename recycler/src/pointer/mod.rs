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
