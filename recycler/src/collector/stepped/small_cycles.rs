//! The shortcut for small cycles frees cells directly, and in a slab no sanitizer sees that.
//!
//! A cell has been freed if new objects get its address.

use std::collections::HashSet;
use std::panic::resume_unwind;
use std::sync::{Mutex, mpsc};

use super::nodes::{Drops, Token};
use super::rig::{Rig, deferred};
use crate::{AtomicGc, Gc, Shape, Trace, Tracer, eager};

const MORE_THAN_A_SLAB: usize = 1000;

#[derive(Trace)]
enum Edge {
    Small(Gc<Member>),
    Large(Gc<Large>),
    Aligned(Gc<Aligned>),
    Eager(eager::Arc<Member>),
    Slot(AtomicGc<Member>),
}

type Destructor = Box<dyn FnOnce(&mut Vec<Edge>) + Send + Sync>;

/// Claims a plain drop whatever its destructor does, since only such members are freed directly.
struct Member {
    edges: Mutex<Vec<Edge>>,
    destructor: Mutex<Option<Destructor>>,
    _token: Token,
}

// SAFETY: it traces its edges once, under their lock. Safety does not rest on the claim.
unsafe impl Trace for Member {
    fn trace(&self, tracer: &mut Tracer) {
        self.edges.trace(tracer);
    }

    fn describe_edges(shape: &mut Shape) {
        shape.owns::<Mutex<Vec<Edge>>>();
        shape.plain_drop();
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        if let Some(destructor) = self.destructor.get_mut().unwrap().take() {
            destructor(self.edges.get_mut().unwrap());
        }
    }
}

#[derive(Trace)]
struct Large(Member, [u8; 4096]);

#[derive(Trace)]
#[repr(align(64))]
struct Aligned(Member);

impl Member {
    fn new(drops: &Drops, edges: impl IntoIterator<Item = Edge>) -> Self {
        Self {
            edges: Mutex::new(Vec::from_iter(edges)),
            destructor: Mutex::default(),
            _token: drops.token(),
        }
    }

    fn link(&self, edge: Edge) {
        self.edges.lock().unwrap().push(edge);
    }

    fn on_drop(&self, destructor: impl FnOnce(&mut Vec<Edge>) + Send + Sync + 'static) {
        *self.destructor.lock().unwrap() = Some(Box::new(destructor));
    }
}

fn first(edges: &[Edge]) -> &Gc<Member> {
    match &edges[0] {
        Edge::Small(next) => next,
        _ => unreachable!("a ring has no other edges"),
    }
}

fn address(member: &Gc<Member>) -> usize {
    Gc::as_ptr(member).addr()
}

/// Its first member, and the addresses of all in the order of the edges. `prepare` gets each
/// with its place. No handle is dropped on the way, so none is a root yet.
fn ring(
    drops: &Drops,
    len: usize,
    mut prepare: impl FnMut(usize, &Gc<Member>),
) -> (Gc<Member>, Vec<usize>) {
    let root = Gc::new(Member::new(drops, []));
    prepare(0, &root);
    let (mut next, mut addresses) = (root.clone(), vec![address(&root); len]);
    for place in (1..len).rev() {
        next = Gc::new(Member::new(drops, [Edge::Small(next)]));
        prepare(place, &next);
        addresses[place] = address(&next);
    }
    root.link(Edge::Small(next));
    (root, addresses)
}

/// Checks that all these cells have been freed, except the one at the place `kept`.
#[track_caller]
fn assert_freed(addresses: &[usize], kept: Option<usize>) {
    let drops = Drops::default();
    let new = Vec::from_iter((0..MORE_THAN_A_SLAB).map(|_| Gc::new(Member::new(&drops, []))));
    let taken = HashSet::<_>::from_iter(new.iter().map(address));
    assert_eq!(taken.len(), MORE_THAN_A_SLAB, "a cell was given out twice");
    let left = (0..addresses.len()).filter(|&place| !taken.contains(&addresses[place]));
    assert_eq!(
        Vec::from_iter(left),
        Vec::from_iter(kept),
        "cells not freed"
    );
}

