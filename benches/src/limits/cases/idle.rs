//! What a program pays while it does nothing.

use std::hint::black_box;
use std::sync::Barrier;
use std::thread::{self, sleep};
use std::time::Duration;

use cpu_time::ProcessTime;
use recycler::{Trace, collect};

use super::Ptr;
use super::shapes::{Shape, WithDestructor, big_heap, hold};
use crate::limits::gauges::{resident_mib, sleeps};

const TO_SETTLE: Duration = Duration::from_secs(3);

cases! {
    "survivors": 200, "MiB resident" => |length| survivors(length, false);
    "survivors-among-cycles": 200, "MiB resident" => |length| survivors(length, true);
    "idle-pool": 64, "MiB for 400 threads" => |length| idle_pool(length, false);
    "idle-pool-with-cycles": 64, "MiB for 400 threads" => |length| idle_pool(length, true);
    "heartbeat": 10, "ms of CPU a second" => |length| heartbeat(length, None);
    "heartbeat-with-cycles": 10, "ms of CPU a second" => |length| heartbeat(length, Some(Shape::Cycle));
    "wake-ups": 0, "a second" => wake_ups;
}

/// Drops them here, or leaves them to the collector.
fn discard<T: Trace + Send + Sync + 'static>(handles: T, on_a_cycle: bool) {
    if on_a_cycle {
        drop(hold(WithDestructor(handles), Shape::Cycle, None));
    } else {
        drop(black_box(handles));
    }
}

/// Eight phases each fill 48 MiB with records of one size, of which one in 200 stays.
fn survivors(length: u32, are_on_cycles: bool) -> u64 {
    let mut kept = [const { Vec::new() }; 8];
    for phase in (0..8).cycle().take(8 * length as usize) {
        let record = vec![1_u8; 48 + 16 * phase];
        let records = (0..(48 << 20) / (record.len() + 16)).map(|_| Ptr::<[u8]>::from(&record[..]));
        let records = Vec::from_iter(records);
        kept[phase] = Vec::from_iter(records.iter().step_by(200).cloned());
        discard(records, are_on_cycles);
    }
    sleep(TO_SETTLE);
    resident_mib()
}

/// Each thread has handled a few requests, with strings of thirty sizes, and waits for more.
fn idle_pool(length: u32, are_on_cycles: bool) -> u64 {
    const THREADS: usize = 400;
    let (base, gate) = (resident_mib(), Barrier::new(THREADS + 1));
    let serve = || {
        for _ in 0..length {
            let strings = (1..=30).map(|tens| Ptr::<str>::from("x".repeat(10 * tens)));
            discard(Vec::from_iter(strings), are_on_cycles);
        }
        gate.wait();
        gate.wait();
    };
    thread::scope(|scope| {
        for _ in 0..THREADS {
            let builder = thread::Builder::new().stack_size(128 << 10);
            builder.spawn_scoped(scope, serve).unwrap();
        }
        gate.wait();
        sleep(TO_SETTLE);
        let used = resident_mib() - base;
        gate.wait();
        used
    })
}

/// Twice a second the handle of a big heap is cloned and dropped, bare or inside an object.
fn heartbeat(length: u32, shape: Option<Shape>) -> u64 {
    let (heap, seconds) = (big_heap(), 8 * u64::from(length));
    sleep(Duration::from_secs(1));
    let start = ProcessTime::now();
    for _ in 0..2 * seconds {
        match shape {
            Some(shape) => drop(hold(WithDestructor(()), shape, Some(&heap))),
            None => drop(black_box(heap.clone())),
        }
        sleep(Duration::from_millis(500));
    }
    (start.elapsed().as_millis() as u64).div_ceil(seconds)
}

fn wake_ups(length: u32) -> u64 {
    drop(hold(WithDestructor(()), Shape::Cycle, None));
    collect();
    sleep(TO_SETTLE);
    let (before, seconds) = (sleeps(), 5 * u64::from(length));
    sleep(Duration::from_secs(seconds));
    (sleeps() - before) / seconds
}
