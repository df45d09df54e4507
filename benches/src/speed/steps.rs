//! Shares a workload's steps among threads, and times each if asked to.

use std::thread;
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;
use rand::SeedableRng;
use rand::rngs::SmallRng;
use recycler::Histogram;
use serde::{Deserialize, Serialize};

use super::figures::median;

/// Percentiles of some delays, in nanoseconds.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Latency {
    pub count: u64,
    pub p50_ns: u64,
    pub p99_ns: u64,
    pub p9999_ns: u64,
    pub max_ns: u64,
    /// How many took longer than 100 µs.
    pub over_100us: u64,
}

impl From<&Histogram<u64>> for Latency {
    fn from(delays: &Histogram<u64>) -> Self {
        let slow = delays
            .iter_recorded()
            .filter(|delay| delay.value_iterated_to() > 100_000);
        Self {
            count: delays.len(),
            p50_ns: delays.value_at_quantile(0.5),
            p99_ns: delays.value_at_quantile(0.99),
            p9999_ns: delays.value_at_quantile(0.9999),
            max_ns: delays.max(),
            over_100us: slow.map(|delay| delay.count_at_value()).sum(),
        }
    }
}

pub fn histogram() -> Histogram<u64> {
    const HOUR_NS: u64 = 3_600_000_000_000;
    Histogram::new_with_max(HOUR_NS, 2).expect("the bounds are valid")
}

/// Times consecutive steps with no gap between them, until `step` returns false.
pub fn time_each(mut step: impl FnMut() -> bool) -> Histogram<u64> {
    let mut delays = histogram();
    let mut last = Instant::now();
    while step() {
        let now = Instant::now();
        delays.saturating_record((now - last).as_nanos() as u64);
        last = now;
    }
    delays
}

pub struct Steps {
    threads: usize,
    /// `None` when steps are not timed, which would slow the short ones.
    pub delays: Option<Histogram<u64>>,
    /// The collector's own record of the pauses during the steps.
    pub pauses: Histogram<u64>,
    pub elapsed: Duration,
    /// CPU time of the threads that this started.
    pub workers_cpu: Duration,
}

impl Steps {
    pub fn new(threads: usize, timed: bool) -> Self {
        let (elapsed, workers_cpu) = (Duration::ZERO, Duration::ZERO);
        Self {
            threads,
            delays: timed.then(histogram),
            pauses: histogram(),
            elapsed,
            workers_cpu,
        }
    }

    pub fn run(&mut self, steps: u64, step: impl Fn(&mut SmallRng) + Sync) {
        let (threads, timed) = (self.threads as u64, self.delays.is_some());
        let work = |thread: u64| {
            let mut rng = SmallRng::seed_from_u64(thread);
            let mut mine = 0..(steps + thread) / threads;
            let delays = if timed {
                Some(time_each(|| mine.next().map(|_| step(&mut rng)).is_some()))
            } else {
                mine.for_each(|_| step(&mut rng));
                None
            };
            (delays, ThreadTime::now().as_duration())
        };
        let (earlier_pauses, start) = (recycler::pauses(), Instant::now());
        // Always on spawned threads, so that malloc takes its multithreaded paths in every row.
        thread::scope(|scope| {
            let workers: Vec<_> = (0..threads)
                .map(|thread| scope.spawn(move || work(thread)))
                .collect();
            for worker in workers {
                let (delays, cpu) = worker.join().expect("a workload's check failed");
                self.workers_cpu += cpu;
                if let (Some(all), Some(delays)) = (&mut self.delays, delays) {
                    *all += delays;
                }
            }
        });
        self.elapsed = start.elapsed();
        self.pauses = recycler::pauses() - earlier_pauses;
    }
}

impl Latency {
    /// The median of each figure on its own.
    pub fn median(runs: impl Iterator<Item = Self> + Clone) -> Self {
        let of = |figure: fn(Self) -> u64| median(runs.clone().map(figure));
        Self {
            count: of(|run| run.count),
            p50_ns: of(|run| run.p50_ns),
            p99_ns: of(|run| run.p99_ns),
            p9999_ns: of(|run| run.p9999_ns),
            max_ns: of(|run| run.max_ns),
            over_100us: of(|run| run.over_100us),
        }
    }
}
