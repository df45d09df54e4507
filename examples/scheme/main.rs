//! A small Scheme whose closures and environments are `Gc`s. They form cycles all the time.
//!
//! A file goes through `reader` and `compiler`, and runs on a `machine` per thread.

#![forbid(unsafe_code)]

mod code;
mod compiler;
mod error;
mod forms;
mod interpreter;
mod machine;
mod primitives;
mod printer;
mod reader;
mod threads;
mod value;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow};
use lexopt::Arg;
use recycler_examples::text;

const USAGE: &str = "\
Usage: scheme FILE [--stats]

Runs a Scheme program. There are some in examples/scheme/programs.

  --stats  At the end, print the collector's counts on standard error.

The file may be UTF-8, UTF-16 or UTF-32, and a line at most 1 MiB. Its lists may
nest 200 deep. A thread may have a million calls pending; tail calls are not
counted. At most 256 threads may run at once.";

struct Options {
    file: PathBuf,
    stats: bool,
}

impl Options {
    /// `None` if help was asked for.
    fn parse() -> Result<Option<Self>, lexopt::Error> {
        let (mut file, mut stats) = (None, false);
        let mut arguments = lexopt::Parser::from_env();
        while let Some(argument) = arguments.next()? {
            match argument {
                Arg::Long("stats") => stats = true,
                Arg::Long("help") | Arg::Short('h') => return Ok(None),
                Arg::Value(path) if file.is_none() => file = Some(path.into()),
                other => return Err(other.unexpected()),
            }
        }
        let file = file.ok_or("no file to run")?;
        Ok(Some(Self { file, stats }))
    }
}

fn main() -> ExitCode {
    recycler_examples::exit_code(run())
}

fn run() -> Result<()> {
    let Some(options) = Options::parse().map_err(|error| anyhow!("{error}; see --help"))? else {
        return Ok(writeln!(io::stdout(), "{USAGE}")?);
    };
    let outcome = text::open(&options.file)
        .and_then(reader::read)
        .and_then(|program| Ok(interpreter::run(&program)?))
        .with_context(|| options.file.display().to_string());
    if options.stats {
        recycler_examples::write_totals(io::stderr())?;
    }
    outcome
}
