//! The errors in the published pseudocode, and the colours.

use std::sync::{Mutex, OnceLock};

use super::nodes::{Drops, Node, Token};
use super::rig::{Rig, deferred};
use crate::collector::Limits;
use crate::heap::NEAR_BYTES;
use crate::{Finalize, Gc, Trace, eager};

/// `MarkGray` must subtract the edge by which it first reaches a node.
#[test]
fn a_ring_with_one_root_goes_in_one_round() {
    for len in 1..5 {
        let (mut rig, drops) = (Rig::new(), Drops::default());
        drop(drops.ring(len));
        rig.collector.round();
        assert_eq!((drops.count(), rig.stats().cycles_freed), (len, 1));
        rig.finish();
    }
}

/// `Scan` must not blacken what is already white when it comes there again.
#[test]
fn garbage_that_is_reached_twice_goes_in_one_round() {
    let (mut rig, drops) = (Rig::new(), Drops::default());
    let clique = [(); 4].map(|()| drops.node());
    for from in &clique {
        clique.iter().for_each(|to| from.link(to.clone()));
    }
    drop(clique);
    rig.collector.round();
    assert_eq!((drops.count(), rig.stats().sigma_rejections), (4, 0));
    rig.finish();
}

/// `Refurbish` must not lose a member whose count reaches zero meanwhile.
#[test]
fn a_candidate_that_is_revived_and_taken_apart_is_freed() {
    let mut rejections = 0;
    for steps in 0..40 {
        let (mut rig, drops) = (Rig::fine_grained(), Drops::default());
        let weak = Gc::downgrade(&drops.ring(3));
        rig.steps(steps);
        if let Some(revived) = weak.upgrade() {
            revived.edges.lock().unwrap().clear();
        }
        rig.drain_by_rounds();
        assert_eq!(drops.count(), 3);
        rejections += rig.stats().delta_rejections;
    }
    assert!(rejections > 0);
}

/// `CollectRoots` must not clear `buffered` on a root that an earlier candidate absorbed.
#[test]
fn a_root_in_an_earlier_candidate_is_freed_once() {
    for (young_roots, steps) in [1, 2, 8]
        .into_iter()
        .flat_map(|roots| (0..30).map(move |steps| (roots, steps)))
    {
        let limits = Limits {
            young_roots,
            step_work: 1,
            ..Limits::default()
        };
        let (mut rig, drops) = (Rig::with(limits, 2), Drops::default());
        let ring = drops.ring(3);
        let weak = Gc::downgrade(&ring.next().next());
        drop(ring);
        rig.steps(steps);
        // Buffers the absorbed root a second time, unless it is condemned.
        drop(weak.upgrade());
        rig.drain_by_rounds();
        assert_eq!((drops.count(), rig.finish().cycles_freed), (3, 1));
    }
}

/// A change of a count must not blacken all that the object reaches.
#[test]
fn a_change_of_count_recolours_its_target_alone() {
    let (mut rig, drops) = (Rig::new(), Drops::default());
    let ring = drops.ring(1000);
    let second = ring.next();
    drop(ring.clone());
    rig.collector.collect();
    let traced = rig.stats().edges_traced;

    drop(second.clone());
    rig.collector.round();
    let kept = ring.clone();
    drop(ring);
    rig.collector.round();
    assert!(Gc::object(&second).word().load().is_purple());
    assert_eq!(rig.stats().edges_traced, traced);
    drop((kept, second));
    rig.finish();
}

#[test]
fn one_false_candidate_does_not_hold_back_other_garbage() {
    // Whether the shortcut frees the ring above it depends on which edges it follows first.
    for near_bytes in [NEAR_BYTES, 0] {
        let limits = Limits {
            near_bytes,
            step_work: 1,
            ..Limits::default()
        };
        let rejections = (0..60).map(|steps| rejections_of_a_revival_after(steps, limits));
        assert_eq!(rejections.sum::<u64>(), 1, "near within {near_bytes}");
    }
}

fn rejections_of_a_revival_after(steps: usize, limits: Limits) -> u64 {
    let (mut rig, revivable, garbage) = (Rig::with(limits, 2), Drops::default(), Drops::default());
    drop(garbage.ring(2));
    let false_candidate = revivable.ring(2);
    let weak = Gc::downgrade(&false_candidate);
    garbage.ring(2).link(false_candidate);
    drop(garbage.ring(2));

    let has_ended = (0..steps).any(|_| rig.collector.step());
    let revived = weak.upgrade();
    if !has_ended {
        rig.collector.round();
    }
    assert_eq!(garbage.count(), 6, "revived after {steps} steps");
    assert_eq!(revivable.count(), if revived.is_some() { 0 } else { 2 });
    let rejections = rig.stats().delta_rejections;
    drop(revived);
    rig.finish();
    rejections
}

