//! The program's own threads step the collector.

use std::thread;

use plugin::{Canary, alive, drop_cycle, use_everything};
use recycler::{Driver, Gc, collect, stats, step, try_lock_exactly};

use crate::{assert_success, child, configure, in_destructor, wait_until};

#[test]
fn the_program_for_webassembly_passes_here_too() {
    let mut program = child::command(env!("CARGO_BIN_EXE_threadless"));
    assert_success(&program.output().unwrap());
}

fn is_collector_here() -> bool {
    in_destructor(|| thread::current().id()) == thread::current().id()
}

in_own_process! {
    fn the_driver_can_change_at_any_time() {
        for driver in [Driver::Thread, Driver::Manual, Driver::Thread, Driver::Allocation] {
            use_everything();
            configure(|config| config.driver = driver);
            assert_eq!(is_collector_here(), driver != Driver::Thread);
            assert_eq!(alive(), 0);
        }
        drop_cycle(Canary::default);
        configure(|config| config.driver = Driver::Thread);
        wait_until(|| alive() == 0);
        assert!(!step());
    }

    fn a_destructor_may_dismiss_its_own_thread() {
        in_destructor(|| configure(|config| config.driver = Driver::Manual));
        assert!(is_collector_here());
    }

    fn steps_go_on_until_what_was_handed_back_is_freed() {
        /// Two fill a batch.
        #[derive(recycler::Trace)]
        struct Large(Vec<u8>, std::sync::OnceLock<Gc<Large>>, [u8; 13_000]);

        configure(|config| config.driver = Driver::Manual);
        let large = |next| Gc::new(Large(vec![0], next, [0; _]));
        let first = large(std::sync::OnceLock::new());
        first.1.get_or_init(|| large(first.clone().into()));
        drop(first);
        while step() {}
        assert_eq!(stats().live_objects(), 0);
    }

    fn threads_take_turns() {
        configure(|config| config.driver = Driver::Allocation);
        thread::scope(|scope| {
            for _ in 0..3 {
                scope.spawn(|| (0..300).for_each(|_| use_everything()));
            }
        });
        assert!(stats().cycles_freed > 0);
        collect();
        assert_eq!((alive(), stats().live_objects()), (0, 0));
    }

    fn a_thread_that_keeps_the_collector_out_may_allocate() {
        configure(|config| config.driver = Driver::Allocation);
        let attempt = || {
            drop_cycle(Canary::default);
            (0..200).for_each(|_| drop(Gc::<[u8]>::from(vec![0; 100_000])));
            None::<()>
        };
        assert_eq!(try_lock_exactly(attempt), None);
    }
}
