//! A large heap into which garbage points goes over to the buffers, a slab at a time.

use std::sync::Mutex;

use super::rig::Rig;
use crate::probes::PauseCause;
use crate::{Gc, Trace, eager};

const NODES: usize = 140_000;

#[derive(Default, Trace)]
struct Node(Mutex<[Option<Gc<Node>>; 2]>);

fn node(edges: [Option<&Gc<Node>>; 2]) -> Gc<Node> {
    Gc::new(Node(Mutex::new(edges.map(Option::<&_>::cloned))))
}

fn is_deferred(node: &Gc<Node>) -> bool {
    Gc::object(node).word().peek().is_deferred()
}

impl Rig {
    fn is_marked(&self, node: &Gc<Node>) -> bool {
        self.hub.deferred_slabs.has(Gc::object(node))
    }

    /// Runs a full pass until it has taken all the nodes as its roots.
    fn begin_pass_over<'a>(&mut self, nodes: impl Iterator<Item = &'a Gc<Node>> + Clone) {
        for _ in 0..2 {
            nodes.clone().for_each(|node| drop(node.clone()));
            self.collector.round();
        }
        self.collector.begin_full_pass();
        // Taking a root clears its purple.
        while (nodes.clone()).any(|node| Gc::object(node).word().peek().is_purple()) {
            self.collector.round();
        }
    }

    /// Has a full pass see all the nodes, while a dead cycle points to each anchor.
    fn pass_over<'a>(&mut self, nodes: &[Gc<Node>], anchors: impl Iterator<Item = &'a Gc<Node>>) {
        self.begin_pass_over(nodes.iter());
        for anchor in anchors {
            let request = node([Some(anchor), None]);
            request.0.lock().unwrap()[1] = Some(request.clone());
        }
        while self.collector.is_in_full_pass() {
            self.collector.round();
        }
    }

    fn marked_heap(&mut self) -> Vec<Gc<Node>> {
        let nodes = heap(NODES);
        self.pass_over(&nodes, nodes.iter().step_by(8));
        nodes
    }
}

fn heap(nodes: usize) -> Vec<Gc<Node>> {
    Vec::from_iter((0..nodes).map(|_| Gc::default()))
}

#[test]
fn it_takes_a_large_heap_and_garbage_that_points_into_it() {
    for (len, step, defers) in [(NODES, 8, true), (NODES, 24, false), (NODES / 2, 4, false)] {
        let (mut rig, nodes) = (Rig::new(), heap(len));
        rig.pass_over(&nodes, nodes.iter().step_by(step));
        let marked = nodes.iter().filter(|node| rig.is_marked(node)).count();
        // The last slab also has cells that the pass has not seen.
        let expected = if defers { len - 1000..len } else { 0..1 };
        assert!(expected.contains(&marked), "{marked} of {len}");
        assert!((nodes.iter()).all(|node| is_deferred(node) == rig.is_marked(node)));
        drop(nodes);
        rig.finish_and_audit_slabs();
    }
}

#[test]
fn a_clone_goes_to_the_buffer_and_outlives_its_source() {
    let mut rig = Rig::new();
    let mut nodes = rig.marked_heap();
    let (source, freed) = (nodes.swap_remove(0), rig.stats().objects_freed);
    let clone = source.clone();
    assert_eq!(Gc::object(&clone).word().peek().count(), 1);
    drop(source);
    rig.collector.collect();
    assert_eq!(rig.stats().objects_freed, freed);
    drop((clone, nodes));
    rig.finish_and_audit_slabs();
}

