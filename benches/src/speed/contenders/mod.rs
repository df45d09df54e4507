//! The pointers under test, behind the few operations that the workloads need.

#[cfg(feature = "peers")]
pub mod cdpt;
pub mod counted;
#[cfg(feature = "peers")]
pub mod shredder;

use clap::ValueEnum;
use serde::Serialize;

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
    Eager,
    Arc,
    Dumpster,
    Cdpt,
    Shredder,
    Uncounted,
}

impl Pointer {
    pub const PEERS: [Self; 3] = [Self::Dumpster, Self::Cdpt, Self::Shredder];

    pub fn is_ours(self) -> bool {
        matches!(self, Self::Recycler | Self::Eager)
    }
}

pub const NEEDS_PEERS: &str = "the other collectors are not built in: run with `--features peers`";

/// The sizes of a balanced tree's two subtrees.
#[inline]
fn halves(nodes: u64) -> (u64, u64) {
    (nodes / 2, (nodes - 1) / 2)
}
