//! Breadth-first searches of a graph that could change meanwhile.

use std::collections::VecDeque;
use std::sync::RwLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use fastrand::Rng;
use recycler::Trace;

use super::super::Ptr;
use crate::speed::programs::job::Job;

const NODES: usize = 300_000;
const NEIGHBOURS: usize = 5;
const SEARCHES: u32 = 10;

#[derive(Default, Trace)]
struct Node {
    /// Relaxed: there is one thread.
    last_search: AtomicU32,
    neighbours: RwLock<Vec<Ptr<Node>>>,
}

fn random_graph(size: usize) -> Vec<Ptr<Node>> {
    let nodes = Vec::from_iter((0..size).map(|_| Ptr::new(Node::default())));
    let mut random = Rng::with_seed(2);
    for node in &nodes {
        let chosen = (0..NEIGHBOURS).map(|_| Ptr::clone(&nodes[random.usize(..size)]));
        node.neighbours.write().unwrap().extend(chosen);
    }
    nodes
}

fn count_reachable(start: &Ptr<Node>, search: u32) -> u64 {
    let mut frontier = VecDeque::from([Ptr::clone(start)]);
    let mut reached = 0;
    while let Some(node) = frontier.pop_front() {
        if node.last_search.swap(search, Relaxed) != search {
            reached += 1;
            frontier.extend(node.neighbours.read().unwrap().iter().cloned());
        }
    }
    reached
}

pub fn run(job: &Job) -> u64 {
    let nodes = random_graph(job.scaled(NODES)).leak();
    (1..=SEARCHES)
        .map(|search| count_reachable(&nodes[search as usize % nodes.len()], search))
        .sum()
}
