//! `growth`: cost per object at larger sizes and with more threads, and the collector's share of it.

use clap::ValueEnum;
use serde::Serialize;

use super::contenders::Pointer;
use super::figures::{mebibytes, median, name_of};
use super::measure::{Measurement, Timing, Trial};
use super::runner::{Runner, Runs};
use super::workloads::Workload;
use crate::output;

/// Size and mutator threads.
const POINTS: [(f64, usize); 5] = [(1.0, 1), (10.0, 1), (1.0, 2), (1.0, 8), (1.0, 64)];
/// Below this much live data, the process and the window are all that the peak shows.
const LEAST_TELLING_BYTES: u64 = 4 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// Run only this workload; may be repeated
    #[arg(long)]
    workload: Vec<Workload>,
    /// Also run Arc and a pointer that counts nothing; Arc leaks over 4 GiB on the largest server
    #[arg(long)]
    controls: bool,
    #[command(flatten)]
    runner: Runner,
}

/// Another pointer at the same point, which shows how much of the growth is the machine's.
#[derive(Serialize)]
struct Control {
    pointer: Pointer,
    unit_ns: f64,
}

#[derive(Serialize)]
struct Point {
    workload: Workload,
    size: f64,
    threads: usize,
    /// Wall time for each object allocated or visited, or each operation.
    unit_ns: f64,
    /// The CPU time of the collector's thread, for the same.
    collector_unit_ns: f64,
    /// The mutators' CPU time, waiting included, for the same.
    mutator_unit_ns: f64,
    peak_bytes: u64,
    live_bytes: u64,
    /// What the collector does in one second of its CPU time.
    counts_per_second: f64,
    frees_per_second: f64,
    /// Those that ended within the time limit.
    controls: Vec<Control>,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let workloads = if args.workload.is_empty() {
        Workload::value_variants()
    } else {
        &args.workload
    };
    let progress = output::progress((workloads.len() * POINTS.len()) as u64);
    let mut points = Vec::new();
    for &workload in workloads {
        progress.set_message(name_of(&workload));
        for (size, threads) in POINTS {
            points.push(measure(args, workload, size, threads)?);
            progress.inc(1);
        }
    }
    drop(progress);
    if args.runner.json {
        return output::print_json(&points);
    }
    let header = [
        "workload",
        "size",
        "threads",
        "ns each",
        "mutators ns",
        "collector ns",
        "peak MiB",
        "peak / live",
        "M counts/s",
        "M frees/s",
        "controls, ns each",
    ];
    Ok(output::print(output::table(
        header,
        points.iter().map(Point::cells),
    ))?)
}

fn measure(
    Args {
        runner, controls, ..
    }: &Args,
    workload: Workload,
    size: f64,
    threads: usize,
) -> anyhow::Result<Point> {
    let scale = runner.scale * size;
    let controls = if *controls { workload.controls() } else { &[] };
    let trial = |&pointer| Trial {
        pointer,
        workload,
        threads,
        scale,
        timing: Timing::Whole,
        sample_bytes: None,
    };
    let trials: Vec<Trial> = [Pointer::Recycler]
        .iter()
        .chain(controls)
        .map(trial)
        .collect();
    let mut all = runner.repeat(&trials)?.into_iter();
    let runs = all
        .next()
        .and_then(Result::ok)
        .expect("a failure of Recycler is an error");
    let work = workload.size(scale);
    let per_unit = |seconds: f64| seconds * 1e9 / work.units as f64;
    let unit_ns = |runs: &[Measurement]| per_unit(median(runs.iter().map(|run| run.wall_seconds)));
    let control = |(&pointer, runs): (&Pointer, Runs)| {
        let unit_ns = unit_ns(&runs.ok()?);
        Some(Control { pointer, unit_ns })
    };
    let collector_seconds = median(runs.iter().map(|run| run.background_cpu_seconds));
    Ok(Point {
        workload,
        size,
        threads,
        unit_ns: unit_ns(&runs),
        collector_unit_ns: per_unit(collector_seconds),
        mutator_unit_ns: per_unit(median(
            runs.iter()
                .map(|run| run.cpu_seconds - run.background_cpu_seconds),
        )),
        peak_bytes: median(runs.iter().map(|run| run.peak_bytes)),
        live_bytes: workload.live_nodes(work, threads) * runs[0].bytes_per_object,
        counts_per_second: runs[0].counts_applied as f64 / collector_seconds,
        frees_per_second: runs[0].objects_freed as f64 / collector_seconds,
        controls: controls.iter().zip(all).filter_map(control).collect(),
    })
}

impl Point {
    fn cells(&self) -> Vec<String> {
        let overhead = self.peak_bytes as f64 / self.live_bytes as f64;
        let mut cells = vec![
            name_of(&self.workload),
            format!("{}×", self.size),
            self.threads.to_string(),
        ];
        cells.extend(
            [self.unit_ns, self.mutator_unit_ns, self.collector_unit_ns]
                .map(|ns| format!("{ns:.2}")),
        );
        cells.push(mebibytes(self.peak_bytes));
        cells.push(if self.live_bytes >= LEAST_TELLING_BYTES {
            format!("{overhead:.2}")
        } else {
            "-".to_owned()
        });
        cells.extend(
            [self.counts_per_second, self.frees_per_second]
                .map(|rate| format!("{:.0}", rate / 1e6)),
        );
        let control =
            |Control { pointer, unit_ns }: &Control| format!("{} {unit_ns:.2}", name_of(pointer));
        cells.push(
            self.controls
                .iter()
                .map(control)
                .collect::<Vec<_>>()
                .join(", "),
        );
        cells
    }
}
