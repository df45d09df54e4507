use super::Mutator;
use rand::Rng;
use recycler::compat::{Error, Heap, Layout, Root, Site};

pub const SITES: &[(Site, &str)] = &[
    (Site(50), "graph"),
    (Site(51), "node"),
    (Site(52), "ring member"),
];

const NODES: usize = 500;
const EDGES: usize = 3;
/// The standard deviation of the distance, in nodes, that an edge spans.
const SPREAD: f64 = 8.0;
const GRAPH: Layout = Layout::new(NODES, 8).at(SITES[0].0);
const NODE: Layout = Layout::new(EDGES, 8).at(SITES[1].0);

/// Normal enough: the sum of eight uniform bytes has a deviation of 209.
fn gaussian(random: &mut impl Rng) -> f64 {
    let sum: u32 = random
        .random::<u64>()
        .to_le_bytes()
        .into_iter()
        .map(u32::from)
        .sum();
    (f64::from(sum) - 1020.0) / 209.0
}

pub fn random_graphs<H: Heap>(m: &mut Mutator<H>) -> Result<(), Error> {
    let (kept, rounds) = m.scaled((40, 1000), (3, 20));
    let graphs = m.heap.push_frame(kept)?;
    for round in 0..rounds {
        let root = graphs.root(round % kept);
        if let Some(oldest) = m.heap.root(root)? {
            let mut node = m.child(oldest, 0)?;
            for step in 0..NODES {
                m.sum_value(node)?;
                node = m.child(node, step % EDGES)?;
            }
        }
        m.make_in(root, GRAPH, 0, [])?;
        for index in 0..NODES {
            let node = m.make(NODE, (round + index) as u64, [])?;
            let graph = m.get(root)?;
            m.heap.store(graph, index, Some(node))?;
        }
        let graph = m.get(root)?;
        for index in 0..NODES {
            let node = m.child(graph, index)?;
            for edge in 0..EDGES {
                let distance = (SPREAD * gaussian(&mut m.random)).round() as isize;
                let neighbour = m.child(
                    graph,
                    (index as isize + distance).rem_euclid(NODES as isize) as usize,
                )?;
                m.heap.store(node, edge, Some(neighbour))?;
            }
        }
    }
    m.at_peak();
    Ok(())
}

/// The next member of the ring, then the ring before.
const MEMBER: Layout = Layout::new(2, 8).at(SITES[2].0);
const MEMBERS: u64 = 4;

/// Leaves in `chain` the last of `rings` rings, each of which points to the one before. So every
/// ring but the last becomes a possible root before the rings that keep it alive do.
pub fn compound_cycle<H: Heap>(m: &mut Mutator<H>, chain: Root, rings: u64) -> Result<(), Error> {
    let [first, last] = m.frame()?;
    for ring in 0..rings {
        let member = m.make_in(first, MEMBER, ring, [chain, chain])?;
        m.heap.set_root(last, Some(member))?;
        for _ in 1..MEMBERS {
            m.make_in(last, MEMBER, ring, [last])?;
        }
        let (first, last) = (m.get(first)?, m.get(last)?);
        m.heap.store(first, 0, Some(last))?;
        m.heap.set_root(chain, Some(first))?;
    }
    m.heap.pop_frame()
}

pub fn compound_cycles<H: Heap>(m: &mut Mutator<H>) -> Result<(), Error> {
    let (rings, rounds) = m.scaled((1000, 12), (100, 6));
    let [chain] = m.frame()?;
    for _ in 0..rounds {
        compound_cycle(m, chain, rings)?;
        m.at_peak();
        let mut ring = m.heap.root(chain)?;
        while let Some(member) = ring {
            m.child(member, 0).and_then(|next| m.sum_value(next))?;
            ring = m.heap.load(member, 1)?;
        }
        m.heap.set_root(chain, None)?;
    }
    Ok(())
}
