//! Repeats trials and takes medians.

use std::num::{NonZeroU64, NonZeroUsize};
use std::time::Duration;

use super::contenders::Pointer;
use super::measure::{Failure, Measurement, Trial, name_of};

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
    /// Takes turns among the trials, so that a noisy spell hits all alike. A
    /// peer that fails is not run again; if Recycler does, that is an error.
    pub fn repeat(&self, trials: &[Trial]) -> anyhow::Result<Vec<Runs>> {
        let mut all: Vec<Runs> = vec![Ok(Vec::new()); trials.len()];
        for _ in 0..self.runs.get() {
            for (trial, runs) in trials.iter().zip(&mut all) {
                let Ok(measurements) = runs else { continue };
                match trial.run_in_child(Duration::from_secs(self.time_limit.get()))? {
                    Ok(measurement) => measurements.push(measurement),
                    Err(failure) if trial.pointer == Pointer::Recycler => {
                        anyhow::bail!("Recycler {failure} on {}", name_of(&trial.workload))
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

/// The middle value, or the upper of the two. There must be one.
pub fn median<T: PartialOrd>(values: impl IntoIterator<Item = T>) -> T {
    let mut values: Vec<T> = values.into_iter().collect();
    values.sort_by(|a, b| a.partial_cmp(b).expect("measurements are numbers"));
    values.swap_remove(values.len() / 2)
}

pub fn microseconds(nanoseconds: u64) -> String {
    format!("{:.1}", nanoseconds as f64 / 1e3)
}

pub fn mebibytes(bytes: u64) -> String {
    format!("{:.1}", bytes as f64 / f64::from(1 << 20))
}
