//! Time for a target whose standard library panics when asked for it.

use std::ops::{Add, Sub};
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

    pub(crate) fn checked_add(&self, _: Duration) -> Option<Self> {
        Some(Self)
    }

    pub(crate) fn saturating_duration_since(&self, _: Self) -> Duration {
        Duration::ZERO
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    fn add(self, _: Duration) -> Self {
        Self
    }
}

impl Sub for Instant {
    type Output = Duration;

    fn sub(self, _: Self) -> Duration {
        Duration::ZERO
    }
}

pub(crate) fn sleep(_: Duration) {}
