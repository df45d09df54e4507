//! One run of one workload, in a process of its own.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use clap::{Args, ValueEnum};
use cpu_time::{ProcessTime, ThreadTime};
use recycler::inspect::Profiler;
use serde::{Deserialize, Serialize};

use super::contenders::{self, Contender, Pointer, counted};
use super::figures::name_of;
use super::process::{self, Failure, peak_resident_bytes};
use super::steps::{Latency, Steps, time_each};
use super::workloads::Workload;

/// The hidden subcommand that a child process is given.
#[derive(Args, Clone, Copy)]
pub struct Trial {
    pub pointer: Pointer,
    pub workload: Workload,
    pub threads: usize,
    pub scale: f64,
    pub timing: Timing,
    /// Run with the profiler on, at this interval.
    #[arg(long)]
    pub sample_bytes: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Timing {
    Whole,
    /// Also each step, which slows the short ones.
    Steps,
    /// Also empty loops afterwards, for as long as the steps took.
    StepsAndNoise,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Measurement {
    pub wall_seconds: f64,
    pub cpu_seconds: f64,
    /// CPU time of threads other than the mutators.
    pub background_cpu_seconds: f64,
    /// Zero where the system does not tell.
    pub peak_bytes: u64,
    /// Recycler's counters; zero for the others.
    pub counts_applied: u64,
    pub objects_freed: u64,
    pub bytes_per_object: u64,
    pub latencies: Option<Latencies>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Latencies {
    pub steps: Latency,
    /// What `recycler::pauses()` recorded during those steps.
    pub pauses: Latency,
    /// An empty timed loop, run afterwards for as long.
    pub noise: Latency,
    /// The same, while another thread keeps a second core busy as the collector does.
    pub busy_noise: Latency,
}

impl Trial {
    pub fn print(&self) -> anyhow::Result<()> {
        println!("{}", serde_json::to_string(&self.run_here()?)?);
        Ok(())
    }

    fn run_here(&self) -> anyhow::Result<Measurement> {
        match self.pointer {
            Pointer::Recycler => self.run_with::<counted::recycler::Pointers>(),
            Pointer::Eager => self.run_with::<counted::eager::Pointers>(),
            Pointer::Arc => self.run_with::<counted::arc::Pointers>(),
            Pointer::Uncounted => self.run_with::<counted::uncounted::Pointers>(),
            #[cfg(feature = "peers")]
            Pointer::Dumpster => self.run_with::<counted::dumpster::Pointers>(),
            #[cfg(feature = "peers")]
            Pointer::Cdpt => self.run_with::<contenders::cdpt::Pointers>(),
            #[cfg(feature = "peers")]
            Pointer::Shredder => self.run_with::<contenders::shredder::Pointers>(),
            #[cfg(not(feature = "peers"))]
            Pointer::Dumpster | Pointer::Cdpt | Pointer::Shredder => {
                anyhow::bail!(contenders::NEEDS_PEERS)
            }
        }
    }

    fn run_with<C: Contender>(&self) -> anyhow::Result<Measurement> {
        let _profiler = self.sample_bytes.map(Profiler::with_interval).transpose()?;
        let mut steps = Steps::new(self.threads, self.timing != Timing::Whole);
        let (start, cpu_start, main_start) =
            (Instant::now(), ProcessTime::now(), ThreadTime::now());
        let mut times = [Duration::ZERO; 3];
        self.workload
            .run::<C>(self.workload.size(self.scale), &mut steps, || {
                C::collect(&mut || {
                    times = [start.elapsed(), cpu_start.elapsed(), main_start.elapsed()]
                });
            });
        let [wall, cpu, main_cpu] = times;

        let stats = recycler::stats();
        let kept = if self.workload == Workload::Server {
            self.workload.size(self.scale).nodes
        } else {
            0
        };
        anyhow::ensure!(
            stats.live_objects() <= kept,
            "{} objects were not freed",
            stats.live_objects() - kept
        );
        let noise_length = if self.timing == Timing::StepsAndNoise {
            steps.elapsed
        } else {
            Duration::ZERO
        };
        let latencies = steps.delays.as_ref().map(|delays| Latencies {
            steps: delays.into(),
            pauses: (&steps.pauses).into(),
            noise: empty_loop(noise_length, false),
            busy_noise: empty_loop(noise_length, true),
        });
        Ok(Measurement {
            wall_seconds: wall.as_secs_f64(),
            cpu_seconds: cpu.as_secs_f64(),
            background_cpu_seconds: cpu
                .saturating_sub(main_cpu + steps.workers_cpu)
                .as_secs_f64(),
            peak_bytes: peak_resident_bytes().unwrap_or(0),
            counts_applied: stats.increments + stats.decrements,
            objects_freed: stats.objects_freed,
            bytes_per_object: stats
                .bytes_allocated
                .checked_div(stats.objects_allocated)
                .unwrap_or(0),
            latencies,
        })
    }

    pub fn run_in_child(&self, limit: Duration) -> anyhow::Result<Result<Measurement, Failure>> {
        let mut command = Command::new(std::env::current_exe()?);
        command
            .args(["trial", &name_of(&self.pointer), &name_of(&self.workload)])
            .args([self.threads.to_string(), self.scale.to_string()])
            .arg(name_of(&self.timing))
            .args(
                self.sample_bytes
                    .map(|bytes| format!("--sample-bytes={bytes}")),
            )
            .stderr(if self.pointer.is_ours() {
                Stdio::inherit()
            } else {
                Stdio::null()
            });
        process::report_of(&mut command, limit)
    }
}

/// On a new thread, like the steps. It lands on the core that was idle, which is
/// also where the system's own tasks have settled.
fn empty_loop(length: Duration, with_company: bool) -> Latency {
    let end = Instant::now() + length;
    std::thread::scope(|scope| {
        let timed = scope.spawn(|| time_each(|| Instant::now() < end));
        while with_company && Instant::now() < end {}
        (&timed.join().expect("an empty loop cannot fail")).into()
    })
}
