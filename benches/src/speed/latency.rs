//! `latency`: what a mutator waits for, measured from outside.

use std::sync::Mutex;
use std::thread;
use std::time::Instant;

use recycler::Gc;
use serde::Serialize;

use super::contenders::counted::{arc, recycler as gc};
use super::contenders::{Contender, Pointer};
use super::figures::{median, microseconds};
use super::measure::{Latencies, Timing, Trial};
use super::runner::Runner;
use super::steps::{Latency, time_each};
use super::workloads::{Workload, isolated_nodes};
use crate::output;

const LOCKED_HANDLES: f64 = 1e6;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    runner: Runner,
}

#[derive(Serialize)]
struct Report {
    server: Latencies,
    big_tree_drop_ns: u64,
    arc_big_tree_drop_ns: u64,
    /// The longest that `lock()` took while the collector traced a million handles behind it.
    lock_wait_ns: u64,
}

pub fn run(Args { runner }: &Args) -> anyhow::Result<()> {
    let server = Trial {
        pointer: Pointer::Recycler,
        workload: Workload::Server,
        threads: 1,
        scale: runner.scale,
        timing: Timing::StepsAndNoise,
        sample_bytes: None,
    };
    let runs = runner.repeat_one(server)?;
    let of = |part: fn(Latencies) -> Latency| {
        Latency::median(runs.iter().filter_map(|run| run.latencies).map(part))
    };
    let repeated =
        |measure: fn(f64) -> u64| median((0..runner.runs.get()).map(|_| measure(runner.scale)));
    let report = Report {
        server: Latencies {
            steps: of(|all| all.steps),
            pauses: of(|all| all.pauses),
            noise: of(|all| all.noise),
            busy_noise: of(|all| all.busy_noise),
        },
        big_tree_drop_ns: repeated(time_drop::<gc::Pointers>),
        arc_big_tree_drop_ns: repeated(time_drop::<arc::Pointers>),
        lock_wait_ns: repeated(longest_lock_wait),
    };
    if runner.json {
        return output::print_json(&report);
    }
    let row = |(name, latency): (&str, Latency)| {
        let times = [
            latency.p50_ns,
            latency.p99_ns,
            latency.p9999_ns,
            latency.max_ns,
        ]
        .map(microseconds);
        [name.to_owned(), latency.count.to_string()]
            .into_iter()
            .chain(times)
            .chain([latency.over_100us.to_string()])
            .collect()
    };
    let rows = [
        ("server steps", report.server.steps),
        ("pauses()", report.server.pauses),
        ("empty loop", report.server.noise),
        ("empty loop, two cores busy", report.server.busy_noise),
    ];
    let header = [
        "",
        "count",
        "median µs",
        "99% µs",
        "99.99% µs",
        "slowest µs",
        "over 100 µs",
    ];
    output::print(output::table(header, rows.map(row)))?;
    let [ours, arc, wait] = [
        report.big_tree_drop_ns,
        report.arc_big_tree_drop_ns,
        report.lock_wait_ns,
    ]
    .map(microseconds);
    output::print(format_args!(
        "\nDropping a big tree costs the dropping thread {ours} µs (Arc: {arc} µs)."
    ))?;
    Ok(output::print(format_args!(
        "The longest wait for a big Mutex<Vec<Gc<_>>> that the collector traces is {wait} µs."
    ))?)
}

fn time_drop<C: Contender>(scale: f64) -> u64 {
    let tree = C::tree(Workload::BigTrees.size(scale).nodes);
    let start = Instant::now();
    drop(tree);
    let elapsed = start.elapsed();
    C::collect(&mut || {});
    elapsed.as_nanos() as u64
}

fn longest_lock_wait(scale: f64) -> u64 {
    /// It could hold itself, so it is not green and has to be traced.
    #[derive(recycler::Trace)]
    struct Holder(Mutex<(Vec<Node>, Option<Gc<Holder>>)>);
    type Node = <gc::Pointers as Contender>::Node;

    let holder = Gc::new(Holder(Mutex::new((
        isolated_nodes::<gc::Pointers>((LOCKED_HANDLES * scale) as u64),
        None,
    ))));
    thread::scope(|scope| {
        let collector = scope.spawn(|| {
            for _ in 0..10 {
                drop(holder.clone());
                recycler::collect();
            }
        });
        // Mostly unlocked, because the collector gives up on a lock that is busy.
        let waits = time_each(|| {
            drop(holder.0.lock());
            (0..16).for_each(|_| std::hint::spin_loop());
            !collector.is_finished()
        });
        waits.max()
    })
}
