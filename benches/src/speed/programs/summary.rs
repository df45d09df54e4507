//! From runs to medians, ratios against `Arc`, and their means.

use anyhow::{Result, ensure};
use serde::Serialize;

use super::catalogue::Program;
use super::pointers::Pointer;
use super::trial::Run;
use crate::speed::figures::{median, name_of};

#[derive(Serialize)]
pub struct Row {
    pub program: Program,
    checksum: u64,
    pub entries: Vec<Entry>,
}

#[derive(Serialize)]
pub struct Entry {
    pub pointer: Pointer,
    pub wall_seconds: f64,
    pub cpu_seconds: f64,
    pub peak_bytes: u64,
    pub wall_ratio: f64,
    pub cpu_ratio: f64,
    /// Of all the CPU time. `Arc` has none.
    pub collector_share: Option<f64>,
    /// How many cores running the program would keep one collector busy, if it worked at all.
    pub cores_served: Option<f64>,
}

impl Row {
    /// `runs` includes `Arc`'s.
    pub fn new(program: Program, runs: &[(Pointer, Vec<Run>)]) -> Result<Self> {
        let (_, arc) = runs
            .iter()
            .find(|(pointer, _)| *pointer == Pointer::Arc)
            .expect("Arc always runs");
        let checksum = arc[0].checksum;
        for (pointer, runs) in runs {
            for run in runs {
                ensure!(
                    run.checksum == checksum,
                    "{} computes {} with {}, but {checksum} with arc",
                    name_of(&program),
                    run.checksum,
                    name_of(pointer)
                );
            }
        }
        let entries = runs
            .iter()
            .map(|(pointer, runs)| Entry::new(*pointer, runs, arc));
        Ok(Self {
            program,
            checksum,
            entries: entries.collect(),
        })
    }
}

impl Entry {
    fn new(pointer: Pointer, runs: &[Run], arc: &[Run]) -> Self {
        let wall = |runs: &[Run]| median(runs.iter().map(|run| run.wall_seconds));
        let cpu = |runs: &[Run]| median(runs.iter().map(|run| run.cpu_seconds));
        // A coarse clock may show no time at all.
        let share = |run: &Run| run.collector_cpu_seconds / run.cpu_seconds.max(f64::MIN_POSITIVE);
        let collector_share = (pointer != Pointer::Arc).then(|| median(runs.iter().map(share)));
        Self {
            pointer,
            wall_seconds: wall(runs),
            cpu_seconds: cpu(runs),
            peak_bytes: median(runs.iter().map(|run| run.peak_bytes)),
            wall_ratio: wall(runs) / wall(arc),
            cpu_ratio: cpu(runs) / cpu(arc),
            collector_share,
            cores_served: collector_share
                .filter(|&share| share > 0.0)
                .map(|share| (1.0 - share) / share),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Group {
    Core,
    All,
}

/// Geometric means over those of a group's programs that ran.
#[derive(Serialize)]
pub struct Mean {
    pub pointer: Pointer,
    pub group: Group,
    pub programs: usize,
    pub wall_ratio: f64,
    pub cpu_ratio: f64,
    pub worst_program: Program,
    pub worst_wall_ratio: f64,
}

impl Mean {
    /// `None` if none of them ran.
    pub fn new(pointer: Pointer, group: Group, rows: &[Row]) -> Option<Self> {
        let entries: Vec<(Program, &Entry)> = rows
            .iter()
            .filter(|row| group == Group::All || row.program.is_core())
            .flat_map(|row| row.entries.iter().map(|entry| (row.program, entry)))
            .filter(|(_, entry)| entry.pointer == pointer)
            .collect();
        let &(worst_program, worst) = entries
            .iter()
            .max_by(|(_, a), (_, b)| a.wall_ratio.total_cmp(&b.wall_ratio))?;
        let mean = |ratio: fn(&Entry) -> f64| {
            let logarithms = entries.iter().map(|(_, entry)| ratio(entry).ln());
            (logarithms.sum::<f64>() / entries.len() as f64).exp()
        };
        Some(Self {
            pointer,
            group,
            programs: entries.len(),
            wall_ratio: mean(|entry| entry.wall_ratio),
            cpu_ratio: mean(|entry| entry.cpu_ratio),
            worst_program,
            worst_wall_ratio: worst.wall_ratio,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(seconds: f64) -> Run {
        Run {
            wall_seconds: seconds,
            cpu_seconds: seconds * seconds,
            collector_cpu_seconds: 1.0,
            ..Run::default()
        }
    }

    fn row(program: Program, ours: Vec<Run>) -> Result<Row> {
        Row::new(
            program,
            &[(Pointer::Arc, vec![run(2.0)]), (Pointer::Recycler, ours)],
        )
    }

    #[test]
    fn an_entry_has_the_medians_against_arc() {
        let row = row(Program::Cold, vec![run(90.0), run(4.0), run(3.0)]).unwrap();
        let ours = &row.entries[1];
        assert_eq!((ours.wall_ratio, ours.cpu_ratio), (2.0, 4.0));
        assert_eq!(
            (ours.collector_share, ours.cores_served),
            (Some(0.0625), Some(15.0))
        );
    }

    #[test]
    fn means_are_geometric_and_by_group() {
        let rows = [
            (Program::Cold, 2.0),
            (Program::Pages, 8.0),
            (Program::Tasks, 32.0),
        ]
        .map(|(program, seconds)| row(program, vec![run(seconds)]).unwrap());
        for (group, wall, cpu, worst) in [
            (Group::Core, 2.0, 4.0, Program::Pages),
            (Group::All, 4.0, 16.0, Program::Tasks),
        ] {
            let mean = Mean::new(Pointer::Recycler, group, &rows).unwrap();
            assert!((mean.wall_ratio - wall).abs() < 1e-9 && (mean.cpu_ratio - cpu).abs() < 1e-9);
            assert_eq!(mean.worst_program, worst);
        }
    }

    #[test]
    fn one_wrong_checksum_is_an_error() {
        let wrong = Run {
            checksum: 7,
            ..run(1.0)
        };
        let error = row(Program::Cold, vec![run(1.0), wrong]).err().unwrap();
        assert_eq!(
            error.to_string(),
            "cold computes 7 with recycler, but 0 with arc"
        );
    }
}
