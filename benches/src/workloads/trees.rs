use super::Mutator;
use rand::Rng;
use recycler::compat::{Error, Heap, Layout, Ref, Site};
use std::ops::RangeInclusive;

const KEPT: Site = Site(10);
const PASSING: Site = Site(11);
const FIRST: Site = Site(12);
const REPLACEMENT: Site = Site(13);
pub const SITES: &[(Site, &str)] = &[
    (KEPT, "lasting tree"),
    (PASSING, "short-lived tree"),
    (FIRST, "first tree"),
    (REPLACEMENT, "new subtree"),
];

const NODE: Layout = Layout::new(2, 8);

fn build<H: Heap>(m: &mut Mutator<H>, node: Layout, height: u32, label: u64) -> Result<Ref, Error> {
    if height == 0 {
        return m.make(node, label, []);
    }
    let children = m.frame::<2>()?;
    for (side, root) in (0..).zip(children) {
        let child = build(m, node, height - 1, 2 * label + side)?;
        m.heap.set_root(root, Some(child))?;
    }
    let tree = m.make(node, label, children)?;
    m.heap.pop_frame()?;
    Ok(tree)
}

fn sum_tree<H: Heap>(m: &mut Mutator<H>, tree: Ref) -> Result<(), Error> {
    m.sum_value(tree)?;
    for side in 0..2 {
        if let Some(child) = m.heap.load(tree, side)? {
            sum_tree(m, child)?;
        }
    }
    Ok(())
}

pub fn binary_trees<H: Heap>(m: &mut Mutator<H>) -> Result<(), Error> {
    let height = m.scaled(14, 9);
    let [kept, passing] = m.frame()?;
    let tree = build(m, NODE.acyclic().at(KEPT), height, 1)?;
    m.heap.set_root(kept, Some(tree))?;
    for small in (4..height).step_by(2) {
        for label in 0..4 << (height - small) {
            let tree = build(m, NODE.acyclic().at(PASSING), small, label)?;
            sum_tree(m, tree)?;
            if label == 0 {
                m.heap.set_root(passing, Some(tree))?;
                m.at_peak();
                m.heap.set_root(passing, None)?;
            }
        }
    }
    m.get(kept).and_then(|tree| sum_tree(m, tree))
}

pub fn replace<H: Heap>(m: &mut Mutator<H>, heights: RangeInclusive<u32>) -> Result<(), Error> {
    let (height, replacements) = m.scaled((14, 5000), (10, 100));
    let [root] = m.frame()?;
    let tree = build(m, NODE.at(FIRST), height, 1)?;
    m.heap.set_root(root, Some(tree))?;
    m.at_peak();
    for label in 0..replacements {
        let new_height = m.random.random_range(heights.clone());
        let subtree = build(m, NODE.at(REPLACEMENT), new_height, label)?;
        let mut parent = m.get(root)?;
        let path: u32 = m.random.random();
        let side = |level: u32| (path >> level & 1) as usize;
        for level in new_height + 1..height {
            parent = m.child(parent, side(level))?;
        }
        m.heap.store(parent, side(new_height), Some(subtree))?;
    }
    m.get(root).and_then(|tree| sum_tree(m, tree))
}
