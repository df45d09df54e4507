//! One run of one program, in a process of its own.

use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use cpu_time::{ProcessTime, ThreadTime};
use serde::{Deserialize, Serialize};

use super::catalogue::Program;
use super::job::Job;
use super::pointers::Pointer;
use crate::speed::figures::name_of;
use crate::speed::process::{self, peak_resident_bytes};

/// The hidden subcommand that a child process is given.
#[derive(clap::Args, Clone, Copy)]
pub struct Trial {
    pub pointer: Pointer,
    pub program: Program,
    pub scale: f64,
    #[arg(long)]
    pub one_core: bool,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Run {
    pub checksum: u64,
    pub wall_seconds: f64,
    pub cpu_seconds: f64,
    /// CPU time of the threads that the program did not start itself.
    pub collector_cpu_seconds: f64,
    /// Zero where the system does not tell.
    pub peak_bytes: u64,
}

impl Trial {
    pub fn run_in_child(self, limit: Duration) -> Result<Run> {
        let (pointer, program) = (name_of(&self.pointer), name_of(&self.program));
        let mut command = Command::new(std::env::current_exe()?);
        command
            .args(["program-trial", &pointer, &program, &self.scale.to_string()])
            .args(self.one_core.then_some("--one-core"));
        process::report_of(&mut command, limit)?
            .map_err(|failure| anyhow!("{pointer} {failure} on {program}"))
    }

    pub fn print(self) -> Result<()> {
        if self.one_core {
            pin_to_one_core()?;
        }
        println!("{}", serde_json::to_string(&self.run_here()?)?);
        Ok(())
    }

    fn run_here(self) -> Result<Run> {
        let job = Job::new(self.scale);
        let (start, cpu_start, main_start) =
            (Instant::now(), ProcessTime::now(), ThreadTime::now());
        let checksum = self.pointer.run(self.program, &job);
        if self.pointer != Pointer::Arc {
            recycler::collect();
        }
        let (wall, cpu, main_cpu) = (start.elapsed(), cpu_start.elapsed(), main_start.elapsed());

        let left = recycler::stats().live_objects();
        ensure!(
            left == 0 || self.program.keeps_its_objects(),
            "{left} objects were not freed"
        );
        Ok(Run {
            checksum,
            wall_seconds: wall.as_secs_f64(),
            cpu_seconds: cpu.as_secs_f64(),
            collector_cpu_seconds: cpu
                .saturating_sub(main_cpu + job.workers_cpu())
                .as_secs_f64(),
            peak_bytes: peak_resident_bytes().unwrap_or(0),
        })
    }
}

/// For the only thread so far. On Linux, later ones inherit its core.
fn pin_to_one_core() -> Result<()> {
    ensure!(cfg!(target_os = "linux"), "--one-core needs Linux");
    let core = core_affinity::get_core_ids().and_then(|mut cores| cores.pop());
    ensure!(
        core.is_some_and(core_affinity::set_for_current),
        "cannot pin the process to one core"
    );
    Ok(())
}
