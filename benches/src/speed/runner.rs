//! Repeats trials and takes medians.

use std::num::{NonZeroU64, NonZeroUsize};
use std::time::Duration;

use super::figures::name_of;
use super::measure::{Measurement, Trial};
use super::process::Failure;

#[derive(clap::Args)]
pub struct Runner {
    /// Runs of each measurement; the median is shown
    #[arg(long, default_value = "5")]
    pub runs: NonZeroUsize,
    /// Multiply every workload's size by this
    #[arg(long, default_value_t = 1.0, value_parser = parse_scale)]
    pub scale: f64,
    /// Stop a run after this many seconds
    #[arg(long, default_value = "20", value_name = "SECONDS")]
    time_limit: NonZeroU64,
    /// Print JSON instead of tables
    #[arg(long)]
    pub json: bool,
}

fn parse_scale(text: &str) -> Result<f64, String> {
    let scale = text
        .parse()
        .ok()
        .filter(|scale| (0.0001..=100.0).contains(scale));
    scale.ok_or_else(|| "expected a number from 0.0001 to 100".to_owned())
}

pub type Runs = Result<Vec<Measurement>, Failure>;

impl Runner {
    pub fn time_limit(&self) -> Duration {
        Duration::from_secs(self.time_limit.get())
    }

    /// Takes turns among the trials, so that a noisy spell hits all alike. A
    /// peer that fails is not run again; if one of ours does, that is an error.
    pub fn repeat(&self, trials: &[Trial]) -> anyhow::Result<Vec<Runs>> {
        let mut all: Vec<Runs> = vec![Ok(Vec::new()); trials.len()];
        for _ in 0..self.runs.get() {
            for (trial, runs) in trials.iter().zip(&mut all) {
                let Ok(measurements) = runs else { continue };
                match trial.run_in_child(self.time_limit())? {
                    Ok(measurement) => measurements.push(measurement),
                    Err(failure) if trial.pointer.is_ours() => {
                        let (pointer, workload) =
                            (name_of(&trial.pointer), name_of(&trial.workload));
                        anyhow::bail!("{pointer} {failure} on {workload}")
                    }
                    Err(failure) => *runs = Err(failure),
                }
            }
        }
        Ok(all)
    }

    /// For trials of Recycler alone, which cannot fail without an error.
    pub fn repeat_one(&self, trial: Trial) -> anyhow::Result<Vec<Measurement>> {
        Ok(self
            .repeat(&[trial])?
            .into_iter()
            .flatten()
            .flatten()
            .collect())
    }
}
