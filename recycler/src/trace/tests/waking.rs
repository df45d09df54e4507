//! What is still locked when the tracer's release of an async lock runs a waker.

use std::pin::{Pin, pin};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, RwLock, mpsc};
use std::task::{Context, Wake, Waker};

use tokio::sync::Mutex as AsyncMutex;

use crate::trace::{Edges, Tracer};
use crate::{Gc, Trace};

type Gate = AsyncMutex<Gc<u8>>;

fn gate() -> Gate {
    AsyncMutex::new(Gc::new(0))
}

/// An async lock as a user's own impl would trace it.
struct HandWritten(Gate);

// SAFETY: the contents are reached only under the guard.
unsafe impl Trace for HandWritten {
    fn trace(&self, tracer: &mut Tracer) {
        tracer.locked(|| self.0.try_lock().ok());
    }
}

/// Every test unlocks before its values go.
fn visit(tracer: &mut Tracer, value: &impl Trace) -> Edges {
    // SAFETY: as just said.
    let edges = unsafe { tracer.visit(|tracer| value.trace(tracer)) };
    assert!(!edges.incomplete);
    edges
}

/// Starts to wait for a lock, with `on_wake` as the waker.
fn wait(lock: Pin<&mut impl Future>, on_wake: impl Fn() + Send + Sync + 'static) {
    struct Call<F>(F);

    impl<F: Fn()> Wake for Call<F> {
        fn wake(self: Arc<Self>) {
            self.0();
        }
    }

    let waker = Waker::from(Arc::new(Call(on_wake)));
    assert!(lock.poll(&mut Context::from_waker(&waker)).is_pending());
}

fn assert_wakes_last<L: Trace>(lock: L, gate: fn(&L) -> &Gate) {
    let [before, after] = [(); 2].map(|()| Arc::new(Mutex::new(Gc::new(0u8))));
    let mut tracer = Tracer::new();
    assert!(!visit(&mut tracer, &*before).wakes);
    assert!(visit(&mut tracer, &lock).wakes);
    assert!(!visit(&mut tracer, &*after).wakes);

    let (report, reports) = mpsc::channel();
    let mut waiting = pin!(gate(&lock).lock());
    let others = [before.clone(), after.clone()];
    wait(waiting.as_mut(), move || {
        let free = others.iter().all(|other| other.try_lock().is_ok());
        report.send(free).unwrap();
    });
    tracer.unlock();
    assert_eq!(reports.try_recv(), Ok(true));
}

#[test]
fn foreign_wakers_run_after_the_other_locks_are_free() {
    assert_wakes_last(gate(), |gate| gate);
    assert_wakes_last(HandWritten(gate()), |lock| &lock.0);
}

#[test]
fn foreign_waking_guards_alone_outlast_a_quiet_unlock() {
    let value = (Mutex::new(Gc::new(0u8)), gate(), RwLock::new(Gc::new(0u8)));
    let mut tracer = Tracer::new();
    assert!(visit(&mut tracer, &value).wakes);
    tracer.unlock_quiet();
    assert!(value.0.try_lock().is_ok() && value.2.try_write().is_ok());
    assert!(value.1.try_lock().is_err());
    tracer.unlock();
    assert!(value.1.try_lock().is_ok());
}

#[test]
fn foreign_locks_inside_a_mutex_are_quiet() {
    let value = Mutex::new((gate(), HandWritten(gate())));
    let mut tracer = Tracer::new();
    assert!(!visit(&mut tracer, &value).wakes);
    tracer.unlock_quiet();
    assert!(value.try_lock().unwrap().0.try_lock().is_ok());
    assert_eq!(tracer.targets.len(), 2);
}

/// A reader of the outer lock could otherwise come to wait for the inner one.
#[test]
fn foreign_locks_inside_a_read_write_lock_make_it_exclusive() {
    let sibling = || Mutex::new(Gc::new(0u8));
    // Past some depth, the tracer comes to the gate only later.
    for depth in [0, 200] {
        let inner: Box<dyn Trace> = Box::new(RwLock::new(gate()));
        let inner = (0..depth).fold(inner, |inner, _| Box::new(inner));
        let value = (sibling(), RwLock::new((sibling(), inner, sibling())));
        let mut tracer = Tracer::new();
        assert!(!visit(&mut tracer, &value).wakes);
        assert_eq!(tracer.targets.len(), 4);
        assert!(value.0.try_lock().is_err() && value.1.try_read().is_err());
        tracer.unlock_quiet();
        assert!(value.0.try_lock().is_ok() && value.1.try_write().is_ok());
    }
}

/// Whichever waker runs first can return only after all the others have run.
#[test]
fn foreign_wakers_may_wait_for_each_other_s_locks() {
    const GATES: usize = 4;
    let gates = [(); GATES].map(|()| gate());
    let mut tracer = Tracer::new();
    for _ in 0..2 {
        visit(&mut tracer, &gates);
        let all_woken = Arc::new(std::sync::Barrier::new(GATES));
        let returned = Arc::new(AtomicUsize::new(0));
        let mut waiting = gates.each_ref().map(|gate| Box::pin(gate.lock()));
        for lock in &mut waiting {
            let (all_woken, returned) = (all_woken.clone(), returned.clone());
            wait(lock.as_mut(), move || {
                let is_leader = all_woken.wait().is_leader();
                // Relaxed: `unlock` orders this before the test's read.
                returned.fetch_add(1, Ordering::Relaxed);
                assert!(!is_leader, "one waker panics");
            });
        }
        tracer.unlock();
        assert_eq!(returned.load(Ordering::Relaxed), GATES);
    }
    assert_eq!(tracer.panics, 2);
}
