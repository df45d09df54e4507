//! Decides which objects are watched, and passes their births and deaths on.
//!
//! A thread shows the watcher only the allocation that reaches its *mark*, a
//! point in its own count of bytes. Gaps between marks are exponential, so a
//! thread may forget its mark at any time without biasing the samples.

use super::{Birth, Death, Sampling, TraceFile};

#[derive(Default)]
pub(crate) struct Watcher {
    pub(crate) sampling: Option<Sampling>,
    pub(crate) trace_file: Option<TraceFile>,
}

pub(crate) struct Decision {
    pub(crate) watched: bool,
    pub(crate) next_mark: u64,
}

impl Watcher {
    /// The mark of a thread that must show its next allocation, and draw a new mark then.
    pub(crate) const NO_MARK: u64 = 0;

    pub(crate) fn is_on(&self) -> bool {
        self.sampling.is_some() || self.trace_file.is_some()
    }

    /// `thread_bytes` counts this object, and has reached `mark`. `clock` tells all threads' bytes.
    pub(crate) fn born(
        &mut self,
        birth: Birth,
        mark: u64,
        thread_bytes: u64,
        clock: impl FnOnce() -> u64,
    ) -> Decision {
        let (mut watched, mut next_mark) = (false, u64::MAX);
        if let Some(sampling) = &mut self.sampling {
            next_mark = match mark {
                Self::NO_MARK => sampling.mark_after(thread_bytes - birth.bytes),
                reached => reached,
            };
            if next_mark <= thread_bytes {
                sampling.born(birth, clock());
                (watched, next_mark) = (true, sampling.mark_after(thread_bytes));
            }
        }
        if let Some(trace_file) = &mut self.trace_file {
            trace_file.born(birth);
            (watched, next_mark) = (true, Self::NO_MARK);
        }
        Decision { watched, next_mark }
    }

    pub(crate) fn died(&mut self, address: usize, death: Death, clock: impl FnOnce() -> u64) {
        if let Some(sampling) = &mut self.sampling {
            sampling.died(address, death, clock);
        }
        if let Some(trace_file) = &mut self.trace_file {
            trace_file.died(address);
        }
    }
}
