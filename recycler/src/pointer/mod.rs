//! What users hold.

mod atomic;
mod callback;
mod coerce;
mod gc;
mod slice;
mod traits;
mod weak;

pub use atomic::{AtomicGc, CompareExchangeError, GcRef, Guard, pin};
#[doc(hidden)]
pub use callback::CallbackBuilder;
#[doc(hidden)]
pub use coerce::Coerce;
pub use coerce::TraceAny;
pub use gc::Gc;
pub use weak::Weak;
