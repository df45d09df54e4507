//! How long a thread that makes garbage is held up while the collector has one large job.

use std::thread;
use std::time::Duration;

use recycler::inspect::{PauseCause, pauses_of};
use recycler::{collect, stats};

use super::shapes::{Shape, big_heap, hold};

const LONGEST: &str = "ms, the longest wait";

cases! {
    "beside-collect": 20, LONGEST => beside_collect;
    "beside-a-dying-ring": 20, LONGEST => beside_a_dying_ring;
}

/// Makes small cycles for as long as `job` runs.
fn longest_wait_beside(job: impl FnOnce() + Send) -> u64 {
    let before = pauses_of(PauseCause::BackPressure);
    thread::scope(|scope| {
        let job = scope.spawn(job);
        while !job.is_finished() {
            (0..1000).for_each(|_| drop(hold(0_u64, Shape::Cycle, None)));
        }
    });
    let mut waits = pauses_of(PauseCause::BackPressure);
    waits.subtract(before).expect("it has only grown");
    waits.max().div_ceil(1_000_000)
}

fn beside_collect(length: u32) -> u64 {
    let heap = big_heap();
    longest_wait_beside(|| {
        for _ in 0..5 * length {
            drop(heap.clone());
            collect();
        }
    })
}

fn beside_a_dying_ring(length: u32) -> u64 {
    let one_ring = |_| {
        let (ring, before) = (big_heap(), stats());
        let lone_members =
            |stats: recycler::Stats| stats.objects_freed_in_cycles - stats.cycles_freed;
        longest_wait_beside(|| {
            drop(ring);
            while lone_members(stats()) == lone_members(before) {
                thread::sleep(Duration::from_millis(10));
            }
        })
    };
    (0..length).map(one_ring).max().unwrap_or(0)
}
