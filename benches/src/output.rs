//! Tables, JSON and progress bars for the collector comparisons.

use comfy_table::{CellAlignment, Table, presets};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use recycler::compat::{Pauses, Stats};
use serde::Serialize;
use std::fmt::Display;
use std::io::{self, Write};
use std::time::Duration;

/// Writes a line to standard output. A reader that has gone away, such as `head`, is no error.
pub fn print(text: impl Display) -> io::Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result,
    }
}

pub fn print_json(value: &impl Serialize) -> anyhow::Result<()> {
    Ok(print(serde_json::to_string_pretty(value)?)?)
}

/// A table with names in its first column and figures in the others.
pub fn table<T: ToString>(
    header: impl IntoIterator<Item = T>,
    rows: impl IntoIterator<Item = Vec<String>>,
) -> String {
    let mut table = Table::new();
    table
        .load_preset(presets::NOTHING)
        .set_header(header.into_iter().map(|title| title.to_string()))
        .add_rows(rows);
    table
        .column_iter_mut()
        .skip(1)
        .for_each(|column| column.set_cell_alignment(CellAlignment::Right));
    table.trim_fmt()
}

pub fn bytes(bytes: u64) -> String {
    indicatif::HumanBytes(bytes).to_string()
}

pub fn milliseconds(duration: Duration) -> String {
    format!("{:.2}", duration.as_secs_f64() * 1e3)
}

pub fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// A bar on standard error, drawn only on a terminal.
pub fn progress(steps: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg:36} {wide_bar} {percent:>3}% {eta:>4}")
        .expect("the template is valid");
    ProgressBar::new(steps)
        .with_style(style)
        .with_finish(ProgressFinish::AndClear)
}

/// What every plan reports, under its JSON keys.
#[derive(Serialize)]
pub struct Counters {
    allocated_objects: u64,
    allocated_bytes: u64,
    copied_bytes: u64,
    marked_bytes: u64,
    pretenured_bytes: u64,
    mark_cons: f64,
    collections: u64,
    full_collections: u64,
    stores_filtered: u64,
    stores_remembered: u64,
    frames_scanned: u64,
    edges_traced: u64,
    most_work_in_a_pause: u64,
    cycle_roots: u64,
    sigma_rejections: u64,
    delta_rejections: u64,
    peak_bytes: u64,
    elapsed_ns: u128,
    collection_ns: u128,
    pauses: u64,
    pause_p50_ns: u128,
    pause_p90_ns: u128,
    pause_p99_ns: u128,
    pause_max_ns: u128,
}

impl Counters {
    pub fn new(stats: &Stats, pauses: &Pauses, elapsed: Duration) -> Self {
        Self {
            allocated_objects: stats.allocated_objects,
            allocated_bytes: stats.allocated_bytes,
            copied_bytes: stats.copied_bytes,
            marked_bytes: stats.marked_bytes,
            pretenured_bytes: stats.pretenured_bytes,
            mark_cons: stats.mark_cons(),
            collections: stats.collections,
            full_collections: stats.full_collections,
            stores_filtered: stats.stores - stats.stores_remembered,
            stores_remembered: stats.stores_remembered,
            frames_scanned: stats.frames_scanned,
            edges_traced: stats.edges_traced,
            most_work_in_a_pause: stats.most_work_in_a_pause,
            cycle_roots: stats.cycle_roots,
            sigma_rejections: stats.sigma_rejections,
            delta_rejections: stats.delta_rejections,
            peak_bytes: stats.peak_bytes,
            elapsed_ns: elapsed.as_nanos(),
            collection_ns: stats.collection_time.as_nanos(),
            pauses: pauses.count(),
            pause_p50_ns: pauses.quantile(0.5).as_nanos(),
            pause_p90_ns: pauses.quantile(0.9).as_nanos(),
            pause_p99_ns: pauses.quantile(0.99).as_nanos(),
            pause_max_ns: pauses.quantile(1.0).as_nanos(),
        }
    }
}

pub const COST_TITLES: [&str; 6] = [
    "mark/cons",
    "GCs",
    "time ms",
    "in GC ms",
    "max pause ms",
    "peak",
];

/// The cells under [`COST_TITLES`].
pub fn cost_cells(stats: &Stats, pauses: &Pauses, elapsed: Duration) -> [String; 6] {
    [
        format!("{:.3}", stats.mark_cons()),
        stats.collections.to_string(),
        milliseconds(elapsed),
        milliseconds(stats.collection_time),
        milliseconds(pauses.quantile(1.0)),
        bytes(stats.peak_bytes),
    ]
}
