//! Benchmarks of the pointer itself, beside `Arc` and other collectors.

mod contenders;
mod figures;
mod growth;
mod latency;
mod measure;
mod process;
mod programs;
mod runner;
mod sampling;
mod slots;
mod steps;
mod table;
mod weak_maps;
mod workloads;

use clap::Subcommand;

use self::contenders::{NEEDS_PEERS, Pointer};
pub use self::process::{peak_resident_bytes, report_of};

#[derive(Subcommand)]
pub enum Command {
    /// Time Gc and eager::Arc beside Arc on each workload, final collection included
    Speed(table::Args),
    /// The same, also beside dumpster, cdpt and shredder (needs --features peers)
    Peers(table::Args),
    /// Time everyday programs against Arc, with the collector's share of the CPU time
    Programs(programs::Args),
    /// Show how time and memory change with ten times the size, and with up to 64 threads
    Growth(growth::Args),
    /// Measure what a mutator waits for, from outside and by pauses()
    Latency(latency::Args),
    /// Time reads of an AtomicGc beside arc-swap and an RwLock
    Slots(slots::Args),
    /// Time lookups in a WeakMap beside a DashMap, and a chain of entries
    WeakMaps(weak_maps::Args),
    /// Measure what the lifetime profiler costs on the tree workload
    Sampling(sampling::Args),
    #[command(hide = true)]
    Trial(measure::Trial),
    #[command(hide = true)]
    ProgramTrial(programs::Trial),
}

pub fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Speed(args) => table::run(&args, &[]),
        Command::Peers(args) if cfg!(feature = "peers") => table::run(&args, &Pointer::PEERS),
        Command::Peers(_) => anyhow::bail!(NEEDS_PEERS),
        Command::Programs(args) => programs::run(&args),
        Command::Growth(args) => growth::run(&args),
        Command::Latency(args) => latency::run(&args),
        Command::Slots(args) => slots::run(&args),
        Command::WeakMaps(args) => weak_maps::run(&args),
        Command::Sampling(args) => sampling::run(&args),
        Command::Trial(trial) => trial.print(),
        Command::ProgramTrial(trial) => trial.print(),
    }
}
