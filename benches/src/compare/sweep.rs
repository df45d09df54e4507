//! Runs a workload under every configuration of a sweep.

use crate::workloads::{Measurement, Program, Scale};
use anyhow::{Context, ensure};
use clap::ValueEnum;
use indicatif::ProgressBar;
use recycler::compat::{Collector, Error, HeapConfig};

pub const HEAP_FACTORS: [f64; 5] = [2.0, 3.0, 4.0, 5.0, 6.0];
pub const NURSERY_PERCENTS: [f64; 4] = [5.0, 10.0, 20.0, 35.0];

/// The configurations to try.
pub struct Sweep {
    pub collectors: Vec<Collector>,
    /// Heap sizes, as multiples of the live size.
    pub heap_factors: Vec<f64>,
    /// Nursery or window sizes, as percentages of the heap.
    pub nursery_percents: Vec<f64>,
    /// Everything but the sizes.
    pub config: HeapConfig,
    pub scale: Scale,
    /// Each configuration runs this often, and the run of median length counts.
    pub repeats: usize,
}

impl Default for Sweep {
    fn default() -> Self {
        Self {
            collectors: Collector::ALL.to_vec(),
            heap_factors: HEAP_FACTORS.to_vec(),
            nursery_percents: NURSERY_PERCENTS.to_vec(),
            config: HeapConfig::default(),
            scale: Scale::Full,
            repeats: 1,
        }
    }
}

/// One workload under every configuration.
pub struct Comparison {
    pub program: Program,
    pub live_bytes: u64,
    pub checksum: u64,
    pub runs: Vec<Run>,
}

/// One configuration.
pub struct Run {
    pub collector: Collector,
    pub heap_factor: f64,
    pub heap_bytes: usize,
    pub nursery_bytes: Option<usize>,
    /// `None` if the heap was too small.
    pub measurement: Option<Measurement>,
}

/// What makes a configuration the best.
#[derive(Clone, Copy, ValueEnum)]
pub enum Criterion {
    /// The fewest bytes copied or marked
    MarkCons,
    /// The shortest run
    Time,
}

impl Comparison {
    /// A collector's best configuration that ran to the end, at one heap size or at any.
    pub fn best(
        &self,
        collector: Collector,
        heap_factor: Option<f64>,
        by: Criterion,
    ) -> Option<(&Run, &Measurement)> {
        let cost = |measurement: &Measurement| match by {
            Criterion::MarkCons => measurement.stats.mark_cons(),
            Criterion::Time => measurement.elapsed.as_secs_f64(),
        };
        self.runs
            .iter()
            .filter(|run| {
                run.collector == collector
                    && heap_factor.is_none_or(|factor| factor == run.heap_factor)
            })
            .filter_map(|run| Some((run, run.measurement.as_ref()?)))
            .min_by(|(_, a), (_, b)| cost(a).total_cmp(&cost(b)))
    }
}

impl Sweep {
    /// Each collector, heap factor and nursery percentage.
    pub fn configurations(&self) -> Vec<(Collector, f64, Option<f64>)> {
        let mut all = Vec::new();
        for &collector in &self.collectors {
            for &factor in &self.heap_factors {
                if collector.has_nursery() {
                    all.extend(
                        self.nursery_percents
                            .iter()
                            .map(|&percent| (collector, factor, Some(percent))),
                    );
                } else {
                    all.push((collector, factor, None));
                }
            }
        }
        all
    }

    /// Advances `progress` once per configuration. Fails if a checksum differs.
    pub fn run(&self, program: Program, progress: &ProgressBar) -> anyhow::Result<Comparison> {
        let (live_bytes, checksum) = program.live_bytes_and_checksum(self.scale)?;
        let mut runs = Vec::new();
        for (collector, heap_factor, percent) in self.configurations() {
            progress.set_message(format!("{program} on {collector}"));
            let heap_bytes = (live_bytes as f64 * heap_factor) as usize;
            let nursery_bytes =
                percent.map(|percent| (heap_bytes as f64 * percent / 100.0).ceil() as usize);
            let mut config = self.config.clone();
            (config.heap_bytes, config.nursery_bytes) = (Some(heap_bytes), nursery_bytes);
            let measurement = self
                .measure(program, collector, &config, checksum)
                .with_context(|| format!("{program} on {collector}"))?;
            runs.push(Run {
                collector,
                heap_factor,
                heap_bytes,
                nursery_bytes,
                measurement,
            });
            progress.inc(1);
        }
        Ok(Comparison {
            program,
            live_bytes,
            checksum,
            runs,
        })
    }

    fn measure(
        &self,
        program: Program,
        collector: Collector,
        config: &HeapConfig,
        checksum: u64,
    ) -> anyhow::Result<Option<Measurement>> {
        let mut measurements = Vec::new();
        for _ in 0..self.repeats {
            let measurement = match program.run(self.scale, collector, config) {
                Err(Error::HeapFull { .. }) => return Ok(None),
                result => result?,
            };
            ensure!(
                measurement.checksum == checksum,
                "the checksum is {:x} instead of {checksum:x}",
                measurement.checksum
            );
            measurements.push(measurement);
        }
        measurements.sort_by_key(|measurement| measurement.elapsed);
        Ok(measurements.into_iter().nth(self.repeats / 2))
    }
}
