//! The child of a `fork` goes on working and freeing.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::channel;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use plugin::{Canary, alive, drop_cycle, drop_ring, use_everything, work};
use recycler::{AtomicGc, Driver, Gc, Trace, collect, pin, shutdown};

use crate::{configure, in_destructor, on_drop, wait_until};

#[track_caller]
pub(crate) fn in_fork(work: impl FnOnce()) {
    let mut status = -1;
    // SAFETY: the child never returns from here, and `status` is a local.
    unsafe {
        let child = libc::fork();
        if child == 0 {
            libc::alarm(100);
            libc::_exit(catch_unwind(AssertUnwindSafe(work)).is_err().into());
        }
        assert_eq!(libc::waitpid(child, &mut status, 0), child);
    }
    assert_eq!(status, 0);
}

/// By counting, in a cycle, and from a slot.
pub(crate) fn check_that_garbage_goes() {
    let witness = Arc::new(());
    drop(Gc::new(Arc::clone(&witness)));
    drop_cycle(|| Arc::clone(&witness));
    drop(AtomicGc::new(Some(Gc::new(Arc::clone(&witness)))).swap(Some(Gc::new(Arc::new(())))));
    collect();
    assert_eq!(Arc::strong_count(&witness), 1);
}

#[derive(Trace)]
struct Node(Mutex<Option<Gc<Node>>>);

/// Two threads keep every part of the library at work, and the collector at the locks of `ring`.
fn fork_often_in_a_busy_process() {
    let ring = Vec::from_iter((0..2000).map(|_| Gc::new(Node(Mutex::new(None)))));
    for (node, next) in ring.iter().zip(ring.iter().cycle().skip(1)) {
        *node.0.lock().unwrap() = Some(next.clone());
    }
    let is_over = AtomicBool::new(false);
    let chores: [&(dyn Fn() + Sync); 2] = [&use_everything, &|| {
        drop((ring[0].clone(), recycler::stats(), recycler::pauses()));
        collect();
    }];
    thread::scope(|scope| {
        // A thread that is still starting holds a lock in the standard library.
        let (started, starts) = channel();
        for chore in chores {
            let (started, is_over) = (started.clone(), &is_over);
            scope.spawn(move || {
                chore();
                started.send(()).unwrap();
                while !is_over.load(SeqCst) {
                    chore();
                }
            });
        }
        starts.iter().take(chores.len()).count();
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            for _ in 0..60 {
                in_fork(|| {
                    assert!(ring.iter().all(|node| node.0.try_lock().is_ok()));
                    check_that_garbage_goes();
                    use_everything();
                    shutdown();
                });
            }
        }));
        is_over.store(true, SeqCst);
        outcome.unwrap();
    });
    collect();
    assert_eq!(alive(), 0);
}

in_own_process! {
    fn a_daemon_frees_with_no_call() {
        let mut inherited = Some(Gc::new(Canary::default()));
        in_fork(|| {
            inherited = None;
            wait_until(|| alive() == 0);
            drop_cycle(Canary::default);
            wait_until(|| alive() == 0);
            in_fork(check_that_garbage_goes);
        });
        collect();
        assert_eq!(alive(), 1);
        check_that_garbage_goes();
    }

    fn at_any_instant() {
        fork_often_in_a_busy_process();
    }

    fn at_any_instant_with_no_thread() {
        configure(|config| config.driver = Driver::Allocation);
        fork_often_in_a_busy_process();
    }

    fn the_child_loses_none_of_the_garbage_that_was_on_its_way() {
        for round in 0..60 {
            work();
            drop_ring((0..100 * round).map(|_| Canary::default()));
            thread::sleep(Duration::from_micros(50 * round));
            in_fork(|| {
                collect();
                assert_eq!((alive(), recycler::stats().live_objects()), (0, 0));
            });
        }
    }

    #[cfg(target_os = "linux")]
    fn a_child_that_uses_nothing_gets_no_thread() {
        use_everything();
        in_fork(|| assert_eq!(crate::threads(), 1));
    }

    fn another_thread_s_guard_holds_nothing_up() {
        let ((pinned, is_pinned), (_finish, is_finished)) = (channel(), channel::<()>());
        thread::spawn(move || {
            let _guard = pin();
            pinned.send(()).unwrap();
            let _ = is_finished.recv();
        });
        is_pinned.recv().unwrap();
        AtomicGc::new(Some(Gc::new(Canary::default()))).store(Some(Gc::new(Canary::default())));
        collect();
        assert!(alive() > 0);
        in_fork(|| {
            collect();
            assert_eq!(alive(), 0);
        });
    }

    fn the_forking_thread_s_guard_still_holds() {
        let slot = AtomicGc::new(Some(Gc::new(Canary::default())));
        let mut guard = Some(pin());
        slot.store(Some(Gc::new(Canary::default())));
        in_fork(|| {
            collect();
            assert_eq!(alive(), 2);
            guard = None;
            collect();
            assert_eq!(alive(), 1);
        });
    }

    fn a_destructor_s_lock_is_not_left_held() {
        static LOCK: Mutex<()> = Mutex::new(());
        let (locked, is_locked) = channel();
        drop(on_drop(move || {
            let _held = LOCK.lock();
            locked.send(()).unwrap();
            // So long that its thread is relieved of the collector.
            thread::sleep(Duration::from_millis(30));
        }));
        is_locked.recv().unwrap();
        in_fork(|| {
            assert!(LOCK.try_lock().is_ok());
            check_that_garbage_goes();
        });
    }

    fn a_destructor_that_waits_for_the_forking_thread_is_left_behind() {
        static LOCK: Mutex<()> = Mutex::new(());
        let (held, (began, has_begun)) = (LOCK.lock(), channel());
        drop(on_drop(move || {
            began.send(()).unwrap();
            drop(LOCK.lock());
        }));
        has_begun.recv().unwrap();
        in_fork(|| {
            check_that_garbage_goes();
            use_everything();
            shutdown();
            assert_eq!(alive(), 0);
        });
        drop(held);
        check_that_garbage_goes();
    }

    fn a_destructor_may_fork() {
        in_destructor(|| in_fork(use_everything));
        check_that_garbage_goes();
    }
}
