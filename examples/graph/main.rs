//! Builds a graph out of `Gc`s, rewires it from several threads, drops it, and reports.

#![forbid(unsafe_code)]

mod edge_list;
mod input;
mod nodes;
mod report;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow};
use lexopt::{Arg, ValueExt};
use recycler_examples::text;

use crate::edge_list::EdgeList;
use crate::input::{FirstRow, Options};
use crate::nodes::Graph;
use crate::report::Report;

const USAGE: &str = "\
Usage: graph [FILE] [--json] [--columns FROM,TO] [--header | --no-header]

Builds a graph out of Gc pointers, walks and rewires it from several threads,
drops it, and reports what was freed and how long the threads were paused.

  FILE               An edge list. Without one, a graph is generated.
  --json             Print the report as one JSON object.
  --columns FROM,TO  The columns that hold an edge's ends, by name or from 1.
  --header           The first row is no edge.
  --no-header        The first row is an edge.

A line of FILE has two node names, split by white space, a comma or a semicolon.
Put a name in double quotes if it holds one of those. Further columns are
ignored, and # or % begins a comment. A header such as `source,target,weight`
picks the columns. Matrix Market and KONECT files are known by their first line.
Standard error says what was ignored. The file may be UTF-8, UTF-16, UTF-32 or
Windows-1252, and a line at most 1 MiB.";

fn main() -> ExitCode {
    recycler_examples::exit_code(run())
}

fn run() -> Result<()> {
    let (mut file, mut json) = (None, false);
    let mut options = Options::default();
    let mut arguments = lexopt::Parser::from_env();
    let misuse = |error: lexopt::Error| anyhow!("{error}; see --help");
    while let Some(argument) = arguments.next().map_err(misuse)? {
        match argument {
            Arg::Long("json") => json = true,
            Arg::Long("columns") => {
                let columns = arguments.value().and_then(|value| value.parse());
                options.columns = Some(columns.map_err(misuse)?);
            }
            Arg::Long("header") => options.first_row = FirstRow::Header,
            Arg::Long("no-header") => options.first_row = FirstRow::Edge,
            Arg::Long("help") | Arg::Short('h') => return Ok(writeln!(io::stdout(), "{USAGE}")?),
            Arg::Value(path) if file.is_none() => file = Some(PathBuf::from(path)),
            other => return Err(misuse(other.unexpected())),
        }
    }

    let loaded = match file {
        Some(path) => load(&path, &options).with_context(|| path.display().to_string())?,
        None => EdgeList::generate(),
    };
    let report = exercise(&loaded);
    let written = match json {
        true => report.write_json(&mut io::stdout()),
        false => report.write_text(&mut io::stdout()),
    };
    written.context("cannot write the report")
}

fn load(path: &Path, options: &Options) -> Result<EdgeList> {
    let (list, notes) = input::read(text::open(path)?, options)?;
    for note in notes {
        // A note that cannot be shown is no reason to stop.
        let _ = writeln!(io::stderr(), "note: {note}");
    }
    Ok(list)
}

fn exercise(loaded: &EdgeList) -> Report {
    let graph = Graph::build(loaded);
    let edges_rewired = graph.walk_and_rewire();
    let rewired = graph.to_edge_list();
    drop(graph);
    recycler::collect();
    Report {
        nodes: loaded.nodes,
        edges: loaded.edges.len(),
        leaked_as_loaded: loaded.leaked_by_counting(),
        edges_rewired,
        leaked_as_rewired: rewired.leaked_by_counting(),
        stats: recycler::stats(),
        pauses: recycler::pauses(),
    }
}
