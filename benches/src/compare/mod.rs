//! `compare`: the built-in workloads under every collector, over a range of heap sizes.

pub mod sweep;

use crate::options::{Tuning, collector_parser};
use crate::output::{self, Counters};
use crate::workloads::{Program, Scale};
use clap::ValueEnum;
use recycler::compat::Collector;
use serde::Serialize;
use std::ops::RangeInclusive;
use sweep::{Comparison, Criterion, Run, Sweep};

#[derive(clap::Args)]
pub struct Args {
    /// Workloads to run, separated by commas [default: all]
    #[arg(long, value_enum, value_delimiter = ',', value_name = "W")]
    workload: Vec<Program>,
    /// Collectors to run, separated by commas [default: all]
    #[arg(long, value_parser = collector_parser(), value_delimiter = ',', value_name = "C")]
    collector: Vec<Collector>,
    /// Heap sizes, copy reserve included, as multiples of the live size
    #[arg(long, value_parser = number_in(1.0..=1000.0), value_delimiter = ',', value_name = "N", default_values_t = sweep::HEAP_FACTORS)]
    heap_factor: Vec<f64>,
    /// Nursery or window sizes, as percentages of the heap
    #[arg(long, value_parser = number_in(0.1..=50.0), value_delimiter = ',', value_name = "N", default_values_t = sweep::NURSERY_PERCENTS)]
    nursery_percent: Vec<f64>,
    /// What makes a configuration the best
    #[arg(long, value_enum, default_value_t = Criterion::MarkCons)]
    best_by: Criterion,
    /// Run each configuration N times, and keep the run of median length
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    repeat: u16,
    /// Run much smaller versions of the workloads
    #[arg(long)]
    quick: bool,
    /// Print every configuration as JSON instead of a table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    tuning: Tuning,
}

fn number_in(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text.parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| {
            format!(
                "expected a number from {} to {}",
                range.start(),
                range.end()
            )
        })
    }
}

fn or_all<T: Clone>(chosen: Vec<T>, all: &[T]) -> Vec<T> {
    if chosen.is_empty() {
        all.to_vec()
    } else {
        chosen
    }
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let programs = or_all(args.workload, Program::value_variants());
    let collectors = or_all(args.collector, Collector::ALL);
    let sweep = Sweep {
        config: args.tuning.config(&collectors)?,
        collectors,
        heap_factors: args.heap_factor,
        nursery_percents: args.nursery_percent,
        scale: if args.quick {
            Scale::Quick
        } else {
            Scale::Full
        },
        repeats: args.repeat.into(),
    };
    let progress = output::progress((programs.len() * sweep.configurations().len()) as u64);
    let mut records = Vec::new();
    for program in programs {
        let comparison = sweep.run(program, &progress)?;
        if args.json {
            records.push(WorkloadRecord::new(&comparison, args.best_by));
        } else {
            progress.suspend(|| output::print(tables(&comparison, &sweep, args.best_by)))?;
        }
    }
    drop(progress);
    if args.json {
        output::print_json(&records)
    } else {
        Ok(())
    }
}

fn tables(comparison: &Comparison, sweep: &Sweep, by: Criterion) -> String {
    let best_row = |&collector: &Collector| {
        let mut row = vec![collector.to_string()];
        let Some((run, best)) = comparison.best(collector, None, by) else {
            row.push("too small".to_owned());
            return row;
        };
        row.push(format!("{}×", run.heap_factor));
        row.push(run.nursery_bytes.map_or("-".to_owned(), |bytes| {
            output::percent(bytes as f64 / run.heap_bytes as f64)
        }));
        row.extend(output::cost_cells(&best.stats, &best.pauses, best.elapsed));
        row.push(if collector.has_nursery() {
            output::percent(best.stats.share_filtered())
        } else {
            "-".to_owned()
        });
        row.push(best.stats.frames_scanned.to_string());
        row
    };
    let titles = ["best of", "heap", "nursery"]
        .into_iter()
        .chain(output::COST_TITLES)
        .chain(["filtered", "frames"]);
    let best = output::table(titles, sweep.collectors.iter().map(best_row));

    let size_row = |&collector: &Collector| {
        let cell = |&factor: &f64| match (comparison.best(collector, Some(factor), by), by) {
            (None, _) => "too small".to_owned(),
            (Some((_, best)), Criterion::MarkCons) => format!("{:.3}", best.stats.mark_cons()),
            (Some((_, best)), Criterion::Time) => output::milliseconds(best.elapsed),
        };
        [collector.to_string()]
            .into_iter()
            .chain(sweep.heap_factors.iter().map(cell))
            .collect()
    };
    let corner = match by {
        Criterion::MarkCons => "mark/cons at",
        Criterion::Time => "time ms at",
    };
    let titles = [corner.to_owned()]
        .into_iter()
        .chain(sweep.heap_factors.iter().map(|factor| format!("{factor}×")));
    let by_size = output::table(titles, sweep.collectors.iter().map(size_row));

    let Comparison {
        program,
        live_bytes,
        checksum,
        ..
    } = comparison;
    format!(
        "{program}: {} live, checksum {checksum:016x}\n\n{best}\n\n{by_size}\n",
        output::bytes(*live_bytes)
    )
}

#[derive(Serialize)]
struct WorkloadRecord {
    workload: String,
    live_bytes: u64,
    /// Hexadecimal, since many JSON readers round 64-bit numbers.
    checksum: String,
    runs: Vec<RunRecord>,
}

#[derive(Serialize)]
struct RunRecord {
    collector: &'static str,
    heap_factor: f64,
    heap_bytes: usize,
    nursery_bytes: Option<usize>,
    heap_too_small: bool,
    /// Whether this is the collector's best configuration.
    best: bool,
    #[serde(flatten)]
    counters: Option<Counters>,
}

impl WorkloadRecord {
    fn new(comparison: &Comparison, by: Criterion) -> Self {
        let record = |run: &Run| RunRecord {
            collector: run.collector.name(),
            heap_factor: run.heap_factor,
            heap_bytes: run.heap_bytes,
            nursery_bytes: run.nursery_bytes,
            heap_too_small: run.measurement.is_none(),
            best: comparison
                .best(run.collector, None, by)
                .is_some_and(|(best, _)| std::ptr::eq(best, run)),
            counters: run
                .measurement
                .as_ref()
                .map(|run| Counters::new(&run.stats, &run.pauses, run.elapsed)),
        };
        Self {
            workload: comparison.program.to_string(),
            live_bytes: comparison.live_bytes,
            checksum: format!("{:016x}", comparison.checksum),
            runs: comparison.runs.iter().map(record).collect(),
        }
    }
}
