//! `replay`: a GarCoSim trace through one collector, or through all.

mod lines;
mod objects;
mod player;
mod record;
#[cfg(test)]
mod tests;

use crate::options::{self, Sizes, Tuning, collector_parser};
use crate::output::{self, Counters};
use anyhow::{Context, Result, bail, ensure};
use indicatif::ProgressBar;
use player::{Replayed, Trace};
use recycler::compat::{Collector, Error, HeapConfig};
use serde::Serialize;
use std::fs::File;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Args {
    /// The trace. Objects may have up to 128 MiB, and lines up to 4096 bytes
    file: PathBuf,
    /// The collector [default: each in turn]
    #[arg(long, value_parser = collector_parser(), value_name = "NAME")]
    collector: Option<Collector>,
    #[command(flatten)]
    sizes: Sizes,
    /// Print JSON instead of a table: an object for one collector, an array for all
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    tuning: Tuning,
}

fn replay(source: impl Read, collector: Collector, config: &HeapConfig) -> Result<Replayed> {
    collector.run(
        config,
        Trace(BufReader::with_capacity(1 << 16, options::decoded(source))),
    )?
}

/// Streams the file through one collector, and advances `progress` by the bytes read.
pub fn replay_file(
    path: &Path,
    collector: Collector,
    config: &HeapConfig,
    progress: &ProgressBar,
) -> Result<Replayed> {
    progress.set_message(collector.name());
    let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
    replay(progress.wrap_read(file), collector, config).with_context(|| path.display().to_string())
}

/// A bar for reading the file `passes` times.
pub fn progress(path: &Path, passes: usize) -> Result<ProgressBar> {
    let metadata = path
        .metadata()
        .with_context(|| format!("cannot open {}", path.display()))?;
    ensure!(
        !metadata.is_dir(),
        "{} is a directory, not a trace",
        path.display()
    );
    ensure!(
        passes == 1 || metadata.is_file(),
        "{} can be read only once: name one collector with --collector",
        path.display()
    );
    Ok(output::progress(metadata.len() * passes as u64))
}

pub fn run(args: Args) -> Result<()> {
    let collectors = if args.collector.is_some() {
        args.collector.as_slice()
    } else {
        Collector::ALL
    };
    let config = args.sizes.apply(args.tuning.config(collectors)?);
    let progress = progress(&args.file, collectors.len())?;
    let (mut results, mut too_small) = (Vec::new(), Vec::new());
    for &collector in collectors {
        match replay_file(&args.file, collector, &config, &progress) {
            Ok(replayed) => results.push((collector, replayed)),
            // Another collector may fit.
            Err(error) if matches!(error.downcast_ref(), Some(Error::HeapFull { .. })) => {
                too_small.push(format!("{collector}: {error:#}"))
            }
            Err(error) => return Err(error),
        }
    }
    drop(progress);
    if results
        .iter()
        .any(|(_, replayed)| replayed.stats.allocated_objects == 0)
    {
        eprintln!("note: {} has no allocation records", args.file.display());
    }

    let records: Vec<_> = results
        .iter()
        .map(|(collector, replayed)| Record::new(*collector, replayed))
        .collect();
    match (&records[..], args.json) {
        ([], _) => {}
        ([record], true) if args.collector.is_some() => output::print_json(record)?,
        (_, true) => output::print_json(&records)?,
        (_, false) => output::print(table(&results))?,
    }
    if !too_small.is_empty() {
        bail!("{}\nGive a larger --heap.", too_small.join("\n"));
    }
    Ok(())
}

fn table(results: &[(Collector, Replayed)]) -> String {
    let row = |(
        collector,
        Replayed {
            stats,
            pauses,
            elapsed,
            ..
        },
    ): &(Collector, Replayed)| {
        let counts = [
            stats.allocated_bytes,
            stats.copied_bytes,
            stats.live_objects,
            stats.live_bytes,
        ]
        .map(|count| count.to_string());
        [collector.to_string()]
            .into_iter()
            .chain(counts)
            .chain(output::cost_cells(stats, pauses, *elapsed))
            .collect()
    };
    let titles = [
        "collector",
        "allocated B",
        "copied B",
        "live objects",
        "live B",
    ];
    output::table(
        titles.into_iter().chain(output::COST_TITLES),
        results.iter().map(row),
    )
}

#[derive(Serialize)]
struct Record {
    collector: &'static str,
    lines: u64,
    live_objects: u64,
    live_bytes: u64,
    #[serde(flatten)]
    counters: Counters,
}

impl Record {
    fn new(
        collector: Collector,
        Replayed {
            lines,
            stats,
            pauses,
            elapsed,
            ..
        }: &Replayed,
    ) -> Self {
        Self {
            collector: collector.name(),
            lines: *lines,
            live_objects: stats.live_objects,
            live_bytes: stats.live_bytes,
            counters: Counters::new(stats, pauses, *elapsed),
        }
    }
}
