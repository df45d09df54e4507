//! A graph as plain numbers.

use std::collections::HashMap;
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result};
use recycler_examples::text::{self, Line};

use crate::fields;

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
        let mut may_be_header = true;
        for line in text::open(path)? {
            let Line { number, text } = line?;
            if may_be_header && is_separator_hint(&text) {
                continue;
            }
            let Some(names) = fields::edge(&text).with_context(|| format!("line {number}"))? else {
                continue;
            };
            if std::mem::take(&mut may_be_header) && is_header(&names) {
                // A note that cannot be shown is no reason to stop.
                let _ = writeln!(io::stderr(), "note: line {number} is taken for a header");
                continue;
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

fn is_header([from, to]: &[String; 2]) -> bool {
    HEADERS
        .iter()
        .any(|[left, right]| from.eq_ignore_ascii_case(left) && to.eq_ignore_ascii_case(right))
}

/// The line with which a CSV file tells Excel its separator.
fn is_separator_hint(line: &str) -> bool {
    matches!(line.trim(), "sep=," | "sep=;" | "sep=")
}
