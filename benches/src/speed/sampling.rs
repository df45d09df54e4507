//! `sampling`: the tree workload with the profiler off and on.

use recycler::inspect::Profiler;
use serde::Serialize;

use super::contenders::Pointer;
use super::figures::median;
use super::measure::{Timing, Trial};
use super::runner::Runner;
use super::workloads::Workload;
use crate::output;

/// The second row repeats the first, to show the noise.
const INTERVALS: [Option<u64>; 4] = [
    None,
    None,
    Some(Profiler::DEFAULT_INTERVAL_BYTES),
    Some(32 << 10),
];

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    runner: Runner,
}

#[derive(Serialize)]
struct Row {
    interval_bytes: Option<u64>,
    wall_seconds: f64,
    /// On a shared machine, steadier than the median.
    fastest_seconds: f64,
}

pub fn run(Args { runner }: &Args) -> anyhow::Result<()> {
    let trials = INTERVALS.map(|sample_bytes| Trial {
        pointer: Pointer::Recycler,
        workload: Workload::Trees,
        threads: 1,
        scale: runner.scale,
        timing: Timing::Whole,
        sample_bytes,
    });
    let all_runs = runner.repeat(&trials)?.into_iter().flatten();
    let rows = Vec::from_iter(all_runs.zip(INTERVALS).map(|(runs, interval_bytes)| {
        Row {
            interval_bytes,
            wall_seconds: median(runs.iter().map(|run| run.wall_seconds)),
            fastest_seconds: runs
                .iter()
                .map(|run| run.wall_seconds)
                .fold(f64::INFINITY, f64::min),
        }
    }));
    if runner.json {
        return output::print_json(&rows);
    }
    let cells = |row: &Row| {
        vec![
            row.interval_bytes.map_or("off".to_owned(), output::bytes),
            format!("{:.1}", row.wall_seconds * 1e3),
            format!("{:.3}", row.wall_seconds / rows[0].wall_seconds),
            format!("{:.1}", row.fastest_seconds * 1e3),
            format!("{:.3}", row.fastest_seconds / rows[0].fastest_seconds),
        ]
    };
    let titles = [
        "sampling interval",
        "median ms",
        "ratio",
        "fastest ms",
        "ratio",
    ];
    Ok(output::print(output::table(
        titles,
        rows.iter().map(cells),
    ))?)
}
