//! One workload's plots: what each collector costs.

use anyhow::Result;
use plotters::style::BLACK;
use recycler::compat::{Collector, Pause};

use super::charts::{self, Axis, Bar, Bars, Line, Lines, Pen, Stroke, figure};
use super::page::{Figure, Section, Table};
use super::utilisation::Timeline;
use crate::compare::sweep::{Comparison, Criterion, Sweep};
use crate::output;
use crate::workloads::Measurement;

/// The heap, in live sizes, of every plot that shows only one.
const HEAP_FACTOR: f64 = 4.0;
const MEBIBYTE: f64 = (1 << 20) as f64;

/// A colour for each family, and a stroke for each member.
fn pen(collector: Collector) -> Pen {
    match collector {
        Collector::Recycler => Pen(BLACK, Stroke::Thick),
        Collector::Synchronous => Pen(charts::PURPLE, Stroke::Solid),
        Collector::Lins => Pen(charts::PURPLE, Stroke::Dashed),
        Collector::MarkSweep => Pen(charts::BLUE, Stroke::Solid),
        Collector::Semispace => Pen(charts::BLUE, Stroke::Dashed),
        Collector::Treadmill => Pen(charts::BLUE, Stroke::Dotted),
        Collector::Gen2 => Pen(charts::GREEN, Stroke::Solid),
        Collector::Gen3 => Pen(charts::GREEN, Stroke::Dashed),
        Collector::OlderFirst => Pen(charts::ORANGE, Stroke::Solid),
        Collector::OldestOnly => Pen(charts::ORANGE, Stroke::Dashed),
        Collector::YoungestOnly => Pen(charts::ORANGE, Stroke::Dotted),
        _ => Pen(charts::VERMILION, Stroke::Solid),
    }
}

fn line(collector: Collector, points: impl Iterator<Item = (f64, f64)>) -> Line {
    Line {
        name: collector.to_string(),
        pen: pen(collector),
        points: points.collect(),
    }
}

fn points(lines: &[Line]) -> impl Iterator<Item = &(f64, f64)> {
    lines.iter().flat_map(|line| &line.points)
}

fn timeline_in_milliseconds(run: &Measurement) -> Timeline {
    let span = |pause: &Pause| {
        pause.start.as_secs_f64() * 1e3..(pause.start + pause.duration).as_secs_f64() * 1e3
    };
    let pauses = Vec::from_iter(run.pauses.timeline().iter().map(span));
    let length = match pauses.last() {
        // Nothing is known of the time after a timeline that was cut short.
        Some(last) if (pauses.len() as u64) < run.pauses.count() => last.end,
        _ => run.elapsed.as_secs_f64() * 1e3,
    };
    Timeline::new(pauses, length)
}

struct Plots<'a> {
    sweep: &'a Sweep,
    comparison: &'a Comparison,
    /// Each collector's fastest run at `HEAP_FACTOR`, if it fitted.
    fastest: Vec<(Collector, &'a Measurement)>,
}

pub fn section(sweep: &Sweep, comparison: &Comparison) -> Result<Section> {
    let (mut fastest, mut too_small) = (Vec::new(), String::new());
    for &collector in &sweep.collectors {
        match comparison.best(collector, Some(HEAP_FACTOR), Criterion::Time) {
            Some((_, run)) => fastest.push((collector, run)),
            None => too_small += &format!(" That heap is too small for {collector}."),
        }
    }
    let plots = Plots {
        sweep,
        comparison,
        fastest,
    };
    let build = if cfg!(debug_assertions) {
        " This is a debug build: run with --release for times that mean something."
    } else {
        ""
    };
    Ok(Section {
        id: comparison.program.to_string(),
        title: comparison.program.to_string(),
        introduction: format!(
            "The workload keeps up to {} alive. Except in the plot of mark/cons, the heap is {HEAP_FACTOR} times that, \
             copy reserve included, and each collector has its fastest nursery or window size.{too_small}{build}",
            output::bytes(comparison.live_bytes)
        ),
        figures: vec![
            plots.pauses()?,
            plots.utilisation()?,
            plots.throughput()?,
            plots.memory()?,
            plots.mark_cons()?,
        ],
        table: plots.table(),
    })
}

