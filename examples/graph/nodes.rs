//! The graph on the collected heap.

use std::sync::{Mutex, MutexGuard};
use std::{mem, thread};

use recycler::{Gc, Trace};

use crate::edge_list::EdgeList;

pub const THREADS: u64 = 4;
const STEPS_PER_WALK: usize = 16;
/// A walker rewires one in this many of the edges that it follows.
const REWIRE_ONE_IN: u8 = 32;

#[derive(Trace)]
struct Node {
    number: usize,
    edges: Mutex<Vec<Gc<Node>>>,
}

impl Node {
    fn edges(&self) -> MutexGuard<'_, Vec<Gc<Node>>> {
        self.edges.lock().expect("no walker panics")
    }
}

/// Holds a handle to every node. Dropping it leaves only the nodes' handles to each other.
pub struct Graph(Vec<Gc<Node>>);

impl Graph {
    pub fn build(list: &EdgeList) -> Self {
        let new_node = |number| {
            let edges = Mutex::default();
            Gc::new(Node { number, edges })
        };
        let nodes: Vec<_> = (0..list.nodes).map(new_node).collect();
        for &[from, to] in &list.edges {
            nodes[from].edges().push(nodes[to].clone());
        }
        Self(nodes)
    }

    /// Every thread takes a random walk from every node. Returns how many edges they rewired.
    pub fn walk_and_rewire(&self) -> usize {
        let walk_from_every_node = |seed| {
            let mut random = fastrand::Rng::with_seed(seed);
            let walks = self.0.iter().map(|start| walk(start, &mut random));
            walks.sum::<usize>()
        };
        thread::scope(|scope| {
            let walkers: Vec<_> = (0..THREADS)
                .map(|seed| scope.spawn(move || walk_from_every_node(seed)))
                .collect();
            walkers
                .into_iter()
                .map(|walker| walker.join().expect("no walker panics"))
                .sum()
        })
    }

    pub fn to_edge_list(&self) -> EdgeList {
        let mut edges = Vec::new();
        for from in &self.0 {
            edges.extend(from.edges().iter().map(|to| [from.number, to.number]));
        }
        let nodes = self.0.len();
        EdgeList { nodes, edges }
    }
}

/// Follows random edges, and turns some of them back to `start`, which closes a cycle.
fn walk(start: &Gc<Node>, random: &mut fastrand::Rng) -> usize {
    let mut here = start.clone();
    let mut rewired = 0;
    for _ in 0..STEPS_PER_WALK {
        let next = match random.choice(here.edges().iter_mut()) {
            None => break,
            Some(edge) if random.u8(..REWIRE_ONE_IN) == 0 => {
                rewired += 1;
                mem::replace(edge, start.clone())
            }
            Some(edge) => edge.clone(),
        };
        here = next;
    }
    rewired
}
