//! A mutator interferes at every step of a pass, young and full.

use std::sync::mpsc::channel;
use std::sync::{Arc, Mutex, OnceLock};

use super::nodes::{Drops, Node};
use super::rig::{Rig, deferred};
use crate::{Gc, Stats, Trace, Tracer, Weak};

/// More than two rounds take on these graphs.
const STEPS: usize = 70;

/// For each number of steps: `build` makes a live graph, a pass over it takes that many
/// steps, and `interfere` changes it. No node may be dropped while the result is held.
fn sweep<Held>(build: fn(&Drops) -> Gc<Node>, interfere: fn(Gc<Node>) -> Held) -> Vec<Stats> {
    let run = |steps, is_old| {
        let (mut rig, drops) = (Rig::fine_grained(), Drops::default());
        let root = build(&drops);
        if is_old {
            drop(root.clone());
            rig.collector.collect();
        }
        drop(root.clone());
        rig.steps(steps);
        let held = interfere(root);
        rig.steps(STEPS);
        rig.collector.collect();
        assert_eq!(drops.count(), 0, "after {steps} steps");
        drop(held);
        rig.drain_by_rounds();
        rig.finish()
    };
    (0..STEPS)
        .flat_map(|steps| [run(steps, false), run(steps, true)])
        .collect()
}

/// A ring of two, with a second edge from the first node to itself.
fn ring_with_a_spare_edge(drops: &Drops) -> Gc<Node> {
    let ring = drops.ring(2);
    ring.link(ring.clone());
    ring
}

#[test]
fn a_handle_that_is_moved_during_marking_fails_sigma() {
    let runs = sweep(ring_with_a_spare_edge, |root| {
        {
            let mut edges = root.edges.lock().unwrap();
            let spare = edges.pop().unwrap();
            edges[0].link(spare);
        }
        root
    });
    assert!(runs.iter().any(|stats| stats.sigma_rejections > 0));
}

#[test]
fn an_edge_that_is_added_during_marking_is_rejected() {
    let add_an_edge = |root: Gc<Node>| {
        root.edges.lock().unwrap()[0].link(root.clone());
        root
    };
    let runs = sweep(ring_with_a_spare_edge, add_an_edge);
    assert!(runs.iter().any(|stats| stats.sigma_rejections > 0));
    // Σ cannot see a clone that is still in a buffer.
    let runs = sweep(|drops| deferred(ring_with_a_spare_edge(drops)), add_an_edge);
    assert!(runs.iter().any(|stats| stats.delta_rejections > 0));
}

#[test]
fn a_root_may_trade_places_with_an_edge() {
    sweep(ring_with_a_spare_edge, |root| {
        let second = root.next();
        second.link(root);
        second
    });
    sweep(ring_with_a_spare_edge, |root| {
        let second = root.edges.lock().unwrap().remove(0);
        second.link(root);
        second
    });
}

#[test]
fn an_upgrade_gives_all_that_the_object_reaches_or_nothing() {
    type Build = fn(&Drops) -> Gc<Node>;
    for build in [
        Drops::node as Build,
        |drops| drops.ring(1),
        |drops| drops.ring(2),
    ] {
        let mut outcomes = [0, 0];
        for steps in 0..STEPS {
            let (mut rig, drops) = (Rig::fine_grained(), Drops::default());
            let top = build(&drops);
            top.link(drops.ring(2));
            let weak = Gc::downgrade(&top);
            drop(top);
            rig.steps(steps);
            let revived = weak.upgrade();
            rig.collector.collect();
            let stats = rig.stats();
            let kept = if revived.is_some() {
                stats.objects_allocated
            } else {
                0
            };
            assert_eq!(drops.count() as u64, stats.objects_allocated - kept);
            outcomes[usize::from(revived.is_some())] += 1;
            drop(revived);
            rig.finish();
        }
        assert!(!outcomes.contains(&0));
    }
}

/// Both objects are doubted before one cut, so the first one's destructor runs
/// between that cut and the verdict on the second.
#[test]
fn an_upgrade_after_the_last_cut_vetoes_the_verdict() {
    let (mut rig, drops, (tell, told)) = (Rig::new(), Drops::default(), channel());
    let weak = Arc::new(OnceLock::<[Weak<Node>; 2]>::new());
    let pair = [1, 0].map(|other| {
        let (weak, tell) = (Arc::clone(&weak), tell.clone());
        drops.node_with(move |_| tell.send(weak.wait()[other].upgrade()).unwrap())
    });
    weak.get_or_init(|| pair.each_ref().map(Gc::downgrade));
    drop(pair);
    rig.collector.collect();
    let revived = told.try_recv().unwrap();
    assert_eq!((revived.is_some(), drops.count()), (true, 1));
    drop(revived);
    rig.finish();
    assert!(told.try_recv().unwrap().is_none());
}

/// Just before it is traced, it takes its peer's spare handle, as another thread could.
struct Grabber {
    peer: OnceLock<Gc<Grabber>>,
    spare: Mutex<Option<Gc<Grabber>>>,
}

// SAFETY: it traces each field once, and the move respects both locks.
unsafe impl Trace for Grabber {
    fn trace(&self, tracer: &mut Tracer) {
        if let Some(Ok(mut theirs)) = self.peer.get().map(|peer| peer.spare.try_lock())
            && let Some(spare) = theirs.take()
        {
            *self.spare.lock().unwrap() = Some(spare);
        }
        self.peer.trace(tracer);
        self.spare.trace(tracer);
    }
}

#[test]
fn a_handle_cannot_be_moved_during_sigma_preparation() {
    // Marking freezes one object at a time here, and so is misled.
    let mut rig = Rig::fine_grained();
    let root = Gc::new(Grabber {
        peer: OnceLock::new(),
        spare: Mutex::default(),
    });
    let (peer, spare) = (root.clone().into(), Mutex::new(Some(root.clone())));
    root.peer.get_or_init(|| Gc::new(Grabber { peer, spare }));
    drop(root.clone());
    rig.collector.round();
    assert!(Gc::try_deref(&root).is_some());
    assert_eq!(rig.stats().sigma_rejections, 1);

    drop((
        root.spare.lock().unwrap().take(),
        root.peer.wait().spare.lock().unwrap().take(),
    ));
    drop(root);
    rig.finish();
}

/// The pass finds more handles to the deferred member than it has counts, and no drop follows.
#[test]
fn a_clone_that_is_still_in_a_buffer_loses_no_root() {
    for steps in 0..STEPS {
        let (mut rig, drops) = (Rig::fine_grained(), Drops::default());
        let root = drops.ring(2);
        let mut edges = root.edges.lock().unwrap();
        let hot = deferred(edges.remove(0));
        edges.push(hot);
        drop(edges);
        drop(root.clone());
        rig.steps(steps);
        root.link(root.next());
        drop(root);
        rig.drain_by_rounds();
        rig.finish();
    }
}
