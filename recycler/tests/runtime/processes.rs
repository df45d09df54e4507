//! What needs a process of its own: running out of memory or threads.

use std::os::unix::process::ExitStatusExt;
use std::sync::Mutex;
use std::thread;

use recycler::{Gc, Trace, collect};

use crate::child::in_child;
use crate::nodes::Drops;

const MIB: u64 = 1 << 20;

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
    let output = in_child(&format!("processes::{test}"), scenario);
    let errors = String::from_utf8_lossy(&output.stderr);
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
fn a_refused_thread_is_done_without_and_tried_again() {
    let test = "processes::a_refused_thread_is_done_without_and_tried_again";
    let output = in_child(test, || {
        let drops = Drops::default();
        let is_destroyed_here = || {
            let (tell, told) = std::sync::mpsc::channel();
            let first = drops.node_with(move |_| tell.send(thread::current().id()).unwrap());
            drop(drops.ring_through(first, 2));
            collect();
            told.try_recv().unwrap() == thread::current().id()
        };
        // Too little for a thread's stack.
        allow_growth(10 * MIB);
        assert!(is_destroyed_here());
        allow_growth(2048 * MIB);
        assert!(!is_destroyed_here());
        assert_eq!(drops.count(), 4);
    });
    assert!(output.status.success(), "{output:?}");
}
