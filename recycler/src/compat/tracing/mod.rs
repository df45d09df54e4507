//! The plans that trace the whole heap each time.

mod mark_sweep;
mod ring;
mod semispace;
mod treadmill;

pub use mark_sweep::MarkSweep;
pub use semispace::Semispace;
pub use treadmill::Treadmill;
