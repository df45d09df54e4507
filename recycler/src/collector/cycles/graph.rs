//! The subgraph that a pass has marked, copied into flat arrays.

use std::ops::Range;

use crate::heap::Object;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Colour {
    /// Marked, and not known to be live.
    Gray,
    /// A gray entry of a weak map, which the first black edge to it only turns gray.
    DoublyGray,
    /// Reachable from outside the subgraph.
    Black,
    /// Apparently garbage, and being sorted into a set.
    White,
    /// In a candidate set, up to and during Σ-preparation.
    Red,
    /// In a candidate set that awaits its Σ- and Δ-tests.
    Orange,
    /// Neither condemned nor a survivor: refurbished, or left to plain counting.
    Spared,
}

pub(super) struct Node {
    /// `None` once condemned, when the cell may be gone.
    pub(super) object: Option<Object>,
    /// Its edges end here, and begin where the previous node's end.
    pub(super) edges_end: u32,
    /// Gray: the paper's cyclic count, modulo 2^32. White: its place on the
    /// partition's stack. Red and orange: the number of its set.
    pub(super) tally: u32,
}

#[derive(Default)]
pub(super) struct Graph {
    pub(super) nodes: Vec<Node>,
    pub(super) colours: Vec<Colour>,
    /// The targets, as indices into `nodes`.
    pub(super) edges: Vec<u32>,
}

impl Graph {
    /// Indices have 31 bits. Leaving out what lies beyond can only spare garbage.
    pub(super) const CAPACITY: usize = Object::MOST_IN_A_PASS;

    #[inline]
    pub(super) fn edge_range(nodes: &[Node], node: u32) -> Range<u32> {
        let start = node
            .checked_sub(1)
            .map_or(0, |previous| nodes[previous as usize].edges_end);
        start..nodes[node as usize].edges_end
    }

    #[inline]
    pub(super) fn object(&self, node: u32) -> Object {
        self.nodes[node as usize]
            .object
            .expect("a condemned node is not used again")
    }

    /// Whether the node is in the candidate set with this number, which is being frozen.
    #[inline]
    pub(super) fn is_in(&self, node: u32, set: u32) -> bool {
        self.colours[node as usize] == Colour::Red && self.nodes[node as usize].tally == set
    }

    /// Growing by steps would leave the allocator with every smaller copy.
    pub(super) fn reserve(&mut self, roots: usize) {
        self.nodes.reserve(2 * roots);
        self.edges.reserve(4 * roots);
    }

    pub(super) fn forget_edges(&mut self) {
        self.edges = Vec::new();
    }

    pub(super) fn clear(&mut self) {
        self.nodes.clear();
        self.colours.clear();
        self.edges.clear();
    }
}
