//! A waker that the collector runs may be waiting for the thread that drops a last handle.

use std::ops::Deref;
use std::sync::Mutex;
use std::sync::mpsc::{Sender, channel};

use recycler::eager::Arc;
use recycler::{Trace, Tracer, collect};

use crate::support::{Log, Token, without_leaks};

static RUN_QUEUE: Mutex<()> = Mutex::new(());

/// Stands for an asynchronous lock, whose release puts a task on the run queue.
struct WakingLock(
    Sender<()>,
    #[expect(dead_code, reason = "it is only dropped")] Token,
);

struct Guard<'a>(&'a WakingLock);

impl Deref for Guard<'_> {
    type Target = ();

    fn deref(&self) -> &() {
        &()
    }
}

impl Drop for Guard<'_> {
    fn drop(&mut self) {
        let _ = self.0.0.send(());
        drop(RUN_QUEUE.lock());
    }
}

// SAFETY: it holds no handle.
unsafe impl Trace for WakingLock {
    fn trace(&self, tracer: &mut Tracer) {
        tracer.locked(|| Some(Guard(self)));
    }
}

#[test]
fn the_last_drop_under_a_lock_that_a_waker_needs_is_left_to_the_collector() {
    without_leaks(|| {
        let (log, (tell, is_waking)) = (Log::default(), channel());
        let shared = Arc::new(WakingLock(tell, log.token(1)));
        let queue = RUN_QUEUE.lock().unwrap();
        drop(shared.clone());
        is_waking.recv().unwrap();
        drop(shared);
        drop(queue);
        collect();
        assert_eq!(log.elsewhere(), [1]);
    });
}
