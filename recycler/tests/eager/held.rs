//! What a thread can do to an object while the collector is stopped inside its `trace`.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Mutex, RwLock};
use std::thread;

use recycler::eager::Arc;
use recycler::{Gc, Trace, Tracer, collect, try_lock_exactly};

use crate::support::{Log, Token, panic_of, without_leaks};

/// Gives a thread that fails to wait the time to show it. No number makes a sound one fail.
const YIELDS_BEFORE_RELEASE: usize = 200;

/// For the next `trace` of a trap: where it reports, and what it waits for.
static ARMED: Mutex<Option<(Sender<()>, Receiver<()>)>> = Mutex::new(None);
static IS_INSIDE: AtomicBool = AtomicBool::new(false);

#[derive(Clone)]
struct Trap(Token);

// SAFETY: it holds no handle. It blocks only for as long as the test wants.
unsafe impl Trace for Trap {
    fn trace(&self, _: &mut Tracer) {
        let armed = ARMED.lock().unwrap().take();
        if let Some((entered, released)) = armed {
            IS_INSIDE.store(true, SeqCst);
            entered.send(()).unwrap();
            let _ = released.recv();
            IS_INSIDE.store(false, SeqCst);
        }
    }
}

impl Drop for Trap {
    fn drop(&mut self) {
        assert!(
            !IS_INSIDE.load(SeqCst),
            "dropped under the collector's eyes"
        );
    }
}

/// Runs `test` with the collector inside the trap, until the sender is dropped.
fn while_held<H: Clone, R>(handle: H, test: impl FnOnce(H, Sender<()>) -> R) -> R {
    let ((entered, has_entered), (release, released)) = (channel(), channel());
    *ARMED.lock().unwrap() = Some((entered, released));
    drop(handle.clone());
    thread::scope(|scope| {
        scope.spawn(collect);
        has_entered.recv().unwrap();
        test(handle, release)
    })
}

/// Checks that `action` returns only after the collector has left the value.
fn outwaits<H: Clone, R>(handle: H, action: impl FnOnce(H) -> R) -> R {
    while_held(handle, |handle, release| {
        thread::scope(|scope| {
            let (begin, has_begun) = channel();
            scope.spawn(move || {
                has_begun.recv().unwrap();
                (0..YIELDS_BEFORE_RELEASE).for_each(|_| thread::yield_now());
                drop(release);
            });
            begin.send(()).unwrap();
            let result = action(handle);
            assert!(!IS_INSIDE.load(SeqCst), "it did not wait");
            result
        })
    })
}

fn with_trap(test: impl FnOnce(Arc<Trap>, &Log)) {
    without_leaks(|| {
        let log = Log::default();
        test(Arc::new(Trap(log.token(1))), &log);
    });
}

#[test]
fn counts_are_exact_and_other_drops_do_not_wait() {
    with_trap(|trap, log| {
        drop(while_held(trap, |mut trap, _release| {
            assert_eq!((Arc::strong_count(&trap), Arc::weak_count(&trap)), (1, 0));
            let weak = Arc::downgrade(&trap);
            let other = weak.upgrade().unwrap();
            assert_eq!((weak.strong_count(), weak.weak_count()), (2, 1));
            assert!(Arc::get_mut(&mut trap).is_none());
            assert!(Arc::into_inner(Arc::try_unwrap(other).err().unwrap()).is_none());
            drop(log.node(2));
            assert_eq!((Arc::strong_count(&trap), log.here()), (1, vec![2]));
            trap
        }));
        assert_eq!(log.here(), [1]);
    });
}

#[test]
fn the_last_drop_waits_and_upgrades_fail_meanwhile() {
    with_trap(|trap, log| {
        let weak = Arc::downgrade(&trap);
        while_held(trap, |trap, release| {
            let watcher = thread::spawn(move || {
                while weak.strong_count() > 0 {
                    thread::yield_now();
                }
                let upgrades = weak.upgrade().is_some();
                (0..YIELDS_BEFORE_RELEASE).for_each(|_| thread::yield_now());
                drop(release);
                upgrades
            });
            drop(trap);
            assert_eq!(log.here(), [1]);
            assert!(!watcher.join().unwrap());
        });
    });
}

