//! `shutdown`, and use after it.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

use plugin::{Canary, alive, drop_cycle, use_everything};
use recycler::{AtomicGc, Gc, collect, pin, shutdown, stats};

use crate::{in_destructor, wait_until};

#[cfg(target_os = "linux")]
fn resident_mebibytes() -> usize {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let mut words = status
        .split_whitespace()
        .skip_while(|&word| word != "VmRSS:");
    words.nth(1).unwrap().parse::<usize>().unwrap() >> 10
}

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

    #[cfg(target_os = "linux")]
    fn it_gives_back_the_slabs_between_live_objects() {
        let mut objects = Vec::from_iter((0..400_000).map(|_| Gc::new([1_u64; 30])));
        let (kept, full) = (Vec::from_iter(objects.iter().step_by(10_000).cloned()), resident_mebibytes());
        objects.clear();
        shutdown();
        // One allocation per object leaves that to the allocator.
        assert!(stats().slab_bytes == 0 || resident_mebibytes() + 80 < full);
        assert!(stats().slab_bytes < 2 << 20 && kept.iter().all(|object| **object == [1; 30]));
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
