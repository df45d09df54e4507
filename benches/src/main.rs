//! Benchmarks and collector comparisons for Recycler.

mod compare;
mod limits;
mod options;
mod output;
mod profile;
mod replay;
mod report;
mod soak;
mod speed;
mod workloads;

use clap::{Parser, Subcommand};
use std::process::ExitCode;

#[cfg(feature = "mimalloc")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Benchmarks and collector comparisons for Recycler.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

/// One variant and one module per subcommand.
#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Speed(speed::Command),
    /// Run built-in workloads under each collector, over a range of heap and nursery sizes
    Compare(compare::Args),
    /// Stream a GarCoSim trace through one collector, or through all
    Replay(replay::Args),
    /// Show how long each site's objects live, and write advice for --pretenure
    Profile(profile::Args),
    /// Run random operations on every kind of pointer, and check that nothing is lost or leaked
    Soak(soak::Args),
    /// Run programs that would pile up garbage or pay while idle, each against its limit
    Limits(limits::Args),
    /// Draw the collectors' costs, or a profile that a program saved, as one HTML page
    Report(report::Args),
}

fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Speed(command) => speed::run(command),
        Command::Compare(args) => compare::run(args),
        Command::Replay(args) => replay::run(args),
        Command::Profile(args) => profile::run(args),
        Command::Soak(args) => soak::run(args),
        Command::Limits(args) => limits::run(&args),
        Command::Report(args) => report::run(args),
    }
}

fn main() -> ExitCode {
    match run(Cli::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
