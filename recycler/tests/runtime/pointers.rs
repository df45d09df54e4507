//! Weak, unsized and raw pointers, and cycles through them.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::channel;
use std::sync::{Arc, Mutex, OnceLock};

use recycler::{Gc, Trace, TraceAny, Weak, coerce, collect, stats};

use crate::harness::{alone, during};
use crate::nodes::{Drops, Node, Token};

/// Can point to anything, itself included.
#[derive(Trace)]
struct Knot(OnceLock<Box<dyn TraceAny>>, Token);

/// `convert` makes the edge by which a knot points to itself.
fn check_cycle_through<Edge: TraceAny>(convert: impl FnOnce(Gc<Knot>) -> Edge) {
    let (_alone, drops) = (alone(), Drops::default());
    let knot = Gc::new(Knot(OnceLock::new(), drops.token()));
    knot.0.get_or_init(|| Box::new(convert(knot.clone())));
    drop(knot.clone());
    collect();
    assert_eq!(drops.count(), 0);
    drop(knot);
    collect();
    assert_eq!(drops.count(), 1);
}

#[test]
fn a_cycle_through_a_trait_object_is_collected() {
    trait Untraced {}
    impl Untraced for Knot {}
    check_cycle_through(|knot| coerce!(knot => dyn Untraced));
}

#[test]
fn a_cycle_through_any_is_collected() {
    check_cycle_through(|knot| coerce!(knot => dyn Any));
    check_cycle_through(|knot| {
        let any = coerce!(knot => dyn TraceAny).downcast::<u8>().unwrap_err();
        any.downcast::<Knot>().unwrap()
    });
}

#[test]
fn a_cycle_through_a_slice_is_collected() {
    check_cycle_through(|knot| Gc::<[_]>::from(vec![knot; 1000]));
    check_cycle_through(|knot| coerce!(Gc::new([knot]) => [Gc<Knot>]));
}

#[test]
fn a_raw_pointer_is_a_root_until_it_is_taken_back() {
    let (_alone, drops) = (alone(), Drops::default());
    let ring = drops.ring(2);
    let raw = Gc::into_raw(ring.clone());
    assert_eq!(raw, Gc::as_ptr(&ring));
    drop(ring);
    collect();
    assert_eq!(drops.count(), 0);
    // SAFETY: it is an unsizing coercion of a pointer from `into_raw`, used once.
    drop(unsafe { Gc::from_raw(raw as *const dyn TraceAny) });
    collect();
    assert_eq!(drops.count(), 2);
}

#[test]
fn a_handle_behind_an_arc_is_a_root() {
    let (_alone, drops) = (alone(), Drops::default());
    let shared = Arc::new(drops.ring(2));
    let knot = Gc::new(Knot(OnceLock::new(), drops.token()));
    knot.0
        .get_or_init(|| Box::new((knot.clone(), Arc::clone(&shared))));
    drop(knot);
    collect();
    assert_eq!(drops.count(), 1);
    drop(shared);
    collect();
    assert_eq!(drops.count(), 3);
}

#[test]
fn a_weak_pointer_keeps_neither_the_value_nor_the_cell() {
    let (_alone, drops, before) = (alone(), Drops::default(), stats());
    let strong = [drops.node(), drops.ring(2)];
    let weak = strong.each_ref().map(Gc::downgrade);
    collect();
    assert!(Gc::ptr_eq(&weak[1].upgrade().unwrap(), &strong[1]));
    drop(strong);
    collect();
    assert!(weak.iter().all(|weak| weak.upgrade().is_none()));
    assert_eq!(
        (drops.count(), stats().live_objects()),
        (3, before.live_objects())
    );
    assert!(Weak::<u8>::new().upgrade().is_none());
}

#[test]
fn a_destructor_cannot_upgrade_to_its_own_object() {
    let (_alone, drops) = (alone(), Drops::default());
    for is_ring in [false, true] {
        let (this, (tell, told)) = (Arc::new(OnceLock::<Weak<Node>>::new()), channel());
        let theirs = Arc::clone(&this);
        let node = drops.node_with(move |_| tell.send(theirs.wait().upgrade().is_some()).unwrap());
        this.get_or_init(|| Gc::downgrade(&node));
        drop(if is_ring {
            drops.ring_through(node, 2)
        } else {
            node
        });
        assert_eq!(told.recv(), Ok(false));
    }
}

#[test]
fn an_upgrade_that_races_with_collection_gives_a_whole_ring_or_nothing() {
    let (_alone, drops) = (alone(), Drops::default());
    let newest = Mutex::new(Weak::<Node>::new());
    let walk = || {
        let weak = newest.lock().unwrap().clone();
        if let Some(first) = weak.upgrade() {
            assert!(Gc::ptr_eq(&first.next().next().next(), &first));
        }
        std::thread::yield_now();
    };
    during(walk, || {
        for _ in 0..200 {
            *newest.lock().unwrap() = Gc::downgrade(&drops.ring(3));
            collect();
        }
    });
    collect();
    assert_eq!(drops.count(), 600);
}

#[test]
fn new_cyclic_upgrades_only_once_it_has_returned() {
    let _alone = alone();
    let mut kept = Weak::new();
    let made = Gc::new_cyclic(|this| {
        kept = this.clone();
        collect();
        this.upgrade().is_some()
    });
    assert!(!*made);
    assert!(Gc::ptr_eq(&kept.upgrade().unwrap(), &made));
}

#[test]
fn new_cyclic_that_panics_drops_no_value_and_frees_the_cell() {
    let (_alone, before) = (alone(), stats());
    let mut kept = Weak::<Knot>::new();
    let attempt = AssertUnwindSafe(|| {
        Gc::new_cyclic(|this| {
            kept = this.clone();
            resume_unwind(Box::new(()))
        })
    });
    assert!(catch_unwind(attempt).is_err());
    assert!(kept.upgrade().is_none());
    collect();
    assert!(kept.upgrade().is_none());
    assert_eq!(stats().objects_freed, before.objects_freed + 1);
    assert_eq!(stats().destructor_panics, before.destructor_panics);
}
