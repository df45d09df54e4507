//! Time for a target whose standard library panics when asked for it.

use std::time::Duration;

#[derive(Clone, Copy)]
pub(crate) struct Instant;

impl Instant {
    pub(crate) fn now() -> Self {
        Self
    }

    pub(crate) fn elapsed(&self) -> Duration {
        Duration::ZERO
    }
}

pub(crate) fn sleep(_: Duration) {}
