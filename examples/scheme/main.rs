//! A small Scheme whose closures and environments form cycles all the time.
//!
//! They are `eager::Arc`s, so that a port closes with the last variable that holds it. Data are `Gc`s.
//!
//! A file goes through `reader` and `compiler`, and runs on a `machine` per thread.

#![forbid(unsafe_code)]

mod code;
mod compiler;
mod error;
mod forms;
mod interpreter;
mod machine;
mod observers;
mod ports;
mod primitives;
mod printer;
mod reader;
mod tables;
mod threads;
mod value;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow};
use lexopt::Arg;
use recycler_examples::text;

use crate::observers::Observers;

const USAGE: &str = "\
Usage: scheme FILE [--stats] [--record TRACE] [--profile JSON]

Runs a Scheme program. There are some in examples/scheme/programs.

  --stats         At the end, print the collector's counts on standard error.
  --record TRACE  Write allocations and deaths, for `recycler-bench replay`.
  --profile JSON  Print each site's lifetimes on standard error, and save them for
                  `recycler-bench report`. Needs `--features profile-json`.

The file may be UTF-8, UTF-16 or UTF-32, and a line at most 1 MiB. Its lists may
nest 200 deep. A thread may have a million calls pending; tail calls are not
counted. At most 256 threads may run at once.";

struct Options {
    file: PathBuf,
    stats: bool,
    observers: Observers,
}

impl Options {
    /// `None` if help was asked for.
    fn parse() -> Result<Option<Self>, lexopt::Error> {
        let (mut file, mut stats) = (None, false);
        let mut observers = Observers::default();
        let mut arguments = lexopt::Parser::from_env();
        while let Some(argument) = arguments.next()? {
            match argument {
                Arg::Long("stats") => stats = true,
                Arg::Long("record") => observers.trace = Some(arguments.value()?.into()),
                Arg::Long("profile") => observers.profile = Some(arguments.value()?.into()),
                Arg::Long("help") | Arg::Short('h') => return Ok(None),
                Arg::Value(path) if file.is_none() => file = Some(path.into()),
                other => return Err(other.unexpected()),
            }
        }
        let file = file.ok_or("no file to run")?;
        Ok(Some(Self {
            file,
            stats,
            observers,
        }))
    }
}

fn main() -> ExitCode {
    recycler_examples::exit_code(run())
}

fn run() -> Result<()> {
    let Some(options) = Options::parse().map_err(|error| anyhow!("{error}; see --help"))? else {
        return Ok(writeln!(io::stdout(), "{USAGE}")?);
    };
    let name = || options.file.display().to_string();
    let program = text::open(&options.file)
        .and_then(reader::read)
        .with_context(name);
    let outcome = program.and_then(|program| {
        options.observers.around(&options.file, move || {
            interpreter::run(&program).with_context(name)
        })
    });
    if options.stats {
        recycler_examples::write_totals(io::stderr())?;
    }
    outcome
}
