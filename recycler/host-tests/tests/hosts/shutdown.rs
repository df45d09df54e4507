//! `shutdown`, and use after it.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

use plugin::{Canary, alive, drop_cycle, use_everything};
use recycler::inspect::Profiler;
use recycler::{AtomicGc, Config, Gc, collect, pauses, pin, shutdown, stats};

use crate::{configure, in_destructor, wait_until};

in_own_process! {
    fn it_collects_and_ends_the_threads() {
        shutdown();
        #[cfg(target_os = "linux")]
        let threads = crate::threads();
        for _ in 0..3 {
            let before = stats();
            use_everything();
            shutdown();
            let after = stats();
            assert_eq!((alive(), after.live_objects(), after.slab_bytes), (0, 0, 0));
            assert!(after.cycles_freed > before.cycles_freed);
            #[cfg(target_os = "linux")]
            wait_until(|| crate::threads() == threads);
        }
    }

    fn a_drop_alone_starts_the_collector_again() {
        let (few, many) = (Gc::new(Canary::default()), Gc::new(Canary::default()));
        let mut clones = vec![many; 10_000];
        shutdown();
        drop(few);
        wait_until(|| alive() == 1);
        shutdown();
        clones.truncate(1);
        shutdown();
        assert_eq!(alive(), 1);
        drop(clones);
        wait_until(|| alive() == 0);
    }

    fn the_settings_and_the_totals_outlast_it() {
        configure(|config| config.window_bytes = 3 << 20);
        use_everything();
        shutdown();
        let (config, first) = (Config::current(), stats());
        assert_eq!((config.window_bytes, pauses().len()), (3 << 20, 0));
        let _kept = Gc::new(0);
        collect();
        assert_eq!((Config::current(), stats().live_objects()), (config, 1));
        assert_eq!(stats().objects_allocated, first.objects_allocated + 1);
        assert_eq!(stats().cycles_freed, first.cycles_freed);
    }

    fn a_weak_pointer_and_a_profiler_outlast_it() {
        let weak = Gc::downgrade(&Gc::new(7));
        shutdown();
        assert!(weak.upgrade().is_none());
        drop(weak);
        let profiler = Profiler::with_interval(0).unwrap();
        shutdown();
        let _kept = Gc::new(0);
        assert_eq!(profiler.profile().sites.len(), 1);
    }

    fn a_guard_holds_across_it() {
        let (slot, guard) = (AtomicGc::new(Some(Gc::new(Canary::default()))), pin());
        shutdown();
        slot.store(Some(Gc::new(Canary::default())));
        shutdown();
        assert_eq!(alive(), 2);
        drop(guard);
        shutdown();
        assert_eq!(alive(), 1);
    }

    fn inside_a_destructor_it_returns() {
        in_destructor(shutdown);
        drop_cycle(Canary::default);
        wait_until(|| alive() == 0);
    }

    fn other_threads_may_go_on_meanwhile() {
        let is_over = AtomicBool::new(false);
        thread::scope(|scope| {
            for chore in [use_everything, collect, shutdown] {
                let is_over = &is_over;
                scope.spawn(move || {
                    while !is_over.load(SeqCst) {
                        chore();
                        thread::yield_now();
                    }
                });
            }
            for _ in 0..50 {
                use_everything();
                shutdown();
            }
            is_over.store(true, SeqCst);
        });
        shutdown();
        assert_eq!((alive(), stats().live_objects()), (0, 0));
    }
}

#[test]
fn a_whole_program_ends_tidily() {
    let mut program = crate::child::command(env!("CARGO_BIN_EXE_tidy"));
    crate::assert_success(&program.output().unwrap());
}
