//! Records every delay that the library imposes on a mutator.

use std::time::Duration;

use hdrhistogram::Histogram;

use crate::locking::unpoisoned;
use crate::platform::system::Instant;
use crate::platform::unforked::Mutex;

/// Why a mutator was delayed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PauseCause {
    /// A thread's first use: getting a buffer and, once, starting the collector.
    Attach,
    /// Fetching a slab, with its page faults.
    Allocation,
    /// Opening a new chunk of the mutation buffer.
    Buffer,
    /// Waking the collector.
    Wake,
    /// Waiting for a collector that has fallen behind.
    BackPressure,
    /// Sampling or recording an object, while a profiler or a recording is on.
    Observation,
}

impl PauseCause {
    /// Every cause.
    pub const ALL: &[Self] = &[
        Self::Attach,
        Self::Allocation,
        Self::Buffer,
        Self::Wake,
        Self::BackPressure,
        Self::Observation,
    ];

    /// The name in tables and the tag in interval logs, such as `back-pressure`.
    #[must_use]
    pub fn name(self) -> &'static str {
        match self {
            Self::Attach => "attach",
            Self::Allocation => "allocation",
            Self::Buffer => "buffer",
            Self::Wake => "wake",
            Self::BackPressure => "back-pressure",
            Self::Observation => "observation",
        }
    }
}

/// Nanoseconds, to two significant digits.
pub(crate) fn empty_histogram() -> Histogram<u64> {
    Histogram::new(2).expect("two digits are within HdrHistogram's range")
}

/// A lock per cause is cheap enough: a pause comes once per slab or chunk.
pub(crate) struct PauseLog([Mutex<Histogram<u64>>; PauseCause::ALL.len()]);

impl PauseLog {
    pub(crate) fn new() -> Self {
        Self(std::array::from_fn(|_| Mutex::new(empty_histogram())))
    }

    pub(crate) fn time<R>(&self, cause: PauseCause, pause: impl FnOnce() -> R) -> R {
        let start = Instant::now();
        let result = pause();
        self.record_since(cause, start);
        result
    }

    pub(crate) fn record_since(&self, cause: PauseCause, start: Instant) {
        #[cfg(feature = "compat")]
        super::tap::note(start);
        const LONGEST: Duration = Duration::from_secs(1 << 20);
        let mut histogram = unpoisoned(self.0[cause as usize].lock());
        // Read after locking, so that waiting for the lock counts too.
        let nanos = start.elapsed().min(LONGEST).as_nanos() as u64;
        histogram
            .record(nanos)
            .expect("the histogram grows as needed");
    }

    pub(crate) fn of(&self, cause: PauseCause) -> Histogram<u64> {
        unpoisoned(self.0[cause as usize].lock()).clone()
    }

    pub(crate) fn all(&self) -> Histogram<u64> {
        PauseCause::ALL
            .iter()
            .fold(empty_histogram(), |all, &cause| all + self.of(cause))
    }
}