/// Runs the rest of a round, in which the shortcut has to destroy `len` objects with one edge each.
#[track_caller]
fn end_round(rig: &mut Rig, drops: &Drops, len: usize) {
    rig.collector.round();
    let stats = rig.stats();
    assert_eq!((drops.count(), stats.cycles_freed), (len, 1));
    assert_eq!(stats.edges_traced, len as u64, "each is traced once");
}

#[test]
fn each_cell_of_a_ring_is_freed_once() {
    for len in 1..=32 {
        let (mut rig, drops) = (Rig::new(), Drops::default());
        let (root, addresses) = ring(&drops, len, |_, _| {});
        drop(root);
        end_round(&mut rig, &drops, len);
        assert_freed(&addresses, None);
        rig.finish_and_audit_slabs();
    }
}

#[test]
fn members_that_are_roots_of_the_same_pass_are_freed_once() {
    let (mut rig, drops, mut handles) = (Rig::new(), Drops::default(), Vec::new());
    let (root, addresses) = ring(&drops, 4, |_, member| handles.push(member.clone()));
    drop((root, handles));
    end_round(&mut rig, &drops, 4);
    assert_freed(&addresses, None);
    rig.finish_and_audit_slabs();
}

#[test]
fn a_member_among_a_threads_suspects_keeps_its_cell() {
    for kept in 1..3 {
        let (mut rig, drops, mut handle) = (Rig::new(), Drops::default(), None);
        let (root, addresses) = ring(&drops, 3, |place, member| {
            if place == kept {
                handle = Some(member.clone());
            }
        });
        drop(root);
        // Until the round has taken the suspects.
        while rig.stats().roots == 0 {
            rig.collector.step();
        }
        drop(handle);
        end_round(&mut rig, &drops, 3);
        assert_freed(&addresses, Some(kept));
        rig.finish_and_audit_slabs();
    }
}

/// For each member of a ring in turn, `escape` gets the edges that lead to it as they are about to
/// be dropped. The member's cell has to stay while the result does.
fn assert_keeps_cell<T: Send + 'static>(escape: fn(&mut Vec<Edge>) -> T) {
    const LEN: usize = 3;
    for kept in 0..LEN {
        let (mut rig, drops) = (Rig::new(), Drops::default());
        let (tell, told) = mpsc::channel();
        let (root, addresses) = ring(&drops, LEN, |place, member| {
            if (place + 1) % LEN == kept {
                let tell = tell.clone();
                member.on_drop(move |edges| tell.send(escape(edges)).unwrap());
            }
        });
        drop(root);
        end_round(&mut rig, &drops, LEN);
        let escaped = told.try_recv().unwrap();
        assert_freed(&addresses, Some(kept));
        drop(escaped);
        rig.finish_and_audit_slabs();
        assert_eq!(drops.count(), LEN);
    }
}

#[test]
fn a_clone_that_escapes_keeps_its_cell() {
    assert_keeps_cell(|edges| first(edges).clone());
}

#[test]
fn a_handle_that_is_moved_out_keeps_its_cell() {
    assert_keeps_cell(std::mem::take);
}

#[test]
fn a_first_weak_pointer_from_a_destructor_keeps_its_cell() {
    assert_keeps_cell(|edges| Gc::downgrade(first(edges)));
}

#[test]
fn a_reference_that_a_destructor_retires_keeps_its_cell() {
    assert_keeps_cell(|edges| AtomicGc::from(first(edges).clone()).store(None));
}

#[test]
fn a_member_that_a_destructor_defers_goes_into_quarantine() {
    assert_keeps_cell(|edges| drop(deferred(first(edges).clone())));
}

#[test]
fn a_panic_in_any_members_drop_drops_and_frees_each_once() {
    for panicking in 1..8_u32 {
        let (mut rig, drops) = (Rig::new(), Drops::default());
        let (root, addresses) = ring(&drops, 3, |place, member| {
            if panicking >> place & 1 != 0 {
                member.on_drop(|_| resume_unwind(Box::new(())));
            }
        });
        drop(root);
        end_round(&mut rig, &drops, 3);
        assert_eq!(
            rig.stats().destructor_panics,
            u64::from(panicking.count_ones())
        );
        assert_freed(&addresses, None);
        rig.finish_and_audit_slabs();
    }
}

