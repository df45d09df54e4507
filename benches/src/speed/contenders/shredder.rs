//! shredder as its docs have it: every access through a guard.

#![expect(non_local_definitions, reason = "shredder's derive predates the lint")]

use std::sync::Mutex;

use shredder::{Gc, Scan};

use super::{Contender, Edge, halves};

#[derive(Scan)]
pub struct Tree {
    left: Option<Gc<Tree>>,
    right: Option<Gc<Tree>>,
}

#[derive(Scan)]
pub struct Edges {
    first: Option<Gc<Node>>,
    second: Option<Gc<Node>>,
}

#[derive(Scan)]
pub struct Node {
    id: u64,
    edges: Mutex<Edges>,
}

pub struct Pointers;

impl Contender for Pointers {
    type Number = Gc<u64>;
    type Tree = Gc<Tree>;
    type Node = Gc<Node>;

    fn number(value: u64) -> Self::Number {
        Gc::new(value)
    }

    fn tree(nodes: u64) -> Self::Tree {
        let (left, right) = halves(nodes);
        let subtree = |nodes| (nodes > 0).then(|| Self::tree(nodes));
        Gc::new(Tree {
            left: subtree(left),
            right: subtree(right),
        })
    }

    fn count(tree: &Self::Tree) -> u64 {
        let tree = tree.get();
        1 + tree.left.as_ref().map_or(0, Self::count) + tree.right.as_ref().map_or(0, Self::count)
    }

    fn node(id: u64, first: Option<Self::Node>, second: Option<Self::Node>) -> Self::Node {
        Gc::new(Node {
            id,
            edges: Mutex::new(Edges { first, second }),
        })
    }

    fn link(from: &Self::Node, edge: Edge, to: &Self::Node) {
        let from = from.get();
        let mut edges = from.edges.lock().expect("nothing panics under the lock");
        match edge {
            Edge::First => edges.first = Some(to.clone()),
            Edge::Second => edges.second = Some(to.clone()),
        }
    }

    fn collect(reclaimed: &mut dyn FnMut()) {
        shredder::collect();
        shredder::synchronize_destructors();
        reclaimed();
    }
}
