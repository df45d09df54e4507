//! One thread's pauses with their start times, which the process-wide histogram lacks.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::time::Duration;

use crate::platform::system::Instant;

thread_local! {
    /// How many taps are open, and what they have not yet taken.
    static LOG: RefCell<(usize, Vec<(Instant, Duration)>)> = const { RefCell::new((0, Vec::new())) };
}

/// More than this between two calls of [`Tap::take`] are left out.
const LIMIT: usize = 1 << 16;

/// Notes a pause of this thread from `start` until now, if a tap is open.
pub(crate) fn note(start: Instant) {
    let _ = LOG.try_with(|log| {
        if let Ok((1.., pauses)) = log.try_borrow_mut().as_deref_mut()
            && pauses.len() < LIMIT
        {
            pauses.push((start, start.elapsed()));
        }
    });
}

/// While it exists, its thread's pauses are noted.
pub(crate) struct Tap(PhantomData<*const ()>);

impl Tap {
    pub fn open() -> Self {
        let _ = LOG.try_with(|log| log.borrow_mut().0 += 1);
        let tap = Self(PhantomData);
        tap.take();
        tap
    }

    #[inline]
    pub fn take(&self) -> Vec<(Instant, Duration)> {
        LOG.try_with(|log| std::mem::take(&mut log.borrow_mut().1))
            .unwrap_or_default()
    }
}

impl Drop for Tap {
    fn drop(&mut self) {
        let _ = LOG.try_with(|log| log.borrow_mut().0 -= 1);
    }
}
