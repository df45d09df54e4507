//! Keeps threads out of a stretch of code while another one forks.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::thread;
use std::time::Duration;

use super::system;

const CLOSED: usize = 1;
const INSIDE: usize = 2;

const YIELDS: u32 = 100;
const NAP: Duration = Duration::from_micros(100);

/// Polls, since a queue of waiters would be wrong in the child of a `fork`.
pub(crate) fn wait_until(mut is_over: impl FnMut() -> bool) {
    let mut yields_left = YIELDS;
    while !is_over() {
        if yields_left > 0 {
            yields_left -= 1;
            thread::yield_now();
        } else {
            system::sleep(NAP);
        }
    }
}

#[derive(Default)]
pub(crate) struct Turnstile {
    /// `CLOSED`, and the number of threads inside.
    state: AtomicUsize,
    /// Relaxed throughout: it only keeps one fork after another from starving them.
    waiting: AtomicUsize,
}

impl Turnstile {
    pub(crate) const fn new() -> Self {
        Self {
            state: AtomicUsize::new(0),
            waiting: AtomicUsize::new(0),
        }
    }

    #[inline]
    pub(crate) fn enter(&self) {
        if !self.try_enter() {
            self.waiting.fetch_add(1, Relaxed);
            wait_until(|| self.try_enter());
            self.waiting.fetch_sub(1, Relaxed);
        }
    }

    #[inline]
    pub(crate) fn try_enter(&self) -> bool {
        let entered = |state| (state & CLOSED == 0).then_some(state + INSIDE);
        // Acquire: pairs with `open`, so that nothing done inside comes before the fork.
        self.state.fetch_update(Acquire, Relaxed, entered).is_ok()
    }

    #[inline]
    pub(crate) fn leave(&self) {
        // Release: pairs with `is_empty`, so that the child has all that was done inside.
        self.state.fetch_sub(INSIDE, Release);
    }

    /// Whether a thread that is inside should step out for a moment.
    #[inline]
    pub(crate) fn is_closed(&self) -> bool {
        // Relaxed: only a hint.
        self.state.load(Relaxed) & CLOSED != 0
    }

    /// One thread at a time may close it.
    pub(crate) fn close(&self) {
        wait_until(|| self.waiting.load(Relaxed) == 0);
        // Relaxed: whoever enters changes the same word.
        self.state.fetch_or(CLOSED, Relaxed);
    }

    pub(crate) fn is_empty(&self) -> bool {
        // Acquire: pairs with `leave`.
        self.state.load(Acquire) < INSIDE
    }

    pub(crate) fn open(&self) {
        // Release: pairs with `try_enter`.
        self.state.fetch_and(!CLOSED, Release);
    }

    /// In a child that does not have the thread inside.
    pub(crate) fn empty_in_child(&self) {
        // Relaxed: the process has one thread.
        self.state.fetch_and(CLOSED, Relaxed);
    }

    /// In the child, where nobody is waiting any more.
    pub(crate) fn open_in_child(&self) {
        self.waiting.store(0, Relaxed);
        self.open();
    }
}
