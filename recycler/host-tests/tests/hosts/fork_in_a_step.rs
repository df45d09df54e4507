//! A `fork` that comes while the collector is in the middle of destroying something.

use std::sync::Mutex;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;
use std::time::Duration;

use plugin::{Canary, alive, drop_cycle, drop_ring, use_everything};
use recycler::{Driver, Finalize, Gc, Trace, Weak, collect, shutdown};

use crate::fork::{check_that_garbage_goes, in_fork};
use crate::{configure, on_drop, wait_until};

static HAS_BEGUN: AtomicBool = AtomicBool::new(false);
static HAS_FORKED: AtomicBool = AtomicBool::new(false);

/// Until the fork is over, its destructor takes so long that the thread is relieved.
#[derive(Default, Trace)]
struct Slow(Canary);

/// A fork that waited for so many would outlast the test's alarm.
const MANY_SLOW: usize = 20_000;

impl Drop for Slow {
    fn drop(&mut self) {
        HAS_BEGUN.store(true, SeqCst);
        if !HAS_FORKED.load(SeqCst) {
            thread::sleep(Duration::from_millis(50));
        }
    }
}

/// The first call returns only when the fork is over.
fn block_once() {
    if !HAS_BEGUN.swap(true, SeqCst) {
        wait_until(|| HAS_FORKED.load(SeqCst));
    }
}

#[derive(Default, Trace)]
struct Blocking(Canary);

impl Drop for Blocking {
    fn drop(&mut self) {
        // Leaves something in the buffer and the list of the thread that runs it.
        drop(vec![Gc::new(0); 1000]);
        block_once();
    }
}

#[derive(Trace)]
#[trace(finalize)]
struct BlockingFinalizer(Mutex<Option<Gc<Self>>>, Canary);

impl Finalize for BlockingFinalizer {
    fn finalize(&self) {
        block_once();
    }
}

fn many<T: Default + Trace + Send + Sync + 'static>(count: usize) -> Vec<Gc<T>> {
    Vec::from_iter((0..count).map(|_| Gc::new(T::default())))
}

/// Forks inside the first destructor of what `make_garbage` leaves.
fn fork_in(make_garbage: impl FnOnce(), in_child: impl Fn()) {
    // So that all of it is one piece of work, and no other thread takes over.
    configure(|config| config.driver = Driver::Manual);
    make_garbage();
    let collecting = thread::spawn(collect);
    wait_until(|| HAS_BEGUN.load(SeqCst));
    in_fork(|| {
        HAS_FORKED.store(true, SeqCst);
        let check = || {
            configure(|config| config.driver = Driver::Thread);
            collect();
            in_child();
            let left = alive();
            check_that_garbage_goes();
            use_everything();
            wait_until(|| alive() == left);
            shutdown();
        };
        // As a daemon does, before its first use of the library.
        in_fork(check);
        check();
    });
    HAS_FORKED.store(true, SeqCst);
    collecting.join().unwrap();
    collect();
    assert_eq!(alive(), 0);
}

/// The child frees all but this many canaries.
fn loses(canaries: usize) -> impl Fn() {
    move || assert_eq!(alive(), canaries)
}

in_own_process! {
    fn it_does_not_wait_for_all_that_was_dropped() {
        fork_in(|| drop(many::<Slow>(MANY_SLOW)), loses(0));
    }

    fn it_does_not_wait_for_a_whole_tree() {
        fork_in(|| drop(Gc::new(many::<Slow>(MANY_SLOW))), loses(0));
    }

    fn it_does_not_wait_for_a_whole_cycle() {
        fork_in(|| drop_ring((0..MANY_SLOW).map(|_| Slow::default())), loses(0));
    }

    fn it_does_not_wait_for_what_hangs_from_a_cycle() {
        fork_in(|| drop_cycle(|| Gc::new(many::<Slow>(MANY_SLOW / 2))), loses(0));
    }

    fn a_blocked_destructor_costs_only_its_object() {
        fork_in(|| drop((Gc::new(many::<Blocking>(100)), many::<Blocking>(100))), loses(1));
    }

    fn a_blocked_destructor_in_a_large_cycle_costs_only_its_object() {
        fork_in(|| (0..3).for_each(|_| drop_ring((0..100).map(|_| Blocking::default()))), loses(1));
    }

    fn a_blocked_destructor_in_a_small_cycle_costs_only_its_object() {
        let garbage = || {
            // Whichever end the collector begins at, it has freed some when it blocks.
            (0..50).for_each(|_| drop_cycle(Canary::default));
            (0..50).for_each(|_| drop_cycle(Blocking::default));
            (0..50).for_each(|_| drop_cycle(Canary::default));
        };
        fork_in(garbage, loses(1));
    }

    fn a_blocked_finalizer_costs_only_its_cycle() {
        let weaks = Mutex::new(Vec::new());
        let cycle = |_| {
            let object = Gc::new(BlockingFinalizer(Mutex::new(None), Canary::default()));
            *object.0.lock().unwrap() = Some(object.clone());
            Gc::downgrade(&object)
        };
        fork_in(|| weaks.lock().unwrap().extend((0..100).map(cycle)), || {
            assert_eq!(alive(), 1);
            assert_eq!(weaks.lock().unwrap().iter().filter_map(Weak::upgrade).count(), 1);
        });
    }

    fn slow_destructors_on_many_threads_and_in_the_queue_are_not_lost() {
        drop(many::<Slow>(MANY_SLOW));
        wait_until(|| alive() < MANY_SLOW - 20);
        in_fork(|| {
            HAS_FORKED.store(true, SeqCst);
            assert!(alive() > 0);
            // The child's collector starts with its first work.
            drop(Gc::new(Canary::default()));
            wait_until(|| alive() == 0);
            check_that_garbage_goes();
        });
    }

    fn every_thread_of_the_library_may_be_blocked() {
        static BLOCKED: AtomicUsize = AtomicUsize::new(0);
        const THREADS: usize = 32;
        for _ in 0..3 * THREADS {
            let canary = Canary::default();
            drop(on_drop(move || {
                BLOCKED.fetch_add(1, SeqCst);
                wait_until(|| HAS_FORKED.load(SeqCst));
                drop(canary);
            }));
        }
        wait_until(|| BLOCKED.load(SeqCst) == THREADS);
        in_fork(|| {
            HAS_FORKED.store(true, SeqCst);
            use_everything();
            wait_until(|| alive() == THREADS);
            check_that_garbage_goes();
            shutdown();
            assert_eq!(alive(), THREADS);
        });
        HAS_FORKED.store(true, SeqCst);
        collect();
        assert_eq!(alive(), 0);
    }
}
