//! Garbage that would pile up.

use std::collections::{HashMap, VecDeque};
use std::fs::File;
use std::hint::{black_box, spin_loop};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use recycler::{Config, Trace, Untraced};

use super::Ptr;
use super::shapes::{Node, Shape, big_heap, hold};
use crate::limits::gauges::{self, peak_mib, repeat_for};

const PEAK: &str = "MiB at the peak";
const ABOVE: &str = "MiB above the heap";
const REFUSED: &str = "opens refused";

cases! {
    "dense-rings": 256, PEAK => dense_rings;
    "maps": 256, PEAK => |length| maps(length, 4, Shape::Alone, |map| map);
    "maps-in-cycles": 256, PEAK => |length| maps(length, 4, Shape::Cycle, |map| map);
    "maps-untraced": 256, PEAK => |length| maps(length, 4, Shape::Cycle, Untraced);
    "maps-on-64-threads": 256, PEAK => |length| maps(length, 64, Shape::Cycle, |map| map);
    "buffers-in-old-cycles": 400, ABOVE => |length| old_buffers(length, None);
    "buffers-near-a-limit": 100, ABOVE => |length| old_buffers(length, Some(100));
    "files": 0, REFUSED => |length| files(length, Shape::Alone, 0);
    "files-in-cycles": 0, REFUSED => |length| files(length, Shape::Cycle, 0);
    "files-in-old-cycles": 0, REFUSED => |length| files(length, Shape::Cycle, 200);
    "slow-destructor": 256, PEAK => |length| slow_destructor(length, Shape::Alone, 0);
    "slow-destructor-in-cycle": 256, PEAK => |length| slow_destructor(length, Shape::Cycle, 0);
    "slow-among-quick": 256, PEAK => |length| slow_destructor(length, Shape::Cycle, 10_000);
}

/// Keeps the latest 2,000 graphs, in each of which sixteen nodes all point to each other.
fn dense_rings(length: u32) -> u64 {
    let mut latest = VecDeque::new();
    repeat_for(10 * length, || {
        for _ in 0..200 {
            let mut graph = Vec::from_iter((0..16).map(|_| Ptr::new(Node::default())));
            for node in &graph {
                node.0.lock().unwrap().clone_from(&graph);
            }
            latest.push_front(graph.pop());
            latest.truncate(2000);
        }
    });
    peak_mib()
}

/// Each thread puts one table of strings after another into an object, and drops that.
fn maps<T: Trace + Send + Sync + 'static>(
    length: u32,
    threads: usize,
    shape: Shape,
    wrap: fn(HashMap<u32, String>) -> T,
) -> u64 {
    let table = || wrap((0..2000).map(|key| (key, "x".repeat(100))).collect());
    thread::scope(|scope| {
        for _ in 0..threads {
            scope.spawn(|| repeat_for(8 * length, || drop(hold(table(), shape, None))));
        }
    });
    peak_mib()
}

/// Requests of 512 KiB point to themselves and into a big heap, and last for 50 ms.
fn old_buffers(length: u32, room_mib: Option<u64>) -> u64 {
    let (heap, mut open) = (big_heap(), VecDeque::new());
    let base = peak_mib();
    let mut config = Config::current();
    config.memory_limit = room_mib.map(|room| ((base + room) << 20) as usize);
    config.apply();
    repeat_for(9 * length, || {
        sleep(Duration::from_millis(1));
        let request = hold(vec![1_u8; 512 << 10], Shape::Cycle, Some(&heap));
        open.push_front(request.clone());
        open.truncate(50);
    });
    peak_mib() - base
}

/// Bursts of opens under a limit of 1,024. Where some stay open, that is beside a big heap.
fn files(length: u32, shape: Shape, kept_open: usize) -> u64 {
    gauges::limit_descriptors(1024);
    let (path, heap) = (
        std::env::current_exe().unwrap(),
        (kept_open > 0).then(big_heap),
    );
    let (mut open, mut refused) = (VecDeque::new(), 0);
    for burst in 0..10 * u64::from(length) {
        for _ in 0..5000 {
            match File::open(&path) {
                Ok(file) => open.push_front(hold(file, shape, heap.as_ref()).clone()),
                Err(_) => refused += 1,
            }
            open.truncate(kept_open);
            let start = Instant::now();
            while start.elapsed() < Duration::from_micros(20) {
                spin_loop();
            }
        }
        sleep(Duration::from_millis(400 + 11 * (burst % 10)));
    }
    refused
}

/// One destructor takes two seconds, after so many quick ones. Meanwhile other cycles die.
fn slow_destructor(length: u32, shape: Shape, quick_ones: u32) -> u64 {
    #[derive(Trace)]
    struct Session(Duration);

    impl Drop for Session {
        fn drop(&mut self) {
            sleep(self.0);
        }
    }

    #[derive(Trace)]
    struct Work([u8; 200]);

    impl Drop for Work {
        fn drop(&mut self) {
            black_box(&self.0);
        }
    }

    let end_session = |seconds| drop(hold(Session(Duration::from_secs(seconds)), shape, None));
    for _ in 0..length {
        (0..quick_ones).for_each(|_| end_session(0));
        sleep(Duration::from_millis(100));
        recycler::collect();
        thread::scope(|scope| {
            scope.spawn(|| end_session(2));
            repeat_for(3, || {
                (0..1000).for_each(|_| drop(hold(Work([1; 200]), Shape::Cycle, None)));
            });
        });
    }
    peak_mib()
}
