//! Threads use a heap while the collector moves it over to the buffers, and while that is undone.

use std::sync::Mutex;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU8, AtomicUsize};

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use recycler::{Gc, Trace, Weak};

use crate::harness::{alone, during};

/// A full pass defers slabs from 131,072 objects on.
const SLOTS: usize = 140_000;
/// A ring of this many links is too large for a near pass.
const LINKS: usize = 10_000;
const WAVES: usize = 4;
const NODES_PER_WAVE: usize = 20_000;
const MOST_NODES: usize = SLOTS + WAVES * NODES_PER_WAVE;
const OPERATIONS_PER_BURST: usize = 512;

static DROPS: [AtomicU8; MOST_NODES] = [const { AtomicU8::new(0) }; MOST_NODES];

#[derive(Trace)]
struct Token(usize);

impl Drop for Token {
    fn drop(&mut self) {
        DROPS[self.0].fetch_add(1, SeqCst);
    }
}

/// Its drop is plain, so it dies in place unless it is deferred.
#[derive(Trace)]
struct Node {
    number: usize,
    token: Gc<Token>,
    edge: Mutex<Option<Gc<Node>>>,
}

impl Node {
    fn new(number: usize) -> Gc<Self> {
        Gc::new(Self {
            number,
            token: Gc::new(Token(number)),
            edge: Mutex::default(),
        })
    }

    /// The caller has noted the number, since another node may have the cell by now.
    fn assert_intact(&self, number: usize) {
        assert_eq!((self.number, self.token.0), (number, number));
        assert_eq!(DROPS[number].load(SeqCst), 0, "{number} was dropped early");
    }
}

#[derive(Trace)]
struct Link {
    next: Mutex<Option<Gc<Link>>>,
    nodes: Vec<Gc<Node>>,
}

fn ring(parts: impl IntoIterator<Item = Vec<Gc<Node>>>) -> Gc<Link> {
    let link = |next, nodes| {
        let next = Mutex::new(next);
        Gc::new(Link { next, nodes })
    };
    let first = link(None, Vec::new());
    let last = (parts.into_iter()).fold(first.clone(), |next, nodes| link(Some(next), nodes));
    *first.next.lock().unwrap() = Some(last);
    first
}

struct Heap {
    slots: Vec<Mutex<Gc<Node>>>,
    nodes: AtomicUsize,
    bursts: AtomicUsize,
    wave: AtomicUsize,
}

impl Heap {
    fn get(&self, slot: usize) -> Gc<Node> {
        self.slots[slot].lock().unwrap().clone()
    }

    /// A death costs a slab its mark, so each wave replaces nodes in a stretch of its own.
    fn burst(&self) {
        let mut random = SmallRng::seed_from_u64(self.bursts.fetch_add(1, Relaxed) as u64);
        let wave = self.wave.load(Relaxed);
        let stretch = wave * SLOTS / WAVES..(wave + 1) * SLOTS / WAVES;
        let mut held: Vec<(usize, Gc<Node>)> = Vec::new();
        let mut weak: Vec<(usize, Weak<Node>)> = Vec::new();
        for _ in 0..OPERATIONS_PER_BURST {
            let node = self.get(random.random_range(0..SLOTS));
            let slot = random.random_range(stretch.clone());
            match random.random_range(0..8) {
                0 => {
                    let has_room = |nodes| nodes < SLOTS + (wave + 1) * NODES_PER_WAVE;
                    let next = |nodes| has_room(nodes).then_some(nodes + 1);
                    let Ok(number) = self.nodes.try_update(Relaxed, Relaxed, next) else {
                        continue;
                    };
                    let new = Node::new(number);
                    // A stale mark would buffer this clone, while its drop counts in place.
                    held.push((number, new.clone()));
                    let old = std::mem::replace(&mut *self.slots[slot].lock().unwrap(), new);
                    weak.extend(
                        random
                            .random_bool(0.5)
                            .then(|| (old.number, Gc::downgrade(&old))),
                    );
                    held.extend(random.random_bool(0.5).then(|| (old.number, old.clone())));
                }
                1 => {
                    *self.get(slot).edge.lock().unwrap() = Some(self.get(stretch.start + slot % 64))
                }
                2 => drop(ring([vec![node, self.get(slot)]])),
                3 => weak.push((node.number, Gc::downgrade(&node))),
                4 if !weak.is_empty() => {
                    let (number, weak) = weak.swap_remove(random.random_range(0..weak.len()));
                    held.extend(weak.upgrade().map(|node| (number, node.clone())));
                }
                5 if !held.is_empty() => {
                    let (number, node) = held.swap_remove(random.random_range(0..held.len()));
                    node.assert_intact(number);
                }
                _ => held.push((node.number, node.clone())),
            }
        }
        for (number, node) in held {
            node.assert_intact(number);
        }
    }
}

#[test]
fn every_node_is_dropped_once_and_none_early() {
    let alone = alone();
    let before = recycler::stats();
    let heap = Heap {
        slots: Vec::from_iter((0..SLOTS).map(Node::new).map(Mutex::new)),
        nodes: SLOTS.into(),
        bursts: 0.into(),
        wave: 0.into(),
    };
    for wave in 0..WAVES {
        heap.wave.store(wave, Relaxed);
        let part = |link| Vec::from_iter((link..SLOTS).step_by(LINKS).map(|slot| heap.get(slot)));
        let ring = ring((0..LINKS).map(part));
        // Once it is old, only a pass that sees every node can free it.
        drop(ring.clone());
        recycler::collect();
        let burst = || heap.burst();
        during(burst, || {
            during(burst, || {
                drop(ring);
                recycler::collect();
                let nodes = SLOTS + (wave + 1) * NODES_PER_WAVE;
                alone.wait_until(|| heap.nodes.load(Relaxed) == nodes);
            });
        });
        for slot in &heap.slots {
            let node = slot.lock().unwrap();
            node.assert_intact(node.number);
        }
    }
    assert!(DROPS.iter().any(|drops| drops.load(SeqCst) > 0));

    drop(heap);
    recycler::collect();
    let wrong = DROPS.iter().position(|drops| drops.load(SeqCst) != 1);
    assert_eq!(wrong, None, "not dropped exactly once");
    let after = recycler::stats();
    assert_eq!(after.live_objects(), before.live_objects());
    assert_eq!(after.destructor_panics, before.destructor_panics);
}
