//! Builds a graph out of `Gc`s, rewires it from several threads, drops it, and reports.

#![forbid(unsafe_code)]

mod edge_list;
mod fields;
mod nodes;
mod report;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow};
use lexopt::Arg;

use crate::edge_list::EdgeList;
use crate::nodes::Graph;
use crate::report::Report;

const USAGE: &str = "\
Usage: graph [FILE] [--json]

Builds a graph out of Gc pointers, walks and rewires it from several threads,
drops it, and reports what was freed and how long the threads were paused.

  FILE    An edge list. Without one, a graph is generated.
  --json  Print the report as one JSON object.

A line of FILE has two node names, split by white space, a comma or a semicolon.
Put a name in double quotes if it holds one of those. A word that starts with #
begins a comment. A first row such as `from,to` or `source,target` is taken for
a header. The file may be UTF-8, UTF-16 or UTF-32, and a line at most 1 MiB.";

fn main() -> ExitCode {
    recycler_examples::exit_code(run())
}

fn run() -> Result<()> {
    let (mut file, mut json) = (None, false);
    let mut arguments = lexopt::Parser::from_env();
    let misuse = |error: lexopt::Error| anyhow!("{error}; see --help");
    while let Some(argument) = arguments.next().map_err(misuse)? {
        match argument {
            Arg::Long("json") => json = true,
            Arg::Long("help") | Arg::Short('h') => return Ok(writeln!(io::stdout(), "{USAGE}")?),
            Arg::Value(path) if file.is_none() => file = Some(PathBuf::from(path)),
            other => return Err(misuse(other.unexpected())),
        }
    }

    let loaded = match file {
        Some(path) => EdgeList::read(&path).with_context(|| path.display().to_string())?,
        None => EdgeList::generate(),
    };
    let report = exercise(&loaded);
    let written = match json {
        true => report.write_json(&mut io::stdout()),
        false => report.write_text(&mut io::stdout()),
    };
    written.context("cannot write the report")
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
