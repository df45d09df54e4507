//! Garbage that would pile up.

use std::collections::{HashMap, VecDeque};
use std::fs::File;
use std::hint::spin_loop;
use std::thread::sleep;
use std::time::{Duration, Instant};

use recycler::{Config, Trace, Untraced};

use super::Ptr;
use super::shapes::{Node, Shape, WithDestructor, big_heap, hold, ring};
use crate::limits::gauges::{self, on_threads, peak_mib, repeat_for};

pub const PEAK: &str = "MiB at the peak";
const ABOVE: &str = "MiB above the heap";
const REFUSED: &str = "opens refused";
/// With 32 MiB alive, the rule lets eight times as much wait, and 256 MiB more.
const RULE_FOR_32_MIB: u64 = 32 + 8 * 32 + 256;

cases! {
    "dense-rings": 256, PEAK => |length| dense_rings(length, 1);
    "dense-rings-on-64-threads": 256, PEAK => |length| dense_rings(length, 64);
    "maps": 256, PEAK => |length| maps(length, 4, Shape::Alone, |map| map);
    "maps-with-destructors": 256, PEAK => |length| maps(length, 4, Shape::Alone, WithDestructor);
    "maps-in-cycles": 256, PEAK => |length| maps(length, 4, Shape::Cycle, |map| map);
    "maps-untraced": 256, PEAK => |length| maps(length, 4, Shape::Cycle, Untraced);
    "maps-on-64-threads": 256, PEAK => |length| maps(length, 64, Shape::Cycle, |map| map);
    "buffers-in-old-cycles": 400, ABOVE => |length| old_buffers(length, 1, None);
    "buffers-on-25-threads": 400, ABOVE => |length| old_buffers(length, 25, None);
    "buffers-near-a-limit": 100, ABOVE => |length| old_buffers(length, 1, Some(100));
    "old-rings": RULE_FOR_32_MIB, PEAK => |length| old_rings(length, 4, 40_000, 1, || Box::new(0_u64));
    "old-rings-with-a-buffer": RULE_FOR_32_MIB, PEAK => |length| old_rings(length, 1, 3000, 3, buffer);
    "old-rings-untraced": RULE_FOR_32_MIB, PEAK => |length| old_rings(length, 1, 3000, 3, || Untraced(buffer()));
    "old-queue": 256, PEAK => old_queue;
    "files": 0, REFUSED => |length| files(length, 1, Shape::Alone, 0);
    "files-in-cycles": 0, REFUSED => |length| files(length, 1, Shape::Cycle, 0);
    "files-in-old-cycles": 0, REFUSED => |length| files(length, 1, Shape::Cycle, 200);
    "files-on-20-threads": 0, REFUSED => |length| files(length, 20, Shape::Cycle, 0);
}

/// Keeps the latest 2,000 graphs, in each of which sixteen nodes all point to each other.
fn dense_rings(length: u32, threads: usize) -> u64 {
    on_threads(threads, || {
        let mut latest = VecDeque::new();
        repeat_for(10 * length, || {
            for _ in 0..200 {
                let mut graph = Vec::from_iter((0..16).map(|_| Ptr::new(Node::default())));
                for node in &graph {
                    node.0.lock().unwrap().clone_from(&graph);
                }
                latest.push_front(graph.pop());
                latest.truncate(2000 / threads);
            }
        });
        0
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
    on_threads(threads, || {
        repeat_for(8 * length, || drop(hold(table(), shape, None)));
        0
    });
    peak_mib()
}

/// Requests of 512 KiB point to themselves and into a big heap. Each thread makes one a
/// millisecond, and the latest fifty of all are alive.
fn old_buffers(length: u32, threads: usize, room_mib: Option<u64>) -> u64 {
    let heap = big_heap();
    let base = peak_mib();
    let mut config = Config::current();
    config.memory_limit = room_mib.map(|room| ((base + room) << 20) as usize);
    config.apply();
    on_threads(threads, || {
        let mut open = VecDeque::new();
        repeat_for(9 * length, || {
            sleep(Duration::from_millis(1));
            let request = hold(vec![1_u8; 512 << 10], Shape::Cycle, Some(&heap));
            open.push_front(request.clone());
            open.truncate(50 / threads);
        });
        0
    });
    peak_mib() - base
}

fn buffer() -> Vec<u8> {
    vec![1; 8 << 20]
}

/// Rings that only a full pass finds. Each thread keeps its latest few, and builds one more.
fn old_rings<T: Trace + Send + Sync + 'static>(
    length: u32,
    threads: usize,
    members: usize,
    kept: usize,
    contents: fn() -> T,
) -> u64 {
    on_threads(threads, || {
        let mut latest = VecDeque::new();
        repeat_for(6 * length, || {
            latest.push_front(ring(contents(), members).clone());
            latest.truncate(kept);
        });
        0
    });
    peak_mib()
}

/// Dead cycles point into a linked queue, so that its nodes are deferred. Then it begins to move.
fn old_queue(length: u32) -> u64 {
    let nodes = Vec::from_iter((0..300_000).map(|_| Ptr::new(Node::default())));
    nodes
        .windows(2)
        .for_each(|pair| pair[0].link(pair[1].clone()));
    for _ in 0..10 {
        (nodes.iter()).for_each(|node| drop(hold((), Shape::Cycle, Some(node))));
    }
    let (mut head, mut tail) = (nodes[0].clone(), nodes[nodes.len() - 1].clone());
    drop(nodes);
    repeat_for(3 * length, || {
        for _ in 0..1000 {
            let (next, last) = (head.0.lock().unwrap()[0].clone(), Ptr::new(Node::default()));
            tail.link(last.clone());
            (head, tail) = (next, last);
        }
    });
    peak_mib()
}

/// Bursts of opens under a limit of 1,024. Where some stay open, that is beside a big heap.
fn files(length: u32, threads: usize, shape: Shape, kept_open: usize) -> u64 {
    gauges::limit_descriptors(1024);
    let (path, heap) = (
        std::env::current_exe().unwrap(),
        (kept_open > 0).then(big_heap),
    );
    on_threads(threads, || {
        let (mut open, mut refused) = (VecDeque::new(), 0);
        for burst in 0..10 * u64::from(length) {
            for _ in 0..5000 / threads {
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
    })
}
