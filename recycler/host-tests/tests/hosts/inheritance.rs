//! The library's threads take nothing from the thread that happens to start them.

use std::hint::black_box;

use recycler::{Gc, Trace, collect, stats};

use crate::{child, configure, on_drop};

#[derive(Trace)]
struct Nested(Option<Box<Nested>>, #[trace(skip)] Frame);

/// Dropped after the box, so the recursion is no tail call.
struct Frame;

impl Drop for Frame {
    fn drop(&mut self) {
        black_box(self);
    }
}

/// Takes 64 KiB of the stack for each level.
#[inline(never)]
fn recurse(levels: usize) {
    let mut frame = [0_u8; 64 << 10];
    black_box(&mut frame);
    if levels > 1 {
        recurse(levels - 1);
    }
    black_box(&frame);
}

in_own_process! {
    #[cfg(unix)]
    fn signals_are_blocked_there_and_only_there() {
        drop(Gc::new(0));
        collect();
        // SAFETY: the pointers are to locals.
        let is_blocked = |signal| unsafe {
            let mut blocked = std::mem::zeroed();
            libc::pthread_sigmask(libc::SIG_BLOCK, std::ptr::null(), &mut blocked);
            libc::sigismember(&blocked, signal) == 1
        };
        let signals = [libc::SIGTERM, libc::SIGINT, libc::SIGCHLD, libc::SIGSEGV];
        assert_eq!(signals.map(is_blocked), [false; 4]);
        assert_eq!(crate::in_destructor(move || signals.map(is_blocked)), [true, true, true, false]);
    }

    #[cfg(unix)]
    fn the_only_free_descriptor_is_left_to_the_program() {
        let open = || std::fs::File::open("/dev/null").unwrap();
        let most = std::os::fd::AsRawFd::as_raw_fd(&open()) as libc::rlim_t + 1;
        let limit = libc::rlimit { rlim_cur: most, rlim_max: most };
        // SAFETY: the pointer is to a local.
        assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &limit) }, 0);
        // glibc opens a file of its own when it first trims the heap of a second thread.
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        // SAFETY: it only changes a setting.
        assert_eq!(unsafe { libc::mallopt(libc::M_TRIM_THRESHOLD, i32::MAX) }, 1);
        while stats().epochs < 400 {
            plugin::drop_cycle(|| 0);
            drop(open());
        }
    }

    #[cfg(target_os = "linux")]
    fn the_cores_are_the_process_s() {
        // SAFETY: the pointer is to a local of that size.
        let cores = || unsafe {
            let mut cores = std::mem::zeroed();
            assert_eq!(libc::sched_getaffinity(0, size_of_val(&cores), &mut cores), 0);
            libc::CPU_COUNT(&cores)
        };
        let pinned = std::thread::spawn(move || {
            // SAFETY: as above.
            unsafe {
                let mut one = std::mem::zeroed();
                libc::CPU_SET(libc::sched_getcpu() as usize, &mut one);
                assert_eq!(libc::sched_setaffinity(0, size_of_val(&one), &one), 0);
            }
            crate::in_destructor(cores)
        });
        assert_eq!(pinned.join().unwrap(), cores());
    }

    fn a_deep_tree_of_boxes_is_dropped() {
        let depth = if usize::BITS < 64 { 200_000 } else { 1_500_000 };
        let nest = |inner| Nested(inner, Frame);
        drop(Gc::new((0..depth).fold(nest(None), |tree, _| nest(Some(Box::new(tree))))));
        collect();
        assert_eq!(stats().live_objects(), 0);
    }
}

#[test]
fn the_stack_is_as_configured() {
    let output = child::in_child("inheritance::the_stack_is_as_configured", || {
        for mebibytes in [64, 1] {
            configure(|config| config.stack_bytes = mebibytes << 20);
            drop(on_drop(|| recurse(40 * 16)));
            recycler::shutdown();
            eprintln!("{mebibytes} MiB are enough");
        }
    });
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(errors.contains("64 MiB are enough"), "{errors}");
    assert!(!errors.contains("1 MiB are enough") && !output.status.success());
}

/// Two tests for the next one to run, with their output captured.
mod captured {
    #[test]
    #[ignore = "run by another test"]
    fn first() {
        drop(recycler::Gc::new(0));
    }

    #[test]
    #[ignore = "run by another test"]
    fn second() {
        drop(crate::on_drop(|| panic!("an unmet expectation")));
        recycler::collect();
    }
}

#[test]
fn a_destructor_s_panic_does_not_go_into_the_first_test_s_output() {
    let output = child::command(std::env::current_exe().unwrap())
        .args(["::captured::", "--ignored", "--test-threads=1"])
        .env_remove("RUST_TEST_NOCAPTURE")
        .output()
        .unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(errors.contains("an unmet expectation"), "{output:?}");
}
