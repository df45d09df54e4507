//! The random program of the library's tests, for minutes and under the worst settings.

mod flood;
#[allow(dead_code, reason = "the tests use more of it")]
#[path = "../../../recycler/tests/random_program/mod.rs"]
mod random_program;

use std::num::{NonZeroU16, NonZeroUsize};
use std::time::{Duration, Instant};

use anyhow::{anyhow, ensure};
use recycler::Config;
use serde::Serialize;

use self::random_program::{Pace, Program};
use crate::output;

/// Between two checks against the oracle, over all threads.
const OPERATIONS_PER_PHASE: usize = 100_000;
const THREADS_PER_CORE: usize = 4;
/// Each phase takes the next of these.
const BUFFER_RECORDS: [usize; 4] = [1, 3, 16, 64];
/// The peak may rise by this, and by a quarter, after the first third of the run.
const MEMORY_SLACK: u64 = 8 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// How long to run
    #[arg(long, default_value_t = 600)]
    seconds: u32,
    /// Fixes each thread's choices, though not how the threads interleave
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Mutator threads [default: four for each core]
    #[arg(long)]
    threads: Option<NonZeroU16>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Report {
    seed: u64,
    threads: usize,
    seconds: f64,
    operations: usize,
    oracle_checks: usize,
    created: u64,
    eager: u64,
    dropped: u64,
    finalized: u64,
    rescued: u64,
    objects_left: u64,
    cycles_freed: u64,
    sigma_rejections: u64,
    delta_rejections: u64,
    destructor_panics: u64,
    /// Live or waiting, with the buffers of the flood.
    most_held_bytes: u64,
    /// After a third of the run.
    early_peak_bytes: u64,
    peak_bytes: u64,
}

impl Report {
    fn verify(&self) -> anyhow::Result<()> {
        ensure!(
            self.dropped == self.created,
            "{} values were created and {} dropped",
            self.created,
            self.dropped
        );
        ensure!(
            self.objects_left == 0,
            "{} objects were never freed",
            self.objects_left
        );
        ensure!(
            self.destructor_panics == 0,
            "{} destructors panicked",
            self.destructor_panics
        );
        ensure!(
            is_flat(self.early_peak_bytes, self.peak_bytes),
            "peak memory grew from {} to {}",
            output::bytes(self.early_peak_bytes),
            output::bytes(self.peak_bytes)
        );
        Ok(())
    }

    fn table(&self) -> String {
        let rows = [
            ("threads", self.threads.to_string()),
            ("seconds", format!("{:.0}", self.seconds)),
            ("operations", self.operations.to_string()),
            ("checks against the oracle", self.oracle_checks.to_string()),
            ("values created", self.created.to_string()),
            ("in an eager::Arc", self.eager.to_string()),
            ("values dropped", self.dropped.to_string()),
            ("finalized", self.finalized.to_string()),
            ("rescued", self.rescued.to_string()),
            ("objects left", self.objects_left.to_string()),
            ("cycles freed", self.cycles_freed.to_string()),
            ("Σ rejections", self.sigma_rejections.to_string()),
            ("Δ rejections", self.delta_rejections.to_string()),
            ("most live and waiting", output::bytes(self.most_held_bytes)),
            (
                "peak memory after a third",
                output::bytes(self.early_peak_bytes),
            ),
            ("peak memory at the end", output::bytes(self.peak_bytes)),
        ];
        output::table(
            ["seed".to_owned(), self.seed.to_string()],
            rows.map(|(name, value)| vec![name.to_owned(), value]),
        )
    }
}

fn is_flat(early_peak: u64, peak: u64) -> bool {
    peak <= early_peak + early_peak / 4 + MEMORY_SLACK
}

/// The slabs stand in where the system does not tell.
fn memory_bytes() -> u64 {
    crate::speed::peak_resident_bytes().unwrap_or_else(|| recycler::stats().slab_bytes)
}

/// The others have the smallest.
fn has_default_window(phase: usize) -> bool {
    phase.is_multiple_of(3)
}

fn cramp(phase: usize) {
    let mut config = Config::default();
    config.buffer_records = BUFFER_RECORDS[phase % BUFFER_RECORDS.len()];
    if !has_default_window(phase) {
        config.window_bytes = 0;
    }
    config.apply();
}

fn soak(args: &Args) -> anyhow::Result<Report> {
    let cores = std::thread::available_parallelism().map_or(2, NonZeroUsize::get);
    let threads = args
        .threads
        .map_or(THREADS_PER_CORE * cores, |threads| threads.get().into());
    let operations_per_thread = OPERATIONS_PER_PHASE.div_ceil(threads);
    let (start, length) = (Instant::now(), Duration::from_secs(args.seconds.into()));
    let progress = output::progress(args.seconds.into()).with_message("soak");
    let failed = |fault| {
        anyhow!(
            "{fault} (seed {}, {threads} threads, after {:.0?})",
            args.seed,
            start.elapsed()
        )
    };

    let mut program = Program::new(args.seed, threads, Pace::Slowed);
    let (mut phases, mut early_peak_bytes, mut peak_bytes) = (0, None, 0);
    let mut most_held_bytes = 0;
    while phases == 0 || start.elapsed() < length {
        cramp(phases);
        let run = || program.run_on_threads(operations_per_thread);
        let held_bytes = flood::most_bytes_beside(has_default_window(phases), run);
        program.collect_and_verify().map_err(failed)?;
        let allowed_bytes = flood::allowed_bytes(recycler::stats().live_bytes());
        if held_bytes > allowed_bytes {
            let (held, allowed) = (output::bytes(held_bytes), output::bytes(allowed_bytes));
            return Err(failed(format!(
                "{held} waited or lived, and the rule allows {allowed}"
            )));
        }
        most_held_bytes = held_bytes.max(most_held_bytes);
        phases += 1;
        peak_bytes = memory_bytes().max(peak_bytes);
        if start.elapsed() >= length / 3 {
            early_peak_bytes.get_or_insert(peak_bytes);
        }
        progress.set_position(start.elapsed().as_secs());
    }
    program.finish().map_err(failed)?;

    let (totals, stats) = (program.totals(), recycler::stats());
    Ok(Report {
        seed: args.seed,
        threads,
        seconds: start.elapsed().as_secs_f64(),
        operations: phases * threads * operations_per_thread,
        oracle_checks: phases,
        created: totals.created,
        eager: totals.eager,
        dropped: totals.dropped,
        finalized: totals.finalized,
        rescued: totals.rescued,
        objects_left: stats.live_objects(),
        cycles_freed: stats.cycles_freed,
        sigma_rejections: stats.sigma_rejections,
        delta_rejections: stats.delta_rejections,
        destructor_panics: stats.destructor_panics,
        most_held_bytes,
        early_peak_bytes: early_peak_bytes.unwrap_or(peak_bytes),
        peak_bytes,
    })
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let report = soak(&args)?;
    if args.json {
        output::print_json(&report)?;
    } else {
        output::print(report.table())?;
    }
    report.verify()
}

#[cfg(test)]
mod tests {
    use super::is_flat;

    #[test]
    fn noise_is_flat_and_a_steady_leak_is_not() {
        assert!(is_flat(10 << 20, 14 << 20));
        assert!(!is_flat(10 << 20, 30 << 20));
    }
}
