//! Releases independent guards although the release of one blocks until another is released.
//!
//! That happens when the first one's waker needs a mutex whose holder waits for the second
//! lock. So a thread watches while several are being released, and takes over the rest if
//! there is no progress. It ends as soon as it has nothing to watch.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use crate::platform::threads;
use crate::unwind::contain;

/// A release that takes this long has stalled. A wrong guess only costs a thread.
const PATIENCE: Duration = Duration::from_millis(2);

trait Held {}

impl<G> Held for G {}

struct Guard(#[expect(dead_code, reason = "it is only dropped")] Box<dyn Held>);

// SAFETY: the caller of `Relay::push` promises that any thread may drop it.
unsafe impl Send for Guard {}

#[derive(Default)]
pub(super) struct Relay {
    held: Vec<Guard>,
    shared: Option<Arc<Shared>>,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    watcher_done: Condvar,
}

#[derive(Default)]
struct State {
    pending: Vec<Guard>,
    begun: u64,
    finished: u64,
    panics: u64,
    watched: bool,
}

impl Relay {
    /// # Safety
    ///
    /// Any thread may drop `guard`, before or after the others. What it borrows must stay
    /// valid until [`release_all`](Self::release_all) has returned.
    pub(super) unsafe fn push<'a, G: 'a>(&mut self, guard: G) {
        let guard: Box<dyn Held + 'a> = Box::new(guard);
        // SAFETY: only the lifetime changes, for which the caller answers.
        let guard = unsafe { std::mem::transmute::<Box<dyn Held + 'a>, Box<dyn Held>>(guard) };
        self.held.push(Guard(guard));
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.held.is_empty()
    }

    /// Returns once every release has ended, with the number that panicked.
    pub(super) fn release_all(&mut self) -> u64 {
        if self.held.len() <= 1 {
            return contain(|| self.held.clear()).is_err().into();
        }
        let shared = &*self.shared.get_or_insert_default();
        let mut state = shared.lock();
        std::mem::swap(&mut state.pending, &mut self.held);
        let state = shared.drain(state);
        let mut state = (shared.watcher_done)
            .wait_while(state, |state| state.finished < state.begun)
            .unwrap_or_else(PoisonError::into_inner);
        std::mem::take(&mut state.panics)
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn drain<'a>(self: &'a Arc<Self>, mut state: MutexGuard<'a, State>) -> MutexGuard<'a, State> {
        while let Some(guard) = state.pending.pop() {
            state.begun += 1;
            if !state.watched && !state.pending.is_empty() {
                let (shared, begun) = (Arc::clone(self), state.begun);
                state.watched =
                    threads::spawn("recycler-unlock", move || shared.watch(begun)).is_ok();
            }
            drop(state);
            let panicked = contain(|| drop(guard)).is_err();
            state = self.lock();
            state.finished += 1;
            state.panics += u64::from(panicked);
        }
        state
    }

    fn watch(self: Arc<Self>, mut begun: u64) {
        loop {
            thread::sleep(PATIENCE);
            let mut state = self.lock();
            if state.begun == begun {
                state.watched = false;
                drop(self.drain(state));
                self.watcher_done.notify_one();
                return;
            }
            begun = state.begun;
        }
    }
}
