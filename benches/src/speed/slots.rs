//! `slots`: reading an `AtomicGc`, beside what `Arc` users have.

use std::hint::black_box;
use std::sync::{Arc, RwLock};

use arc_swap::ArcSwap;
use recycler::{AtomicGc, Gc};
use serde::Serialize;

use super::figures::median;
use super::runner::Runner;
use super::steps::Steps;
use crate::output;

const READS: f64 = 1e7;
const THREADS: [usize; 2] = [1, 2];

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    runner: Runner,
}

#[derive(Serialize)]
struct Timing {
    read: &'static str,
    /// What a reading thread spends on one read, alone and beside a second reader.
    one_thread_ns: f64,
    two_threads_ns: f64,
}

fn nanoseconds_per_read(reads: u64, threads: usize, read: impl Fn() -> Option<u64> + Sync) -> f64 {
    let mut steps = Steps::new(threads, false);
    steps.run(reads * threads as u64, |_| {
        assert_eq!(black_box(read()), Some(7))
    });
    steps.elapsed.as_secs_f64() * 1e9 / reads as f64
}

pub fn run(Args { runner }: &Args) -> anyhow::Result<()> {
    let (ours, swap, lock) = (
        AtomicGc::from(Gc::new(7_u64)),
        ArcSwap::from_pointee(7_u64),
        RwLock::new(Arc::new(7_u64)),
    );
    let reads = (READS * runner.scale) as u64;
    let kinds: [(&str, &dyn Fn(usize) -> f64); 6] = [
        ("AtomicGc::read, with pin", &|threads| {
            nanoseconds_per_read(reads, threads, || {
                ours.read(&recycler::pin()).map(|number| *number.get())
            })
        }),
        ("ArcSwap::load", &|threads| {
            nanoseconds_per_read(reads, threads, || Some(**swap.load()))
        }),
        ("RwLock::read", &|threads| {
            nanoseconds_per_read(reads, threads, || Some(**lock.read().ok()?))
        }),
        ("AtomicGc::load", &|threads| {
            nanoseconds_per_read(reads, threads, || ours.load().map(|number| *number))
        }),
        ("ArcSwap::load_full", &|threads| {
            nanoseconds_per_read(reads, threads, || Some(*swap.load_full()))
        }),
        ("RwLock::read and clone", &|threads| {
            nanoseconds_per_read(reads, threads, || {
                Some(*black_box(Arc::clone(&*lock.read().ok()?)))
            })
        }),
    ];
    let rounds: Vec<_> = (0..runner.runs.get())
        .map(|_| kinds.map(|(_, time)| THREADS.map(time)))
        .collect();
    let timings = kinds.iter().enumerate().map(|(kind, &(read, _))| {
        let [one_thread_ns, two_threads_ns] =
            [0, 1].map(|column| median(rounds.iter().map(|round| round[kind][column])));
        Timing {
            read,
            one_thread_ns,
            two_threads_ns,
        }
    });
    if runner.json {
        return output::print_json(&timings.collect::<Vec<_>>());
    }
    let row = |timing: Timing| {
        vec![
            timing.read.to_owned(),
            format!("{:.2}", timing.one_thread_ns),
            format!("{:.2}", timing.two_threads_ns),
        ]
    };
    Ok(output::print(output::table(
        ["read", "ns, 1 thread", "ns, 2 threads"],
        timings.map(row),
    ))?)
}
