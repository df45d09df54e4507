//! A graph as plain numbers.

use std::collections::HashMap;
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result};
use recycler_examples::text::{self, Line};

use crate::fields::Splitter;

const HEADERS: [[&str; 2]; 5] = [
    ["from", "to"],
    ["source", "target"],
    ["source", "destination"],
    ["src", "dst"],
    ["src", "dest"],
];

/// Nodes are numbered from zero. An edge that is listed twice is two edges.
pub struct EdgeList {
    pub nodes: usize,
    pub edges: Vec<[usize; 2]>,
}

impl EdgeList {
    pub fn read(path: &Path) -> Result<Self> {
        let mut numbers = HashMap::new();
        let mut edges = Vec::new();
        let mut splitter = Splitter::default();
        let mut direction = None;
        for line in text::open(path)? {
            let Line { number, text } = line?;
            if direction.is_none() && is_separator_hint(&text) {
                continue;
            }
            let names = splitter
                .edge(&text)
                .with_context(|| format!("line {number}"))?;
            let Some(mut names) = names else { continue };
            match (header(&names), direction) {
                (Some(stated), None) => {
                    note(number, "is taken for a header");
                    direction = Some(stated);
                    continue;
                }
                (Some(_), Some(_)) => note(
                    number,
                    "looks like a header, but is taken for an edge, as it is not the first row",
                ),
                (None, _) => {}
            }
            if *direction.get_or_insert(Direction::Rightward) == Direction::Leftward {
                names.reverse();
            }
            edges.push(names.map(|name| {
                let next = numbers.len();
                *numbers.entry(name).or_insert(next)
            }));
        }
        let nodes = numbers.len();
        Ok(Self { nodes, edges })
    }

    /// Clusters of nodes whose edges mostly lead forward, and now and then back.
    pub fn generate() -> Self {
        const NODES: usize = 100_000;
        const CLUSTER: usize = 50;
        const EDGES_PER_NODE: usize = 4;
        let mut random = fastrand::Rng::with_seed(2001);
        let mut edges = Vec::new();
        for first in (0..NODES).step_by(CLUSTER) {
            for _ in 0..CLUSTER * EDGES_PER_NODE {
                let from = random.usize(first..first + CLUSTER - 1);
                let to = random.usize(from + 1..first + CLUSTER);
                let leads_back = random.u8(..100) < 2;
                edges.push(if leads_back { [to, from] } else { [from, to] });
            }
        }
        Self {
            nodes: NODES,
            edges,
        }
    }

    /// How many nodes `Arc` would never free: those on a cycle, and all that they reach.
    ///
    /// It plays plain counting through, from the moment that the last outside handle goes.
    pub fn leaked_by_counting(&self) -> usize {
        let mut counts = vec![0_usize; self.nodes];
        let mut targets = vec![Vec::new(); self.nodes];
        for &[from, to] in &self.edges {
            counts[to] += 1;
            targets[from].push(to);
        }
        let mut dying: Vec<_> = (0..self.nodes).filter(|&node| counts[node] == 0).collect();
        while let Some(node) = dying.pop() {
            for &target in &targets[node] {
                counts[target] -= 1;
                if counts[target] == 0 {
                    dying.push(target);
                }
            }
        }
        counts.iter().filter(|&&count| count > 0).count()
    }
}

/// Which way the edges of a file point.
#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Rightward,
    Leftward,
}

fn header([left, right]: &[String; 2]) -> Option<Direction> {
    // A tool that quotes every field does so to `# From` too.
    let left = left.trim_start_matches(['#', ' ']);
    let names_columns = |from: &str, to: &str| {
        HEADERS
            .iter()
            .any(|known| from.eq_ignore_ascii_case(known[0]) && to.eq_ignore_ascii_case(known[1]))
    };
    let rightward = names_columns(left, right).then_some(Direction::Rightward);
    rightward.or(names_columns(right, left).then_some(Direction::Leftward))
}

fn note(line: usize, remark: &str) {
    // A note that cannot be shown is no reason to stop.
    let _ = writeln!(io::stderr(), "note: line {line} {remark}");
}

/// The line with which a CSV file tells Excel its separator.
fn is_separator_hint(line: &str) -> bool {
    matches!(line.trim(), "sep=," | "sep=;" | "sep=")
}
