use std::collections::HashMap;
use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::Barrier;
use std::thread;

use recycler::inspect::{Profiler, Recording};
use recycler::{Gc, collect};

use crate::{Node, alone};

fn scratch(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(format!("{name}-{}.trace", std::process::id()))
}

/// The trace of `program`, with what the program returns still alive.
fn trace_of<T>(name: &str, program: impl FnOnce() -> T) -> String {
    let path = scratch(name);
    let recording = Recording::start(File::create(&path).unwrap()).unwrap();
    let _alive = program();
    collect();
    let objects = recording.finish().unwrap();
    let trace = fs::read_to_string(&path).unwrap();
    fs::remove_file(path).unwrap();
    assert_eq!(trace.matches("\na ").count() as u64, objects);
    trace
}

#[test]
fn writes_sites_allocations_and_deaths() {
    let _alone = alone();
    let (earlier, mut lines) = (Gc::new(0u8), Vec::new());
    let trace = trace_of("small", || {
        let number = || (Gc::new(7u64), line!());
        let (text, text_line) = (Gc::<str>::from("12345678"), line!());
        let ((dies, number_line), (stays, _)) = (number(), number());
        lines.extend([text_line, number_line]);
        drop((earlier, dies));
        (text, stays)
    });
    let thread = trace.split(' ').find(|word| word.starts_with('T')).unwrap();
    let expected = format!(
        "% recycler-trace 1\n\
         % C1 is {file}:{}:34 str\n\
         a {thread} O1 S32 N0 C1\n+ {thread} O1\n\
         % C2 is {file}:{}:26 u64\n\
         a {thread} O2 S24 N0 C2\n+ {thread} O2\n\
         a {thread} O3 S24 N0 C2\n+ {thread} O3\n\
         - {thread} O2\n",
        lines[0],
        lines[1],
        file = file!()
    );
    assert_eq!(trace, expected);
}

#[test]
fn each_object_of_many_threads_dies_once_as_its_own_threads_root() {
    let _alone = alone();
    let profiler = Profiler::with_interval(256).unwrap();
    let make_rings = || {
        for _ in 0..2000 {
            let node = Node::new();
            node.link(&node);
        }
    };
    let trace = trace_of("threads", || {
        thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(make_rings))));
    });
    let mut roots = HashMap::new();
    for line in trace.lines() {
        match Vec::from_iter(line.split(' '))[..] {
            ["+", thread, object] => assert_eq!(roots.insert(object, thread), None),
            ["-", thread, object] => assert_eq!(roots.remove(object), Some(thread)),
            _ => {}
        }
    }
    assert_eq!((trace.matches("\n- ").count(), roots.len()), (8000, 0));

    let site = &profiler.profile().sites[0];
    assert!(
        (7400.0..8600.0).contains(&site.allocated.objects),
        "{site:?}"
    );
    assert!(
        site.samples < 2000,
        "the profiler keeps its own rate: {site:?}"
    );
}

/// The thread of each allocation, in order.
fn allocating_threads(trace: &str) -> Vec<u32> {
    let threads = trace.lines().filter_map(|line| line.strip_prefix("a T"));
    Vec::from_iter(threads.map(|rest| rest.split(' ').next().unwrap().parse().unwrap()))
}

#[test]
fn the_number_of_a_thread_that_has_ended_is_used_again() {
    let _alone = alone();
    let trace = trace_of("in-turn", || {
        let first = Gc::new(0);
        let made = (0..60).map(|_| thread::spawn(|| Gc::new(0)).join().unwrap());
        (first, Vec::from_iter(made), Gc::new(0))
    });
    let expected = [&[1], &[2; 60][..], &[1]].concat();
    assert_eq!(allocating_threads(&trace), expected);
}

#[test]
fn threads_past_the_simulators_limit_share_a_number() {
    let _alone = alone();
    let all_have_allocated = Barrier::new(60);
    let allocate = || {
        let _object = Gc::new(0);
        all_have_allocated.wait();
    };
    let trace = trace_of("at-once", || {
        thread::scope(|scope| (0..60).for_each(|_| drop(scope.spawn(allocate))));
    });
    let expected = Vec::from_iter((1..=60).map(|thread| thread.min(49)));
    assert_eq!(allocating_threads(&trace), expected);
    assert_eq!(trace.matches("\n- T49 ").count(), 12);
}

#[test]
fn a_thread_is_recorded_while_it_exits() {
    struct AllocatesLast;
    impl Drop for AllocatesLast {
        fn drop(&mut self) {
            drop(Gc::new(0));
        }
    }
    thread_local!(static LAST: AllocatesLast = const { AllocatesLast });

    let _alone = alone();
    let trace = trace_of("exiting", || {
        let exits = thread::spawn(|| LAST.with(|_| drop(Gc::new(0))));
        exits.join().unwrap();
    });
    let threads = allocating_threads(&trace);
    assert_eq!(threads.len(), 2);
    for (object, thread) in (1..).zip(threads) {
        assert!(
            trace.contains(&format!("- T{thread} O{object}\n")),
            "{trace}"
        );
    }
}

#[test]
fn refuses_a_file_it_cannot_write_and_a_second_recording() {
    let _alone = alone();
    let path = scratch("refused");
    let second = File::create(&path).unwrap();
    assert!(Recording::start(File::open(&path).unwrap()).is_err());
    let trace = trace_of("first", || {
        assert_eq!(
            Recording::start(second).unwrap_err().kind(),
            ErrorKind::ResourceBusy
        );
        Gc::new(1)
    });
    assert!(trace.contains(" O1 "));
    fs::remove_file(path).unwrap();
}

#[test]
fn dropping_it_writes_the_rest() {
    let _alone = alone();
    let path = scratch("dropped");
    let recording = Recording::start(File::create(&path).unwrap()).unwrap();
    let _recorded = Gc::new(1);
    drop(recording);
    let _not_recorded = Gc::new(2);
    assert!(fs::read_to_string(&path).unwrap().ends_with(" O1\n"));
    fs::remove_file(path).unwrap();
}

#[cfg(unix)]
#[test]
fn a_failed_write_is_reported_at_the_end() {
    let _alone = alone();
    // Within the buffer, and far past it.
    for objects in [1, 20_000] {
        let (reader, writer) = std::io::pipe().unwrap();
        let recording = Recording::start(std::os::fd::OwnedFd::from(writer).into()).unwrap();
        drop(reader);
        (0..objects).for_each(|number| drop(Gc::new(number)));
        assert_eq!(
            recording.finish().unwrap_err().kind(),
            ErrorKind::BrokenPipe
        );
    }
}
