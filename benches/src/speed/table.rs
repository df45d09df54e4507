//! `speed` and `peers`: every workload on every pointer.

use serde::Serialize;

use super::contenders::Pointer;
use super::figures::{mebibytes, median, microseconds, name_of};
use super::measure::{Timing, Trial};
use super::process::Failure;
use super::runner::{Runner, Runs};
use super::steps::Latency;
use super::workloads::Workload;
use crate::output;

const ROWS: [(Workload, usize); 11] = [
    (Workload::CloneDrop, 1),
    (Workload::CloneDrop, 2),
    (Workload::Trees, 1),
    (Workload::Trees, 2),
    (Workload::Rings, 1),
    (Workload::Rings, 2),
    (Workload::Rewire, 1),
    (Workload::Rewire, 2),
    (Workload::Server, 1),
    (Workload::BigTrees, 1),
    (Workload::Traverse, 1),
];

#[derive(clap::Args)]
pub struct Args {
    /// Run only this workload; may be repeated
    #[arg(long)]
    workload: Vec<Workload>,
    /// Leave out the further runs that time every step
    #[arg(long)]
    no_latency: bool,
    #[command(flatten)]
    runner: Runner,
}

#[derive(Serialize)]
struct Medians {
    wall_seconds: f64,
    cpu_seconds: f64,
    peak_bytes: u64,
    steps: Option<Latency>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Outcome {
    Measured(Medians),
    Failed { failure: Failure },
}

#[derive(Serialize)]
struct Entry {
    pointer: Pointer,
    #[serde(flatten)]
    outcome: Outcome,
}

#[derive(Serialize)]
struct Row {
    workload: Workload,
    threads: usize,
    arc_leaks: bool,
    entries: Vec<Entry>,
}

pub fn run(args: &Args, peers: &[Pointer]) -> anyhow::Result<()> {
    let is_wanted = |(workload, _): &(Workload, usize)| {
        args.workload.is_empty() || args.workload.contains(workload)
    };
    let wanted: Vec<_> = ROWS.into_iter().filter(is_wanted).collect();
    let progress = output::progress(wanted.len() as u64);
    let mut rows = Vec::new();
    for (workload, threads) in wanted {
        progress.set_message(name_of(&workload));
        let pointers = [
            &[Pointer::Recycler],
            workload.controls(),
            peers,
            &[Pointer::Eager],
        ]
        .concat();
        rows.push(measure(args, workload, threads, &pointers)?);
        progress.inc(1);
    }
    drop(progress);
    if args.runner.json {
        return output::print_json(&rows);
    }
    let details = [
        "workload",
        "threads",
        "pointer",
        "wall ms",
        "CPU ms",
        "peak MiB",
        "step 99.99% µs",
        "slowest µs",
    ];
    output::print(output::table(details, rows.iter().flat_map(Row::details)))?;
    let summary = [
        "workload",
        "threads",
        "time / Arc's",
        "eager's / Arc's",
        "best peer",
        "its time / ours",
        "peak MiB",
    ];
    Ok(output::print(format_args!(
        "\n{}",
        output::table(summary, rows.iter().map(Row::summary))
    ))?)
}

fn measure(
    args: &Args,
    workload: Workload,
    threads: usize,
    pointers: &[Pointer],
) -> anyhow::Result<Row> {
    let trial = |pointer, timing| Trial {
        pointer,
        workload,
        threads,
        scale: args.runner.scale,
        timing,
        sample_bytes: None,
    };
    let trials: Vec<Trial> = pointers
        .iter()
        .map(|&pointer| trial(pointer, Timing::Whole))
        .collect();
    let mut entries = Vec::new();
    for (&pointer, runs) in pointers.iter().zip(args.runner.repeat(&trials)?) {
        let timed = if runs.is_ok() && !args.no_latency {
            args.runner.repeat(&[trial(pointer, Timing::Steps)])?.pop()
        } else {
            None
        };
        entries.push(Entry {
            pointer,
            outcome: Outcome::new(runs, timed),
        });
    }
    Ok(Row {
        workload,
        threads,
        arc_leaks: workload.leaks_with_arc(),
        entries,
    })
}

impl Outcome {
    fn new(runs: Runs, timed: Option<Runs>) -> Self {
        let runs = match runs {
            Ok(runs) => runs,
            Err(failure) => return Self::Failed { failure },
        };
        let timed = timed.and_then(Result::ok);
        Self::Measured(Medians {
            wall_seconds: median(runs.iter().map(|run| run.wall_seconds)),
            cpu_seconds: median(runs.iter().map(|run| run.cpu_seconds)),
            peak_bytes: median(runs.iter().map(|run| run.peak_bytes)),
            steps: timed.map(|runs| {
                Latency::median(runs.iter().filter_map(|run| Some(run.latencies?.steps)))
            }),
        })
    }
}

const NOTHING: &str = "-";

impl Row {
    fn medians(&self, pointer: Pointer) -> Option<&Medians> {
        match &self
            .entries
            .iter()
            .find(|entry| entry.pointer == pointer)?
            .outcome
        {
            Outcome::Measured(medians) => Some(medians),
            Outcome::Failed { .. } => None,
        }
    }

    fn details(&self) -> impl Iterator<Item = Vec<String>> {
        self.entries.iter().map(|entry| {
            let mut cells = vec![
                name_of(&self.workload),
                self.threads.to_string(),
                name_of(&entry.pointer),
            ];
            match &entry.outcome {
                Outcome::Failed { failure } => cells.push(failure.to_string()),
                Outcome::Measured(medians) => {
                    cells.extend(
                        [medians.wall_seconds, medians.cpu_seconds]
                            .map(|seconds| format!("{:.1}", seconds * 1e3)),
                    );
                    cells.push(mebibytes(medians.peak_bytes));
                    cells.extend(
                        medians
                            .steps
                            .iter()
                            .flat_map(|steps| [steps.p9999_ns, steps.max_ns].map(microseconds)),
                    );
                }
            }
            cells
        })
    }

    fn summary(&self) -> Vec<String> {
        let ours = self
            .medians(Pointer::Recycler)
            .expect("a failure of Recycler is an error");
        let leaks = if self.arc_leaks { " (Arc leaks)" } else { "" };
        let against_arc = self
            .medians(Pointer::Arc)
            .map(|arc| format!("{:.2}{leaks}", ours.wall_seconds / arc.wall_seconds));
        let eager_against_arc = (self.medians(Pointer::Eager).zip(self.medians(Pointer::Arc)))
            .map(|(eager, arc)| format!("{:.2}", eager.wall_seconds / arc.wall_seconds));
        let finishers = Pointer::PEERS
            .into_iter()
            .filter_map(|peer| Some((peer, self.medians(peer)?.wall_seconds)));
        let best = finishers.min_by(|a, b| a.1.total_cmp(&b.1));
        let figures = [
            against_arc,
            eager_against_arc,
            best.map(|(peer, _)| name_of(&peer)),
            best.map(|(_, seconds)| format!("{:.1}", seconds / ours.wall_seconds)),
            Some(mebibytes(ours.peak_bytes)),
        ];
        let figures = figures.map(|figure| figure.unwrap_or_else(|| NOTHING.to_owned()));
        [name_of(&self.workload), self.threads.to_string()]
            .into_iter()
            .chain(figures)
            .collect()
    }
}
