//! What is left to do when one of the library's threads ends.

use std::cell::Cell;
use std::sync::Barrier;
use std::thread;

use plugin::{Canary, alive};
use recycler::{Driver, Gc, collect, shutdown};

use crate::{configure, in_destructor, wait_until};

struct AtExit(Option<Box<dyn FnOnce()>>);

impl Drop for AtExit {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(|work| work());
    }
}

/// Has a destructor leave `work` to a thread-local of its thread.
fn at_end_of_library_thread(work: impl FnOnce() + Send + Sync + 'static) {
    thread_local!(static SLOT: Cell<Option<AtExit>> = const { Cell::new(None) });
    in_destructor(|| SLOT.set(Some(AtExit(Some(Box::new(work))))));
}

fn assert_returns(call: fn()) {
    let caller = thread::spawn(call);
    wait_until(|| caller.is_finished());
}

in_own_process! {
    fn its_thread_local_may_collect_during_shutdown() {
        at_end_of_library_thread(collect);
        assert_returns(shutdown);
    }

    fn its_thread_local_may_shut_down_during_a_change_of_driver() {
        at_end_of_library_thread(shutdown);
        assert_returns(|| configure(|config| config.driver = Driver::Manual));
    }

    fn what_is_dropped_during_shutdown_goes_with_no_call() {
        static TURN: Barrier = Barrier::new(2);
        let canary = Gc::new(Canary::default());
        // The drop comes after the last collection, and on a thread of the program.
        // On Windows none can start or end while a thread-local is being dropped.
        thread::spawn(|| {
            TURN.wait();
            TURN.wait();
            drop(canary);
            TURN.wait();
        });
        TURN.wait();
        at_end_of_library_thread(|| (0..2).for_each(|_| _ = TURN.wait()));
        shutdown();
        assert_eq!(alive(), 0);
    }

    fn a_destructor_may_dismiss_the_thread_and_call_it_back() {
        let canaries = [(); 4].map(|()| Gc::new(Canary::default()));
        in_destructor(|| {
            configure(|config| config.driver = Driver::Manual);
            configure(|config| config.driver = Driver::Thread);
        });
        // The dismissed thread's last rounds can free the first.
        for (left, canary) in (0..canaries.len()).rev().zip(canaries) {
            drop(canary);
            wait_until(|| alive() == left);
        }
    }
}
