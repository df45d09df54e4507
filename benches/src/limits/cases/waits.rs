//! How long a thread that makes garbage is held up while the collector has one large job.

use std::thread;
use std::time::{Duration, Instant};

use recycler::inspect::{PauseCause, pauses_of};
use recycler::{Stats, collect, stats};

use super::Ptr;
use super::shapes::{Node, Shape, big_heap, big_ring, hold};

const LONGEST: &str = "ms, the longest wait";
const HELD: &str = "% of the time at the hard limit";
/// A wait below the hard limit is a tenth of this, and one at that limit sleeps for as long.
const SLEEP_NANOS: u64 = 250_000;
const UNTIL_DORMANT: Duration = Duration::from_secs(3);

cases! {
    "wait-beside-collect": 20, LONGEST => |length| beside_collect(length).longest_millis();
    "wait-beside-a-dying-ring": 20, LONGEST => |length| beside_dying_rings(length, big_heap).longest_millis();
    "held-beside-collect": 10, HELD => |length| beside_collect(length).percent_held();
    "held-beside-a-first-collect": 10, HELD => |length| beside_first_collect(length).percent_held();
    "held-beside-a-dying-ring": 10, HELD => |length| beside_dying_rings(length, big_heap).percent_held();
    "held-beside-an-unseen-ring": 10, HELD => |length| beside_dying_rings(length, unseen_ring).percent_held();
}

#[derive(Default)]
struct Waits {
    longest: Duration,
    held: Duration,
    during: Duration,
}

impl Waits {
    /// Makes small cycles, as fast as it can, for as long as `job` runs.
    fn measure_beside(&mut self, job: impl FnOnce() + Send) {
        let (before, start) = (pauses_of(PauseCause::BackPressure), Instant::now());
        thread::scope(|scope| {
            let job = scope.spawn(job);
            while !job.is_finished() {
                (0..1000).for_each(|_| drop(hold(0_u64, Shape::Cycle, None)));
            }
        });
        self.during += start.elapsed();
        let mut waits = pauses_of(PauseCause::BackPressure);
        waits.subtract(before).expect("it has only grown");
        self.longest = self.longest.max(Duration::from_nanos(waits.max()));
        let sleeps = (waits.iter_recorded()).filter(|step| step.value_iterated_to() >= SLEEP_NANOS);
        let nanos = sleeps.map(|step| step.value_iterated_to() * step.count_at_value());
        self.held += Duration::from_nanos(nanos.sum());
    }

    fn longest_millis(&self) -> u64 {
        self.longest.as_micros().div_ceil(1000) as u64
    }

    fn percent_held(&self) -> u64 {
        (100.0 * self.held.div_duration_f64(self.during)).ceil() as u64
    }
}

fn beside_collect(length: u32) -> Waits {
    let (heap, mut waits) = (big_heap(), Waits::default());
    waits.measure_beside(|| {
        for _ in 0..5 * length {
            drop(heap.clone());
            collect();
        }
    });
    waits
}

/// It is built while the collector is dormant, so that no round has counted it.
fn unseen_ring() -> Ptr<Node> {
    thread::sleep(UNTIL_DORMANT);
    big_ring()
}

fn beside_first_collect(length: u32) -> Waits {
    let mut waits = Waits::default();
    for _ in 0..length {
        let heap = unseen_ring();
        waits.measure_beside(|| {
            drop(heap.clone());
            collect();
        });
        drop(heap);
        collect();
    }
    waits
}

fn beside_dying_rings(length: u32, ring: fn() -> Ptr<Node>) -> Waits {
    let mut waits = Waits::default();
    let lone_members = |stats: Stats| stats.objects_freed_in_cycles - stats.cycles_freed;
    for _ in 0..length {
        let (ring, before) = (ring(), stats());
        waits.measure_beside(|| {
            drop(ring);
            while lone_members(stats()) == lone_members(before) {
                thread::sleep(Duration::from_millis(10));
            }
        });
    }
    waits
}
