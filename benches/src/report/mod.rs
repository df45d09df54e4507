//! `report`: one self-contained HTML page of plots.

mod charts;
mod collectors;
mod page;
mod sites;
#[cfg(test)]
mod tests;
mod utilisation;

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use recycler::compat::Collector;
use recycler::inspect::Profile;

use self::page::Section;
use crate::compare::sweep::Sweep;
use crate::options::{collector_parser, decoded};
use crate::output;
use crate::workloads::{Program, Scale};

const DEFAULT_WORKLOADS: [Program; 3] = [
    Program::TreeReplaceRandom,
    Program::EventQueue,
    Program::RandomGraphs,
];
const MOST_PROFILE_BYTES: u64 = 64 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// Where to write the page. Only an earlier report is replaced
    #[arg(long, short, value_name = "FILE", default_value = "report.html")]
    output: PathBuf,
    /// Show a profile that a program saved with `Profile::to_json`, of up to 64 MiB
    #[arg(long, value_name = "FILE")]
    profile: Option<PathBuf>,
    /// Workloads to run, separated by commas [default: tree-replace-random, event-queue and
    /// random-graphs; none with only --profile]
    #[arg(long, value_enum, value_delimiter = ',', value_name = "W")]
    workload: Vec<Program>,
    /// Collectors to run, separated by commas [default: all]
    #[arg(long, value_parser = collector_parser(), value_delimiter = ',', value_name = "C")]
    collector: Vec<Collector>,
    /// Run each configuration N times, and keep the run of median length
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    repeat: u16,
    /// Run much smaller versions of the workloads
    #[arg(long)]
    quick: bool,
    /// Also write each plot as an SVG file in this directory
    #[arg(long, value_name = "DIRECTORY")]
    plots: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<()> {
    let cannot_write = |path: &Path| format!("cannot write {}", path.display());
    check_output(&args.output).with_context(|| cannot_write(&args.output))?;
    let mut sections = Vec::new();
    if let Some(path) = &args.profile {
        let profile =
            read_profile(path).with_context(|| format!("cannot use {}", path.display()))?;
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        sections.push(sites::saved_profile(&name, &profile)?);
    }
    if let Some(directory) = &args.plots {
        fs::create_dir_all(directory).with_context(|| cannot_write(directory))?;
    }
    sections.extend(compare_collectors(&args)?);

    fs::write(&args.output, page::render(&sections)).with_context(|| cannot_write(&args.output))?;
    if let Some(directory) = &args.plots {
        for section in &sections {
            for figure in &section.figures {
                let path = directory.join(format!("{}-{}.svg", section.id, figure.id));
                fs::write(&path, &figure.svg).with_context(|| cannot_write(&path))?;
            }
        }
    }
    Ok(output::print(format_args!(
        "wrote {}",
        args.output.display()
    ))?)
}

fn compare_collectors(args: &Args) -> Result<Vec<Section>> {
    let programs = match &args.workload[..] {
        [] if args.profile.is_some() && args.collector.is_empty() => return Ok(Vec::new()),
        [] => &DEFAULT_WORKLOADS,
        chosen => chosen,
    };
    let mut sweep = Sweep {
        scale: if args.quick {
            Scale::Quick
        } else {
            Scale::Full
        },
        repeats: args.repeat.into(),
        ..Sweep::default()
    };
    (sweep.collectors)
        .retain(|collector| args.collector.is_empty() || args.collector.contains(collector));
    let progress = output::progress((programs.len() * sweep.configurations().len()) as u64);
    let section = |&program: &Program| {
        let mut section = collectors::section(&sweep, &sweep.run(program, &progress)?)?;
        section
            .figures
            .push(sites::of_workload(program, sweep.scale)?);
        Ok(section)
    };
    programs.iter().map(section).collect()
}

/// Finds the likely faults before the workloads have taken their time.
fn check_output(path: &Path) -> Result<()> {
    ensure!(!path.is_dir(), "it is a directory");
    let parent = path
        .parent()
        .filter(|parent| !parent.as_os_str().is_empty());
    ensure!(
        parent.is_none_or(Path::is_dir),
        "its directory does not exist"
    );
    if path.is_file() {
        let mut start = Vec::new();
        File::open(path)?
            .take(page::START.len() as u64)
            .read_to_end(&mut start)?;
        let is_report = start.is_empty() || start == page::START.as_bytes();
        ensure!(
            is_report,
            "it exists and is not a report, so it is left alone"
        );
    }
    Ok(())
}

fn read_profile(path: &Path) -> Result<Profile> {
    let mut bytes = Vec::new();
    decoded(File::open(path)?)
        .take(MOST_PROFILE_BYTES + 1)
        .read_to_end(&mut bytes)?;
    ensure!(
        bytes.len() as u64 <= MOST_PROFILE_BYTES,
        "it is past the limit of 64 MiB"
    );
    let text = String::from_utf8(bytes)
        .context("it is neither UTF-8 nor UTF-16 with a byte-order mark")?;
    Ok(Profile::from_json(&text)?)
}
