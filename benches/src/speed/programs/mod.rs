//! `programs`: everyday programs on each pointer, against the standard `Arc`.

mod catalogue;
mod job;
mod pointers;
mod summary;
mod trial;

use anyhow::Result;
use clap::ValueEnum;
use serde::Serialize;

use self::catalogue::Program;
use self::pointers::Pointer;
use self::summary::{Entry, Group, Mean, Row};
pub use self::trial::Trial;
use super::figures::{mebibytes, name_of};
use super::runner::Runner;
use crate::output;

/// Past this, the collector's time is too short to divide by.
const MOST_CORES_SHOWN: f64 = 1000.0;

#[derive(clap::Args)]
pub struct Args {
    /// Programs to run, separated by commas [default: all]
    #[arg(long, value_delimiter = ',')]
    program: Vec<Program>,
    /// Pointers to run beside arc, separated by commas [default: all]
    #[arg(long, value_delimiter = ',')]
    pointer: Vec<Pointer>,
    /// Pin each run to one core, collector included (Linux)
    #[arg(long)]
    one_core: bool,
    #[command(flatten)]
    runner: Runner,
}

#[derive(Serialize)]
struct Report {
    mimalloc: bool,
    one_core: bool,
    programs: Vec<Row>,
    means: Vec<Mean>,
}

/// In the order of their declaration, and all if none is named.
fn chosen<T: ValueEnum + PartialEq>(named: &[T]) -> Vec<T> {
    let all = T::value_variants().iter().cloned();
    all.filter(|value| named.is_empty() || named.contains(value))
        .collect()
}

pub fn run(args: &Args) -> Result<()> {
    let programs = chosen(&args.program);
    let mut ours = chosen(&args.pointer);
    ours.retain(|&pointer| pointer != Pointer::Arc);
    let progress = output::progress(programs.len() as u64);
    let mut rows = Vec::new();
    for program in programs {
        progress.set_message(name_of(&program));
        rows.push(measure(args, program, &ours)?);
        progress.inc(1);
    }
    drop(progress);
    let means = [Group::Core, Group::All]
        .into_iter()
        .flat_map(|group| ours.iter().map(move |&pointer| (pointer, group)))
        .filter_map(|(pointer, group)| Mean::new(pointer, group, &rows));
    let report = Report {
        mimalloc: cfg!(feature = "mimalloc"),
        one_core: args.one_core,
        means: means.collect(),
        programs: rows,
    };
    if args.runner.json {
        output::print_json(&report)
    } else {
        report.print()
    }
}

/// The pointers take turns, so that a noisy spell hits all alike.
fn measure(args: &Args, program: Program, ours: &[Pointer]) -> Result<Row> {
    let pointers = [Pointer::Arc].iter().chain(ours);
    let mut all = Vec::from_iter(pointers.map(|&pointer| (pointer, Vec::new())));
    for _ in 0..args.runner.runs.get() {
        for (pointer, runs) in &mut all {
            let trial = Trial {
                pointer: *pointer,
                program,
                scale: args.runner.scale,
                one_core: args.one_core,
            };
            runs.push(trial.run_in_child(args.runner.time_limit())?);
        }
    }
    Row::new(program, &all)
}

impl Report {
    fn print(&self) -> Result<()> {
        let entries = self.programs.iter().flat_map(|row| {
            row.entries
                .iter()
                .map(|entry| entry_cells(row.program, entry))
        });
        let entry_titles = [
            "program",
            "pointer",
            "wall ms",
            "CPU ms",
            "wall / Arc's",
            "CPU / Arc's",
            "peak MiB",
            "collector's CPU",
            "cores served",
        ];
        let mean_titles = [
            "geometric mean",
            "pointer",
            "wall / Arc's",
            "CPU / Arc's",
            "worst wall",
        ];
        Ok(output::print(format_args!(
            "{}\n\n{}\n\nWith {}, on {}.",
            output::table(entry_titles, entries),
            output::table(mean_titles, self.means.iter().map(mean_cells)),
            if self.mimalloc {
                "mimalloc"
            } else {
                "the system's allocator"
            },
            if self.one_core {
                "one core"
            } else {
                "all cores"
            },
        ))?)
    }
}

fn entry_cells(program: Program, entry: &Entry) -> Vec<String> {
    let mut cells = vec![name_of(&program), name_of(&entry.pointer)];
    cells.extend(
        [entry.wall_seconds, entry.cpu_seconds].map(|seconds| format!("{:.1}", seconds * 1e3)),
    );
    cells.extend([entry.wall_ratio, entry.cpu_ratio].map(|ratio| format!("{ratio:.2}")));
    cells.push(mebibytes(entry.peak_bytes));
    if let Some(share) = entry.collector_share {
        cells.push(output::percent(share));
        cells.push(match entry.cores_served {
            Some(cores) if cores <= MOST_CORES_SHOWN => format!("{cores:.1}"),
            _ => format!("over {MOST_CORES_SHOWN}"),
        });
    }
    cells
}

fn mean_cells(mean: &Mean) -> Vec<String> {
    vec![
        match mean.group {
            Group::Core => format!("{} core", mean.programs),
            Group::All => format!("all {}", mean.programs),
        },
        name_of(&mean.pointer),
        format!("{:.2}", mean.wall_ratio),
        format!("{:.2}", mean.cpu_ratio),
        format!(
            "{} {:.2}",
            name_of(&mean.worst_program),
            mean.worst_wall_ratio
        ),
    ]
}