#[test]
fn a_panic_reaches_the_thread_that_waited() {
    #[derive(Trace)]
    struct Bomb(Trap);

    impl Drop for Bomb {
        fn drop(&mut self) {
            panic!("bomb");
        }
    }

    without_leaks(|| {
        let log = Log::default();
        let bomb = Arc::new(Bomb(Trap(log.token(1))));
        let message = outwaits(bomb, |bomb| panic_of(|| drop(bomb)));
        assert_eq!((message.as_str(), log.here()), ("bomb", vec![1]));
    });
}

#[test]
fn the_drop_of_an_owner_waits_for_what_it_owns() {
    with_trap(|trap, log| {
        outwaits(trap, |trap| {
            drop(Arc::new((log.token(0), trap, log.token(2))))
        });
        assert_eq!(log.here(), [0, 1, 2]);
    });
}

#[test]
fn get_mut_waits_and_succeeds() {
    for has_had_a_weak_pointer in [false, true] {
        with_trap(|trap, log| {
            drop(has_had_a_weak_pointer.then(|| Arc::downgrade(&trap)));
            drop(outwaits(trap, |mut trap| {
                Arc::get_mut(&mut trap).unwrap().0.0 = 2;
                trap
            }));
            assert_eq!(log.here(), [2]);
        });
    }
}

#[test]
fn make_mut_waits_and_does_not_clone() {
    for has_a_weak_pointer in [false, true] {
        with_trap(|trap, log| {
            let _weak = has_a_weak_pointer.then(|| Arc::downgrade(&trap));
            drop(outwaits(trap, |mut trap| {
                Arc::make_mut(&mut trap).0.0 = 2;
                trap
            }));
            assert_eq!(log.here(), [2]);
        });
    }
}

#[test]
fn each_way_of_unwrapping_waits_and_succeeds() {
    let ways: [fn(Arc<Trap>) -> Trap; 3] = [
        |trap| Arc::try_unwrap(trap).ok().unwrap(),
        |trap| Arc::into_inner(trap).unwrap(),
        Arc::unwrap_or_clone,
    ];
    for unwrap in ways {
        with_trap(|trap, log| {
            let value = outwaits(trap, unwrap);
            assert_eq!((value.0.0, log.here()), (1, vec![]));
        });
    }
}

#[test]
fn a_value_that_is_borrowed_mutably_is_not_traced() {
    with_trap(|mut trap, _| {
        drop(trap.clone());
        let borrowed = Arc::get_mut(&mut trap).unwrap();
        let (entered, has_entered) = channel();
        *ARMED.lock().unwrap() = Some((entered, channel().1));
        collect();
        borrowed.0.0 = 2;
        assert!(ARMED.lock().unwrap().take().is_some() && has_entered.try_recv().is_err());
    });
}

/// The collector is let go by the first attempt, which must fail.
fn locks_exactly<G>(release: Sender<()>, attempt: impl Fn() -> Option<G>) {
    assert!(attempt().is_none(), "the collector has the lock");
    let mut release = Some(release);
    let guard = try_lock_exactly(|| {
        let outcome = attempt();
        release.take();
        outcome
    });
    assert!(guard.is_some());
    assert!(try_lock_exactly(attempt).is_none(), "this thread has it");
}

#[test]
fn try_lock_exactly_outwaits_the_collector_for_both_pointers() {
    without_leaks(|| {
        let trap = || Trap(Log::default().token(1));
        while_held(Arc::new(RwLock::new(trap())), |lock, release| {
            locks_exactly(release, || lock.try_write().ok());
        });
        while_held(Arc::new(Mutex::new(trap())), |lock, release| {
            locks_exactly(release, || lock.try_lock().ok());
        });
        while_held(Gc::new(RwLock::new(trap())), |lock, release| {
            locks_exactly(release, || lock.try_write().ok());
        });
    });
}

#[test]
fn try_lock_exactly_may_collect_in_its_attempts() {
    without_leaks(|| {
        let (_in_use, mut attempts) = (Gc::new(0), 0);
        let second = try_lock_exactly(|| {
            collect();
            attempts += 1;
            (attempts == 2).then_some(attempts)
        });
        assert_eq!(second, Some(2));
    });
}

#[test]
fn try_lock_exactly_fails_while_another_thread_has_the_lock() {
    without_leaks(|| {
        let node = Log::default().node(1);
        let attempt = || try_lock_exactly(|| node.edges.try_lock().ok()).is_some();
        let guard = node.edges.lock().unwrap();
        assert!(!thread::scope(|scope| scope.spawn(attempt).join().unwrap()));
        drop(guard);
        assert!(attempt());
    });
}
