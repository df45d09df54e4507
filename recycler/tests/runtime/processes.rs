//! What needs a process of its own: `fork`, and running out of memory or threads.

use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Output};
use std::sync::Mutex;

use recycler::{Gc, Trace, collect};

use crate::harness::{WATCHDOG, alone};
use crate::nodes::Drops;

const MIB: u64 = 1 << 20;

/// Has the kernel end this process if it hangs.
fn set_alarm() {
    // SAFETY: `alarm` has no preconditions.
    unsafe { libc::alarm(WATCHDOG.as_secs() as u32 / 2) };
}

/// Runs the test of this name again in a child process, where it runs `scenario`.
fn in_child(test: &str, scenario: fn()) -> (Output, String) {
    const IS_CHILD: &str = "RECYCLER_TEST_CHILD";
    if std::env::var_os(IS_CHILD).is_some() {
        set_alarm();
        // SAFETY: this only turns core dumps off.
        unsafe { libc::prctl(libc::PR_SET_DUMPABLE, 0) };
        scenario();
        std::process::exit(0);
    }
    let output = Command::new(std::env::current_exe().unwrap())
        .args([&format!("processes::{test}"), "--exact", "--nocapture"])
        .env(IS_CHILD, "1")
        // Otherwise glibc reserves address space for each thread, which no later limit sees.
        .env("MALLOC_ARENA_MAX", "1")
        .env("RUST_BACKTRACE", "0")
        .output()
        .unwrap();
    let errors = String::from_utf8_lossy(&output.stderr).into_owned();
    (output, errors)
}

/// Lets the address space grow by only this much.
fn allow_growth(bytes: u64) {
    let sizes = std::fs::read_to_string("/proc/self/statm").unwrap();
    let pages: u64 = sizes.split(' ').next().unwrap().parse().unwrap();
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: the pointers are to a local.
    unsafe {
        assert_eq!(libc::getrlimit(libc::RLIMIT_AS, &mut limit), 0);
        limit.rlim_cur = (pages * libc::sysconf(libc::_SC_PAGESIZE) as u64 + bytes) as _;
        assert_eq!(libc::setrlimit(libc::RLIMIT_AS, &limit), 0);
    }
}

fn check_runs_out_of_memory(test: &str, scenario: fn()) {
    let (output, errors) = in_child(test, scenario);
    assert_eq!(output.status.signal(), Some(libc::SIGABRT), "{output:?}");
    assert!(errors.contains("memory allocation of"), "{errors}");
}

#[derive(Trace)]
struct Link<const WORDS: usize>(Mutex<Option<Gc<Self>>>, [u64; WORDS]);

fn chain<const WORDS: usize>(len: usize) -> Option<Gc<Link<WORDS>>> {
    (0..len).fold(None, |next, _| {
        Some(Gc::new(Link(Mutex::new(next), [0; WORDS])))
    })
}

fn fill_memory<const WORDS: usize>() {
    drop(Gc::new(0));
    collect();
    allow_growth(32 * MIB);
    chain::<WORDS>(1 << 20);
}

#[test]
fn no_memory_for_small_objects() {
    check_runs_out_of_memory("no_memory_for_small_objects", fill_memory::<32>);
}

#[test]
fn no_memory_for_large_objects() {
    check_runs_out_of_memory("no_memory_for_large_objects", fill_memory::<1024>);
}

#[test]
fn no_memory_for_the_collector_during_collect() {
    check_runs_out_of_memory("no_memory_for_the_collector_during_collect", || {
        let live = chain::<0>(500_000);
        collect();
        allow_growth(MIB);
        drop(live.clone());
        collect();
    });
}

#[test]
fn no_collector_thread_is_a_panic_and_the_next_use_tries_again() {
    let (output, errors) = in_child(
        "no_collector_thread_is_a_panic_and_the_next_use_tries_again",
        || {
            // Too little for the thread's stack.
            allow_growth(MIB);
            assert!(std::panic::catch_unwind(|| Gc::new(0)).is_err());
            collect();
            allow_growth(1024 * MIB);
            let drops = Drops::default();
            drop(drops.ring(2));
            collect();
            assert_eq!(drops.count(), 2);
        },
    );
    assert!(output.status.success(), "{output:?}");
    assert!(
        errors.contains("cannot start the collector thread"),
        "{errors}"
    );
}

#[test]
fn collect_returns_in_the_child_of_a_fork() {
    let (_alone, drops) = (alone(), Drops::default());
    let ring = drops.ring(2);
    let mut status = -1;
    // SAFETY: the child takes no lock and does not allocate; `status` is a local.
    unsafe {
        let child = libc::fork();
        if child == 0 {
            set_alarm();
            collect();
            libc::_exit(i32::from(Gc::try_deref(&ring).is_none()));
        }
        assert_eq!(libc::waitpid(child, &mut status, 0), child);
    }
    assert_eq!(status, 0);
    drop(ring);
    collect();
    assert_eq!(drops.count(), 2);
}
