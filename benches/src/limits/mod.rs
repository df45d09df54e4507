//! Programs that would pile up garbage, or pay while idle, each against its limit.

mod case;
mod gauges;

use std::num::NonZeroU32;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::ValueEnum;
use clap::builder::PossibleValuesParser;
use recycler::{Config, Driver};
use serde::Serialize;

use self::case::{Case, Pointer};
use crate::output;
use crate::speed::report_of;

/// For one case at its own length.
const TIME_LIMIT: Duration = Duration::from_secs(120);

#[derive(clap::Args)]
pub struct Args {
    /// The cases to run [default: all]
    #[arg(value_parser = PossibleValuesParser::new(Pointer::Gc.cases(false).map(|case| case.name)))]
    cases: Vec<String>,
    /// Run each case this many times as long
    #[arg(long, value_delimiter = ',', default_value = "1,10")]
    lengths: Vec<NonZeroU32>,
    /// The pointers to run them with
    #[arg(long, value_delimiter = ',', default_value = "gc,eager")]
    pointers: Vec<Pointer>,
    /// Keep every thread on one core
    #[arg(long)]
    one_core: bool,
    /// Give the collector no thread, so that those which allocate run it
    #[arg(long)]
    no_thread: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Run the first case here, and print only its figure.
    #[arg(long, hide = true)]
    trial: bool,
}

#[derive(Serialize)]
struct Row {
    case: &'static str,
    pointer: Pointer,
    length: NonZeroU32,
    /// `None` if the run crashed or timed out.
    figure: Option<u64>,
    limit: u64,
    unit: &'static str,
}

impl Row {
    fn holds(&self) -> bool {
        self.figure.is_some_and(|figure| figure <= self.limit)
    }

    fn cells(&self) -> Vec<String> {
        vec![
            self.case.to_owned(),
            name_of(self.pointer),
            format!("{}×", self.length),
            self.figure
                .map_or("none".to_owned(), |figure| figure.to_string()),
            self.limit.to_string(),
            self.unit.to_owned(),
            if self.holds() { "holds" } else { "FAILS" }.to_owned(),
        ]
    }
}

fn name_of(pointer: Pointer) -> String {
    let value = pointer.to_possible_value().expect("none is skipped");
    value.get_name().to_owned()
}

impl Args {
    fn cases(&self, pointer: Pointer) -> impl Iterator<Item = &'static Case> {
        let is_named = |case: &&Case| self.cases.iter().any(|name| name == case.name);
        (pointer.cases(self.no_thread)).filter(move |case| self.cases.is_empty() || is_named(case))
    }

    fn measure(&self, case: &Case, pointer: Pointer, length: NonZeroU32) -> anyhow::Result<Row> {
        let mut command = Command::new(std::env::current_exe()?);
        command
            .args([
                "limits",
                "--trial",
                case.name,
                "--pointers",
                &name_of(pointer),
            ])
            .args(["--lengths", &length.to_string()])
            .args(self.one_core.then_some("--one-core"))
            .args(self.no_thread.then_some("--no-thread"));
        Ok(Row {
            case: case.name,
            pointer,
            length,
            figure: report_of(&mut command, TIME_LIMIT * length.get())?.ok(),
            limit: case.limit,
            unit: case.unit,
        })
    }

    fn run_trial(&self) -> anyhow::Result<()> {
        if self.one_core {
            let core = core_affinity::get_core_ids().and_then(|mut cores| cores.pop());
            ensure!(
                core.is_some_and(core_affinity::set_for_current),
                "cannot keep to one core"
            );
        }
        if self.no_thread {
            let mut config = Config::current();
            config.driver = Driver::Allocation;
            config.apply();
        }
        let case = self
            .cases(self.pointers[0])
            .next()
            .context("no such case")?;
        output::print_json(&(case.run)(self.lengths[0].get()))
    }
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    ensure!(
        cfg!(target_os = "linux"),
        "the cases read their figures from Linux's /proc"
    );
    if args.trial {
        return args.run_trial();
    }
    let runs = args.pointers.len() * args.lengths.len() * args.cases(Pointer::Gc).count();
    let (progress, mut rows) = (output::progress(runs as u64), Vec::new());
    for &pointer in &args.pointers {
        for case in args.cases(pointer) {
            progress.set_message(case.name);
            for &length in &args.lengths {
                rows.push(args.measure(case, pointer, length)?);
                progress.inc(1);
            }
        }
    }
    drop(progress);
    if args.json {
        output::print_json(&rows)?;
    } else {
        let header = ["case", "pointer", "length", "figure", "limit", "unit", ""];
        output::print(output::table(header, rows.iter().map(Row::cells)))?;
    }
    let failures = rows.iter().filter(|row| !row.holds()).count();
    ensure!(
        failures == 0,
        "{failures} of {runs} runs went over their limit"
    );
    Ok(())
}