#[test]
fn a_slab_with_any_other_cell_is_left_in_place() {
    /// With an eager object's header, its cell is as large as a node's.
    #[derive(Default, Trace)]
    struct Small(
        #[cfg(target_pointer_width = "64")] Mutex<Option<Gc<Node>>>,
        #[cfg(target_pointer_width = "32")] std::sync::OnceLock<Gc<Node>>,
    );

    let mut rig = Rig::new();
    let mut nodes = heap(10);
    let eager = eager::Arc::new(Small::default());
    nodes.extend(heap(NODES));
    let (freed, unseen) = (nodes.swap_remove(5000), nodes.swap_remove(10_000));
    drop(freed);
    let eager_slab = eager::Arc::object(&eager).slab_number();
    assert!(Gc::object(&nodes[0]).slab_number() == eager_slab);
    // The pass sees it too.
    drop(eager.clone());
    rig.collector.round();
    drop(eager.clone());
    rig.pass_over(&nodes, nodes.iter().step_by(8));
    for neighbour in [0, 5001, 10_001].map(|place| &nodes[place]) {
        assert!(!rig.is_marked(neighbour) && !is_deferred(neighbour));
    }
    assert!(rig.is_marked(&nodes[15_000]));
    drop((nodes, unseen, eager));
    rig.finish_and_audit_slabs();
}

#[test]
fn the_mark_goes_before_a_cell_is_used_again() {
    let mut rig = Rig::new();
    let mut nodes = rig.marked_heap();
    // The collector is the last to need the first cell, and this thread the second.
    let weak = Gc::downgrade(&nodes[5000]);
    for place in [0, 5000] {
        drop(nodes.swap_remove(place));
    }
    rig.collector.collect();
    assert!(!rig.is_marked(&nodes[1]));
    assert!(rig.is_marked(&nodes[5001]));
    drop(weak);
    assert!(!rig.collector.is_idle());
    rig.collector.collect();
    assert!(!rig.is_marked(&nodes[5001]));
    assert!(rig.is_marked(&nodes[10_000]));

    // A slab goes on offer only with many free cells.
    let slab = Gc::object(&nodes[5001]).slab_number();
    let is_beside = |node: &Gc<Node>| Gc::object(node).slab_number() == slab;
    let last = nodes[5001].clone();
    nodes.retain(|node| !is_beside(node));
    rig.collector.collect();
    let next = heap(NODES).into_iter().find(is_beside).unwrap();
    // The first makes the thread look at the marks.
    let clones = [nodes[10_000].clone(), next.clone()];
    assert_eq!(Gc::object(&next).word().peek().count(), 2);
    drop((nodes, last, next, clones));
    rig.finish_and_audit_slabs();
}

#[test]
fn slabs_into_which_no_garbage_points_are_left_in_place() {
    let (mut rig, nodes) = (Rig::new(), heap(NODES));
    let (first, second) = nodes.split_at(NODES / 2);
    rig.pass_over(&nodes, first.iter().step_by(4));
    assert!(first[..NODES / 3].iter().all(|node| rig.is_marked(node)));
    assert!(!second[1000..].iter().any(is_deferred));
    drop(nodes);
    rig.finish_and_audit_slabs();
}

#[test]
fn the_death_of_other_old_objects_defers_nothing() {
    let mut rig = Rig::new();
    let (nodes, others) = (heap(NODES), Gc::new(heap(NODES / 8)));
    rig.begin_pass_over(nodes.iter().chain(&*others));
    nodes.iter().for_each(|node| drop(node.clone()));
    drop(others);
    while rig.collector.is_in_full_pass() {
        rig.collector.round();
    }
    let deferred = nodes.iter().filter(|node| is_deferred(node)).count();
    drop(nodes);
    rig.finish_and_audit_slabs();
    assert_eq!(deferred, 0);
}

#[test]
fn dropping_weak_pointers_does_not_cost_a_chunk_each() {
    const DEAD: usize = 10_000;
    let mut rig = Rig::new();
    let mut nodes = rig.marked_heap();
    let weak = Vec::from_iter(nodes.drain(..DEAD).map(|node| Gc::downgrade(&node)));
    rig.collector.collect();
    let chunks = |rig: &Rig| rig.hub.pauses.of(PauseCause::Buffer).len();
    let before = chunks(&rig);
    for weak in weak {
        drop(weak);
        drop(nodes[5000].clone());
    }
    let opened = chunks(&rig) - before;
    drop(nodes);
    rig.finish_and_audit_slabs();
    assert!(opened < 100, "{opened} chunks for {DEAD} cells");
}