#[test]
fn what_hangs_from_a_ring_and_escapes_stays_intact() {
    let (mut rig, drops, tails) = (Rig::new(), Drops::default(), Drops::default());
    let (root, mut addresses) = ring(&drops, 2, |_, _| {});
    let (tail, (tell, told)) = (Gc::new(Member::new(&tails, [])), mpsc::channel());
    addresses.push(address(&tail));
    // First, so that it has become a member by the time the counts add up.
    root.edges.lock().unwrap().insert(0, Edge::Small(tail));
    root.on_drop(move |edges| tell.send(first(edges).clone()).unwrap());
    drop(root);
    rig.collector.round();
    let tail = told.try_recv().unwrap();
    assert_eq!((drops.count(), tails.count()), (2, 0));
    assert_freed(&addresses, Some(2));
    assert!(Gc::try_deref(&tail).is_some());
    drop(tail);
    rig.finish_and_audit_slabs();
    assert_eq!(tails.count(), 1);
}

#[test]
fn a_ring_of_every_kind_of_cell_and_edge_is_freed_once() {
    const KINDS: usize = 5;
    for root_kind in 0..KINDS {
        let (mut rig, drops) = (Rig::new(), Drops::default());
        let small = Gc::new(Member::new(&drops, []));
        let (mut next, mut root) = (Edge::Small(small.clone()), None);
        for kind in 0..KINDS {
            let member = Member::new(&drops, [next]);
            next = match kind {
                0 => Edge::Small(Gc::new(member)),
                1 => Edge::Large(Gc::new(Large(member, [0; 4096]))),
                2 => Edge::Aligned(Gc::new(Aligned(member))),
                3 => Edge::Eager(eager::Arc::new(member)),
                _ => Edge::Slot(Gc::new(member).into()),
            };
            if kind == root_kind {
                root = Some(match &next {
                    Edge::Small(handle) => Edge::Small(handle.clone()),
                    Edge::Large(handle) => Edge::Large(handle.clone()),
                    Edge::Aligned(handle) => Edge::Aligned(handle.clone()),
                    Edge::Eager(handle) => Edge::Eager(handle.clone()),
                    Edge::Slot(slot) => Edge::Slot(AtomicGc::new(slot.load())),
                });
            }
        }
        small.link(next);
        // The first to be dropped is the first root.
        drop((root, small));
        end_round(&mut rig, &drops, KINDS + 1);
        rig.finish_and_audit_slabs();
    }
}

/// Before the attempt is over, the root's slab is empty and holds objects of another size.
#[test]
fn a_root_that_has_been_freed_is_not_touched_again() {
    const PATTERN: [u64; 128] = [u64::MAX; 128];
    // So many drops of distant objects are applied at once.
    const HANDLES: usize = 32;
    let (mut rig, drops, (tell, told)) = (Rig::new(), Drops::default(), mpsc::channel());
    rig.collector.core.scales.restock_bytes = 0;
    // The first cell of a slab has its header where that of any other size has.
    let first_cell = Gc::new(Member::new(&drops, []));
    let (root, addresses) = ring(&drops, 1, |_, _| {});
    let tail = Gc::new(Large(Member::new(&drops, []), [0; 4096]));
    (tail.0).on_drop(move |_| tell.send(Gc::new(PATTERN)).unwrap());
    (vec![tail; HANDLES].into_iter()).for_each(|tail| root.link(Edge::Large(tail)));
    // The collector frees the rest of the slab earlier in the round.
    let rest = Vec::from_iter((0..MORE_THAN_A_SLAB).map(|_| Gc::new(Member::new(&drops, []))));
    drop((first_cell, rest, root));
    rig.collector.round();
    let successor = told.try_recv().unwrap();
    let place = successor.as_ptr_range();
    assert!((place.start.addr()..place.end.addr()).contains(&addresses[0]));
    assert!(*successor == PATTERN, "the root's word was written");
    drop(successor);
    rig.finish_and_audit_slabs();
}