#[test]
fn every_finalizer_of_a_cycle_runs_once_although_the_first_rescues_it() {
    static RESCUED: Mutex<Vec<Gc<Peer>>> = Mutex::new(Vec::new());

    #[derive(Trace)]
    #[trace(finalize)]
    struct Peer(OnceLock<Gc<Peer>>, Token);

    impl Finalize for Peer {
        fn finalize(&self) {
            RESCUED.lock().unwrap().extend(self.0.get().cloned());
        }
    }

    let (mut rig, drops) = (Rig::new(), Drops::default());
    let peers = [(); 3].map(|()| Gc::new(Peer(OnceLock::new(), drops.token())));
    for (place, peer) in peers.iter().enumerate() {
        peer.0.get_or_init(|| peers[(place + 1) % 3].clone());
    }
    drop(peers);
    rig.collector.collect();
    let rescued = std::mem::take(&mut *RESCUED.lock().unwrap());
    assert_eq!((rescued.len(), drops.count()), (3, 0));
    drop(rescued);
    rig.finish();
    assert_eq!((RESCUED.lock().unwrap().len(), drops.count()), (0, 3));
}

#[test]
fn dependent_cycles_go_in_one_round_from_the_top() {
    let (mut rig, drops) = (Rig::new(), Drops::default());
    let (tell, told) = std::sync::mpsc::channel();
    let mut below = None;
    for level in (0..5).rev() {
        let tell = tell.clone();
        let ring = drops.ring_through(drops.node_with(move |_| tell.send(level).unwrap()), 2);
        below.into_iter().for_each(|below| ring.link(below));
        below = Some(ring);
    }
    drop(below);
    rig.collector.round();
    assert_eq!(Vec::from_iter(told.try_iter()), [0, 1, 2, 3, 4]);
    assert_eq!(rig.stats().young_passes, 1);
    rig.finish();
}

#[test]
fn green_objects_are_neither_roots_nor_traced() {
    #[derive(Trace)]
    struct List(Option<Gc<List>>);

    #[derive(Trace)]
    struct Owner(Mutex<Option<Gc<Owner>>>, Option<Gc<List>>);

    let mut rig = Rig::new();
    let list = (0..1000).fold(None, |next, _| Some(Gc::new(List(next.clone()))));
    rig.collector.collect();
    assert_eq!((rig.stats().roots, rig.stats().edges_traced), (0, 0));

    let owner = Gc::new(Owner(Mutex::default(), list));
    *owner.0.lock().unwrap() = Some(owner.clone());
    drop(owner);
    assert!(rig.finish().edges_traced <= 4);
}

#[test]
fn a_young_pass_leaves_survivors_to_a_full_one() {
    let (mut rig, drops) = (Rig::new(), Drops::default());
    let old = drops.ring(2);
    drop(old.clone());
    rig.collector.round();
    // A cycle of one young and two old objects, whose only root is the young one.
    let young = drops.node();
    old.link(young.clone());
    young.link(old);
    drop(young);
    rig.collector.round();
    assert_eq!((drops.count(), rig.stats().full_passes), (0, 0));
    rig.collector.begin_full_pass();
    rig.collector.round();
    assert_eq!((drops.count(), rig.finish().cycles_freed), (3, 1));
}

/// A cycle, a plain link, another cycle: young, weakly held, deferred and old.
#[test]
fn a_destructor_can_read_all_that_is_not_on_its_own_cycle() {
    let histories: [fn(&Gc<Node>, &mut Rig); 4] = [
        |_, _| {},
        |top, _| drop(Gc::downgrade(top)),
        |top, _| drop(deferred(top.clone())),
        |top, rig| {
            drop(top.clone());
            rig.collector.collect();
        },
    ];
    for history in histories {
        let (mut rig, drops, (tell, told)) =
            (Rig::new(), Drops::default(), std::sync::mpsc::channel());
        let above = |child| {
            let tell = tell.clone();
            let node = drops
                .node_with(move |edges| tell.send(Gc::try_deref(&edges[0]).is_some()).unwrap());
            node.link(child);
            node
        };
        history(
            &drops.ring_through(above(above(drops.ring(1))), 2),
            &mut rig,
        );
        rig.finish();
        assert_eq!(Vec::from_iter(told.try_iter()), [true, true]);
    }
}

/// Marking goes over a large collection twice if that has the only handle of such an object.
#[test]
fn one_collect_finds_an_old_cycle_from_a_large_collection_through_get_mut() {
    #[derive(Trace)]
    struct Peer(Mutex<Vec<eager::Arc<Peer>>>, Token);

    let (mut rig, drops) = (Rig::new(), Drops::default());
    let peer = |edges| eager::Arc::new(Peer(Mutex::new(edges), drops.token()));
    let parent = peer(vec![peer(Vec::new()); Limits::default().frozen_edges]);
    drop(parent.clone());
    rig.collector.collect();

    let mut child = peer(Vec::new());
    let edges = eager::Arc::get_mut(&mut child).unwrap().0.get_mut();
    edges.unwrap().push(parent.clone());
    parent.0.lock().unwrap().push(child);
    drop(parent);
    rig.collector.collect();
    assert_eq!(drops.count(), 3);
    rig.finish();
}
