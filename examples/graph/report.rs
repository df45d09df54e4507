//! What the run found, for people and for programs.

use std::io::{self, Write};

use recycler::{Histogram, Stats};

use crate::nodes::THREADS;

const PERCENTILES: [(&str, f64); 5] = [
    ("p50", 50.0),
    ("p90", 90.0),
    ("p99", 99.0),
    ("p99.9", 99.9),
    ("max", 100.0),
];

pub struct Report {
    pub nodes: usize,
    pub edges: usize,
    pub leaked_as_loaded: usize,
    pub edges_rewired: usize,
    pub leaked_as_rewired: usize,
    pub stats: Stats,
    /// In nanoseconds.
    pub pauses: Histogram<u64>,
}

impl Report {
    pub fn write_text(&self, out: &mut impl Write) -> io::Result<()> {
        const LEAKED: &str = "nodes that plain counting would leak";
        writeln!(out, "The graph as loaded")?;
        row(out, "nodes", self.nodes)?;
        row(out, "edges", self.edges)?;
        row(out, LEAKED, self.leaked_as_loaded)?;
        writeln!(out, "The graph after {THREADS} threads rewired it")?;
        row(out, "times an edge was rewired", self.edges_rewired)?;
        row(out, LEAKED, self.leaked_as_rewired)?;
        writeln!(out, "Dropping the rewired graph")?;
        row(out, "objects allocated", self.stats.objects_allocated)?;
        row(out, "objects freed", self.stats.objects_freed)?;
        row(out, "cycles collected", self.stats.cycles_freed)?;
        row(out, "objects on them", self.stats.objects_freed_in_cycles)?;
        writeln!(out, "Pauses over the whole run")?;
        row(out, "count", self.pauses.len())?;
        for (name, percentile) in PERCENTILES {
            let micros = self.pauses.value_at_percentile(percentile) as f64 / 1e3;
            row(out, &format!("{name} (µs)"), format!("{micros:.1}"))?;
        }
        Ok(())
    }

    /// Every key is a plain word and every value a whole number, so nothing needs escaping.
    pub fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        let counts = [
            ("nodes", self.nodes as u64),
            ("edges", self.edges as u64),
            ("leaked_by_counting", self.leaked_as_loaded as u64),
            ("edges_rewired", self.edges_rewired as u64),
            ("leaked_by_counting_rewired", self.leaked_as_rewired as u64),
            ("allocated", self.stats.objects_allocated),
            ("freed", self.stats.objects_freed),
            ("cycles_collected", self.stats.cycles_freed),
            ("freed_in_cycles", self.stats.objects_freed_in_cycles),
            ("pauses", self.pauses.len()),
        ]
        .map(|(key, count)| format!("  \"{key}\": {count}"));
        let pauses = PERCENTILES.map(|(name, percentile)| {
            let nanos = self.pauses.value_at_percentile(percentile);
            format!("  \"pause_{}_ns\": {nanos}", name.replace('.', ""))
        });
        writeln!(
            out,
            "{{\n{},\n{}\n}}",
            counts.join(",\n"),
            pauses.join(",\n")
        )
    }
}

fn row(out: &mut impl Write, label: &str, value: impl std::fmt::Display) -> io::Result<()> {
    writeln!(out, "  {label:<38}{value:>10}")
}
