//! The pointers under test, behind the few operations that the workloads need.

#[cfg(feature = "peers")]
mod cdpt;
mod counted;
#[cfg(feature = "peers")]
mod shredder;

use clap::ValueEnum;
use serde::Serialize;

use super::measure::{Measurement, Trial};

/// Which of a mutable node's two edges.
#[derive(Clone, Copy)]
pub enum Edge {
    First,
    Second,
}

pub trait Contender {
    type Number: Clone + Send + Sync;
    /// An immutable binary tree.
    type Tree: Send + Sync;
    /// A number and two edges that can be changed.
    type Node: Clone + Send + Sync;

    fn number(value: u64) -> Self::Number;
    /// A balanced tree of `nodes` nodes, at least one.
    fn tree(nodes: u64) -> Self::Tree;
    fn count(tree: &Self::Tree) -> u64;
    fn node(id: u64, first: Option<Self::Node>, second: Option<Self::Node>) -> Self::Node;
    fn link(from: &Self::Node, edge: Edge, to: &Self::Node);

    /// Builds a ring, one node of which points to `anchor`, and lets go of it.
    #[inline]
    fn ring(nodes: u64, anchor: Option<&Self::Node>) {
        let first = Self::node(0, None, anchor.cloned());
        let last = (1..nodes).fold(first.clone(), |previous, id| {
            Self::node(id, Some(previous), None)
        });
        Self::link(&first, Edge::First, &last);
    }

    /// Reclaims all garbage. The last call of `reclaimed` marks the end of that work.
    fn collect(reclaimed: &mut dyn FnMut());
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Pointer {
    Recycler,
    Arc,
    Dumpster,
    Cdpt,
    Shredder,
    Uncounted,
}

impl Pointer {
    pub const PEERS: [Self; 3] = [Self::Dumpster, Self::Cdpt, Self::Shredder];

    pub fn run(self, trial: &Trial) -> anyhow::Result<Measurement> {
        match self {
            Self::Recycler => trial.run_here::<counted::recycler::Pointers>(),
            Self::Arc => trial.run_here::<counted::arc::Pointers>(),
            Self::Uncounted => trial.run_here::<counted::uncounted::Pointers>(),
            #[cfg(feature = "peers")]
            Self::Dumpster => trial.run_here::<counted::dumpster::Pointers>(),
            #[cfg(feature = "peers")]
            Self::Cdpt => trial.run_here::<cdpt::Pointers>(),
            #[cfg(feature = "peers")]
            Self::Shredder => trial.run_here::<shredder::Pointers>(),
            #[cfg(not(feature = "peers"))]
            Self::Dumpster | Self::Cdpt | Self::Shredder => anyhow::bail!(NEEDS_PEERS),
        }
    }
}

pub const NEEDS_PEERS: &str = "the other collectors are not built in: run with `--features peers`";

pub use counted::arc::Pointers as ArcPointers;
pub use counted::recycler::Pointers as RecyclerPointers;

/// The sizes of a balanced tree's two subtrees.
#[inline]
fn halves(nodes: u64) -> (u64, u64) {
    (nodes / 2, (nodes - 1) / 2)
}