impl Plots<'_> {
    fn title(&self, subject: &str) -> String {
        format!("{subject}: {}", self.comparison.program)
    }

    fn pauses(&self) -> Result<Figure> {
        const STEPS: u8 = 40;
        let lines = Vec::from_iter(self.fastest.iter().map(|&(collector, run)| {
            // The longest of 1,000 pauses is the 99.9th percentile: three nines.
            let count = run.pauses.count();
            let last = (count as f64).log10().max(0.0);
            let point = |step: u8| {
                let nines = last * f64::from(step) / f64::from(STEPS);
                let quantile = if step == STEPS {
                    1.0
                } else {
                    1.0 - 10f64.powf(-nines)
                };
                (nines, run.pauses.quantile(quantile).as_secs_f64() * 1e6)
            };
            line(collector, (0..=STEPS).filter(|_| count > 0).map(point))
        }));
        let most_nines = points(&lines)
            .map(|point| point.0)
            .fold(3.0, f64::max)
            .ceil();
        let percentile = |nines: f64| {
            let decimals = (nines - 2.0).max(0.0) as usize;
            format!("{:.decimals$}%", 100.0 - 10f64.powf(2.0 - nines))
        };
        let chart = Lines {
            title: self.title("Pause percentiles"),
            x: Axis::linear(
                "percentile of pauses",
                0.0..most_nines,
                most_nines as usize + 1,
                percentile,
            ),
            y: Axis::logarithmic("pause (µs, log scale)", points(&lines).map(|point| point.1)),
            lines: &lines,
        };
        let caption = "Lower is better. Each line ends at the collector's longest pause, further right the more pauses it made. \
                       A full heap makes every collector, the recycler too, stop the program for a whole collection.";
        Ok(Figure::new("pauses", chart.draw()?, caption))
    }

    fn utilisation(&self) -> Result<Figure> {
        let lines = Vec::from_iter(self.fastest.iter().map(|&(collector, run)| {
            let timeline = timeline_in_milliseconds(run);
            let windows = (-32..).map(|step| 10f64.powf(f64::from(step) / 16.0));
            line(
                collector,
                windows.map_while(|window| {
                    Some((window, 100.0 * timeline.minimum_utilisation(window)?))
                }),
            )
        }));
        let chart = Lines {
            title: self.title("Minimum mutator utilisation"),
            x: Axis::logarithmic(
                "window (ms, log scale)",
                points(&lines).map(|point| point.0),
            ),
            y: Axis::linear(
                "program's share of the worst window (%)",
                0.0..100.0,
                6,
                figure,
            ),
            lines: &lines,
        };
        let caption = "Higher and further left is better. A line ends at the length of the run, or of its first 16,384 pauses.";
        Ok(Figure::new("utilisation", chart.draw()?, caption))
    }

    fn mark_cons(&self) -> Result<Figure> {
        let factors = &self.sweep.heap_factors;
        let lines = Vec::from_iter(self.sweep.collectors.iter().map(|&collector| {
            let point = |&factor: &f64| {
                let (_, run) =
                    self.comparison
                        .best(collector, Some(factor), Criterion::MarkCons)?;
                Some((factor, run.stats.mark_cons()))
            };
            let mut line = line(collector, factors.iter().filter_map(point));
            if !line.points.is_empty() && line.points.iter().all(|point| point.1 == 0.0) {
                line.name += " (0)";
            }
            line
        }));
        let sizes = factors[0]..factors[factors.len() - 1];
        let chart = Lines {
            title: self.title("Mark/cons against heap size"),
            x: Axis::linear(
                "heap size (multiples of the live size)",
                sizes,
                factors.len(),
                |factor| format!("{factor}×"),
            ),
            y: Axis::logarithmic(
                "bytes traced per byte allocated (log scale)",
                points(&lines).map(|point| point.1),
            ),
            lines: &lines,
        };
        let caption = "Bytes copied or marked, with the best nursery or window size. Lower is better. \
                       A point is missing where the heap was too small or nothing was traced.";
        Ok(Figure::new("mark-cons", chart.draw()?, caption))
    }

    fn bars(
        &self,
        subject: &str,
        axis: &'static str,
        value_of: fn(&Measurement) -> f64,
    ) -> Result<String> {
        let bar = |&(collector, run): &(Collector, &Measurement)| Bar {
            name: collector.to_string(),
            colour: pen(collector).0,
            value: value_of(run),
            label: figure(value_of(run)),
        };
        Bars {
            title: self.title(subject),
            axis,
            bars: self.fastest.iter().map(bar).collect(),
        }
        .draw()
    }

    fn throughput(&self) -> Result<Figure> {
        let rate = |run: &Measurement| {
            run.stats.allocated_bytes as f64 / MEBIBYTE / run.elapsed.as_secs_f64()
        };
        let svg = self.bars(
            "Throughput",
            "allocation rate over the whole run (MiB/s)",
            rate,
        )?;
        let caption = "Higher is better. Every collector runs behind the same checked Heap interface, \
                       so this is not the speed of Gc used directly. The recycler collects on another core.";
        Ok(Figure::new("throughput", svg, caption))
    }

    fn memory(&self) -> Result<Figure> {
        let peak = |run: &Measurement| run.stats.peak_bytes as f64 / MEBIBYTE;
        let svg = self.bars("Memory", "peak object memory (MiB)", peak)?;
        Ok(Figure::new(
            "memory",
            svg,
            "Lower is better. Copies and waste are included, side tables are not. The recycler's bar \
 includes what its Gc objects take beyond their nominal size, so it can exceed the heap size.",
        ))
    }

    fn table(&self) -> Table {
        let row = |&(collector, run): &(Collector, &Measurement)| {
            let cells = output::cost_cells(&run.stats, &run.pauses, run.elapsed);
            [collector.to_string()].into_iter().chain(cells).collect()
        };
        Table {
            titles: ["collector"]
                .into_iter()
                .chain(output::COST_TITLES)
                .collect(),
            name_columns: 1,
            rows: self.fastest.iter().map(row).collect(),
        }
    }
}
