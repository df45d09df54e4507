//! The pointer workloads, written once for every contender.

use std::hint::black_box;

use clap::ValueEnum;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use serde::Serialize;

use super::contenders::{Contender, Edge, Pointer};
use super::steps::Steps;

/// Operations that are too short to time singly are timed this many at once.
const BATCH: u64 = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Workload {
    /// Clone and drop one shared object, 50 million times
    CloneDrop,
    /// Build, count and drop 1,000 binary trees of 16,383 nodes
    Trees,
    /// Build and drop a million five-node rings
    Rings,
    /// Set a random edge among 2,000 held nodes, 10 million times
    Rewire,
    /// Build a strongly connected graph of a million nodes, then 2 million three-node rings that point into it
    Server,
    /// Build, count and drop 8 binary trees of 2 million nodes
    BigTrees,
    /// Walk one tree of 16,383 nodes 5,000 times
    Traverse,
}

/// How much of a workload to do.
#[derive(Clone, Copy)]
pub struct Size {
    /// Nodes in one tree or ring, or in the graph that stays alive.
    pub nodes: u64,
    pub steps: u64,
    /// Objects or operations in all, to compare sizes by.
    pub units: u64,
}

impl Workload {
    /// `scale` multiplies the size of the data where there is any, and the work in every case.
    pub fn size(self, scale: f64) -> Size {
        let scaled = |count: u64| ((count as f64 * scale) as u64).max(1);
        let (nodes, steps) = match self {
            Self::CloneDrop => (1, scaled(50_000_000 / BATCH)),
            Self::Trees => (scaled(16_383), 1000),
            Self::Rings => (5, scaled(1_000_000)),
            Self::Rewire => (scaled(2000), scaled(10_000_000 / BATCH)),
            Self::Server => (scaled(1_000_000), scaled(2_000_000)),
            Self::BigTrees => (scaled(2_000_000), 8),
            Self::Traverse => (scaled(16_383), 5000),
        };
        let units = match self {
            Self::CloneDrop | Self::Rewire => steps * BATCH,
            Self::Server => nodes + 3 * steps,
            Self::Trees | Self::Rings | Self::BigTrees | Self::Traverse => nodes * steps,
        };
        Size {
            nodes,
            steps,
            units,
        }
    }

    /// `Arc` frees nothing of these, so its time is that of leaking.
    pub fn leaks_with_arc(self) -> bool {
        matches!(self, Self::Rings | Self::Server)
    }

    /// What Recycler is measured against, apart from other collectors.
    pub fn controls(self) -> &'static [Pointer] {
        match self {
            Self::Rewire | Self::Traverse => &[Pointer::Arc, Pointer::Uncounted],
            _ => &[Pointer::Arc],
        }
    }

    /// The most nodes that are reachable at once.
    pub fn live_nodes(self, size: Size, threads: usize) -> u64 {
        match self {
            Self::Trees | Self::Rings | Self::BigTrees => {
                size.nodes * size.steps.min(threads as u64)
            }
            Self::CloneDrop | Self::Rewire | Self::Server | Self::Traverse => size.nodes,
        }
    }

    /// Calls `finish` at the end, with the server's graph still alive and all else dropped.
    pub fn run<C: Contender>(self, size: Size, steps: &mut Steps, finish: impl FnOnce()) {
        match self {
            Self::CloneDrop => {
                let number = C::number(7);
                steps.run(size.steps, |_| {
                    (0..BATCH).for_each(|_| drop(black_box(number.clone())))
                });
            }
            Self::Trees | Self::BigTrees => {
                steps.run(size.steps, |_| {
                    assert_eq!(C::count(&C::tree(size.nodes)), size.nodes)
                });
            }
            Self::Rings => steps.run(size.steps, |_| C::ring(size.nodes, None)),
            Self::Rewire => {
                let nodes = isolated_nodes::<C>(size.nodes);
                steps.run(size.steps, |rng| {
                    (0..BATCH).for_each(|_| rewire::<C>(&nodes, rng))
                });
            }
            Self::Server => {
                let graph = connected_graph::<C>(size.nodes);
                steps.run(size.steps, |rng| {
                    C::ring(3, Some(pick(&graph, rng.random())))
                });
                finish();
                // Tearing it down is no part of the measurement, and overflows some contenders' stacks.
                return std::mem::forget(graph);
            }
            Self::Traverse => {
                let tree = C::tree(size.nodes);
                steps.run(size.steps, |_| {
                    assert_eq!(C::count(black_box(&tree)), size.nodes)
                });
            }
        }
        finish();
    }
}

#[inline]
fn pick<T>(items: &[T], random: u32) -> &T {
    &items[((u64::from(random) * items.len() as u64) >> u32::BITS) as usize]
}

#[inline]
fn rewire<C: Contender>(nodes: &[C::Node], rng: &mut SmallRng) {
    let random: u64 = rng.random();
    let edge = if random.is_multiple_of(2) {
        Edge::First
    } else {
        Edge::Second
    };
    C::link(
        pick(nodes, random as u32),
        edge,
        pick(nodes, (random >> u32::BITS) as u32),
    );
}

pub fn isolated_nodes<C: Contender>(nodes: u64) -> Vec<C::Node> {
    (0..nodes).map(|id| C::node(id, None, None)).collect()
}

/// One great ring, with a random second edge from every node.
fn connected_graph<C: Contender>(nodes: u64) -> Vec<C::Node> {
    let graph = isolated_nodes::<C>(nodes);
    let mut rng = SmallRng::seed_from_u64(nodes);
    for (node, next) in graph.iter().zip(graph.iter().cycle().skip(1)) {
        C::link(node, Edge::First, next);
        C::link(node, Edge::Second, pick(&graph, rng.random()));
    }
    graph
}
