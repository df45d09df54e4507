//! After every `collect()`, exactly what the definition of an ephemeron keeps is left.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use rand::rngs::SmallRng;
use rand::seq::IteratorRandom;
use rand::{Rng, SeedableRng};
use recycler::{Gc, Trace, Weak, WeakMap, collect};

use crate::harness::alone;

const NODES: usize = 12;

#[derive(Default, Trace)]
struct Node {
    edges: Mutex<Vec<Gc<Node>>>,
    map: WeakMap<Node, Vec<Gc<Node>>>,
}

#[derive(Default)]
struct Model {
    edges: BTreeSet<(usize, usize)>,
    /// By map and key.
    entries: BTreeMap<(usize, usize), Vec<usize>>,
}

impl Model {
    fn reached_from(&self, mut live: BTreeSet<usize>) -> BTreeSet<usize> {
        loop {
            let edges = (self.edges.iter()).filter(|(from, _)| live.contains(from));
            let entries = (self.entries.iter())
                .filter(|((map, key), _)| live.contains(map) && live.contains(key));
            let targets = (edges.map(|(_, to)| to)).chain(entries.flat_map(|(_, value)| value));
            let more = BTreeSet::from_iter(targets.chain(&live).copied());
            if more == live {
                return live;
            }
            live = more;
        }
    }
}

fn run(seed: u64) {
    let (random, mut model) = (&mut SmallRng::seed_from_u64(seed), Model::default());
    let mut held = BTreeMap::from_iter((0..NODES).map(|id| (id, Gc::<Node>::default())));
    let weak: Vec<Weak<Node>> = held.values().map(Gc::downgrade).collect();
    for _ in 0..random.random_range(5..40) {
        let [map, key, first, second] = [(); 4].map(|()| random.random_range(0..NODES));
        if random.random_ratio(1, 6) {
            held[&map].edges.lock().unwrap().push(held[&key].clone());
            model.edges.insert((map, key));
        } else {
            let mut value = vec![first, second];
            value.extend([map, key].into_iter().filter(|_| random.random()));
            let handles = value.iter().map(|id| held[id].clone()).collect();
            held[&map].map.insert(&held[&key], handles);
            model.entries.insert((map, key), value);
        }
    }
    while !held.is_empty() {
        let count = random.random_range(1..5);
        for id in held.keys().copied().choose_multiple(random, count) {
            held.remove(&id);
        }
        collect();
        let live = model.reached_from(held.keys().copied().collect());
        let left = BTreeMap::from_iter((0..NODES).filter_map(|id| Some((id, weak[id].upgrade()?))));
        assert_eq!(
            BTreeSet::from_iter(left.keys().copied()),
            live,
            "seed {seed}"
        );
        for (&id, node) in &left {
            let keys = (live.iter()).filter(|&&key| model.entries.contains_key(&(id, key)));
            assert_eq!(node.map.len(), keys.clone().count(), "seed {seed}");
            assert!(
                keys.into_iter()
                    .all(|key| node.map.contains_key(&left[key]))
            );
        }
    }
}

#[test]
fn exactly_what_both_key_and_map_reach_is_kept() {
    let _alone = alone();
    (0..1000).for_each(run);
}
