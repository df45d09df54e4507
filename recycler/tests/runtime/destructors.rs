//! Whatever a destructor does, memory stays safe and collection goes on.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::channel;
use std::sync::{Arc, Mutex};
use std::thread;

use recycler::{Gc, Trace, Tracer, collect, stats};

use crate::harness::alone;
use crate::nodes::{Drops, Node};

#[test]
fn run_on_the_collector_thread() {
    let (_alone, drops, (tell, told)) = (alone(), Drops::default(), channel());
    drop(drops.node_with(move |_| tell.send(thread::current()).unwrap()));
    assert_eq!(told.recv().unwrap().name(), Some("recycler"));
}

#[test]
fn reading_a_dead_peer_panics_with_advice() {
    let (_alone, drops, (tell, told)) = (alone(), Drops::default(), channel());
    let reader = drops.node_with(move |edges| {
        let panic = catch_unwind(AssertUnwindSafe(|| drop(edges[0].next()))).unwrap_err();
        tell.send((Gc::try_deref(&edges[0]).is_some(), panic))
            .unwrap();
    });
    drop(drops.ring_through(reader, 3));
    collect();
    let (was_readable, panic) = told.try_recv().unwrap();
    assert!(!was_readable);
    let message = panic.downcast::<String>().unwrap();
    assert!(
        message.contains("cycle is dead") && message.contains("try_deref"),
        "{message}"
    );
    assert_eq!(drops.count(), 3);
}

#[test]
fn what_hangs_off_a_dead_cycle_can_still_be_read() {
    let (_alone, drops, (tell, told)) = (alone(), Drops::default(), channel());
    let reader =
        drops.node_with(move |edges| tell.send(Gc::try_deref(&edges[0]).is_some()).unwrap());
    reader.link(drops.node());
    drop(drops.ring_through(reader, 2));
    collect();
    assert_eq!((told.try_recv(), drops.count()), (Ok(true), 3));
}

#[test]
fn a_dead_peer_that_is_cloned_or_moved_out_keeps_its_cell() {
    let (_alone, drops, (tell, told)) = (alone(), Drops::default(), channel());
    let before = stats().live_objects();
    let thief =
        drops.node_with(move |edges| tell.send([edges[0].clone(), edges.remove(0)]).unwrap());
    drop(drops.ring_through(thief, 3));
    collect();
    assert_eq!((drops.count(), stats().live_objects()), (3, before + 1));

    // The handles still work as handles, also on a new cycle.
    let [cloned, moved] = told.try_recv().unwrap();
    assert!(Gc::try_deref(&cloned).is_none() && Gc::ptr_eq(&cloned, &moved));
    assert!(Gc::downgrade(&cloned).upgrade().is_none());
    drops.ring(2).link(moved);
    collect();
    assert_eq!((drops.count(), stats().live_objects()), (5, before + 1));
    drop(cloned);
    collect();
    assert_eq!((drops.count(), stats().live_objects()), (5, before));
}

#[test]
fn a_child_that_is_cloned_or_moved_out_lives_on() {
    let (_alone, drops, (tell, told)) = (alone(), Drops::default(), channel());
    let parent =
        drops.node_with(move |edges| tell.send([edges[0].clone(), edges.remove(1)]).unwrap());
    parent.link(drops.ring(2));
    parent.link(drops.node());
    drop(parent);
    collect();
    let children = told.try_recv().unwrap();
    assert!(children.iter().all(|child| Gc::try_deref(child).is_some()));
    assert_eq!(drops.count(), 1);
    drop(children);
    collect();
    assert_eq!(drops.count(), 4);
}

#[test]
fn cycles_that_they_allocate_go_in_the_same_collect() {
    fn breed(drops: Drops, generations: usize) {
        if generations > 0 {
            let theirs = drops.clone();
            drop(drops.ring_through(drops.node_with(move |_| breed(theirs, generations - 1)), 2));
        }
    }
    let (_alone, drops) = (alone(), Drops::default());
    breed(drops.clone(), 100);
    collect();
    assert_eq!(drops.count(), 200);
}

#[test]
fn collect_inside_one_returns() {
    let (_alone, drops) = (alone(), Drops::default());
    drop(drops.node_with(|_| collect()));
    drop(drops.ring_through(drops.node_with(|_| collect()), 2));
    collect();
    assert_eq!(drops.count(), 3);
}

#[test]
fn panics_are_counted_and_nothing_leaks() {
    struct PanicsWhenDropped;

    impl Drop for PanicsWhenDropped {
        fn drop(&mut self) {
            resume_unwind(Box::new(()));
        }
    }

    let (_alone, drops, before) = (alone(), Drops::default(), stats());
    let parent = drops.node_with(|_| resume_unwind(Box::new(PanicsWhenDropped)));
    parent.link(drops.ring_through(drops.node_with(|_| resume_unwind(Box::new(()))), 3));
    drop(parent);
    collect();
    assert_eq!(drops.count(), 4);
    assert_eq!(stats().destructor_panics, before.destructor_panics + 2);
    assert_eq!(stats().live_objects(), before.live_objects());
}

#[test]
fn a_panic_in_trace_is_counted_and_poisons_no_lock() {
    struct Faulty(Arc<AtomicBool>);

    // SAFETY: it traces nothing.
    unsafe impl Trace for Faulty {
        fn trace(&self, _: &mut Tracer) {
            if self.0.load(SeqCst) {
                resume_unwind(Box::new(()));
            }
        }
    }

    #[derive(Trace)]
    struct Holder(Mutex<(Faulty, Option<Gc<Holder>>)>, Gc<Node>);

    let (_alone, drops, before) = (alone(), Drops::default(), stats());
    let is_faulty = Arc::new(AtomicBool::new(true));
    let holder = Gc::new(Holder(
        Mutex::new((Faulty(Arc::clone(&is_faulty)), None)),
        drops.node(),
    ));
    drop((holder.clone(), drops.ring(2)));
    collect();
    assert!(stats().destructor_panics > before.destructor_panics);
    assert_eq!(drops.count(), 2);

    is_faulty.store(false, SeqCst);
    holder.0.lock().unwrap().1 = Some(holder.clone());
    drop(holder);
    collect();
    assert_eq!(drops.count(), 3);
}

#[test]
fn one_may_block_on_the_lock_of_a_live_object() {
    let (_alone, drops, (tell, told)) = (alone(), Drops::default(), channel());
    let live = drops.node();
    let held = live.edges.lock().unwrap();
    let blocker = drops.node_with(move |edges| {
        tell.send(()).unwrap();
        drop(edges[0].edges.lock());
    });
    blocker.link(live.clone());
    drop(drops.ring_through(blocker, 2));
    told.recv().unwrap();
    drop(held);
    collect();
    assert_eq!(drops.count(), 2);
}

/// The clone is still in this thread's buffer when the destructor drops it.
#[test]
fn one_may_drop_a_fresh_clone_from_a_global() {
    static GLOBAL: Mutex<Option<Gc<Node>>> = Mutex::new(None);
    let (_alone, drops, (tell, told)) = (alone(), Drops::default(), channel());
    let (live, mut global) = (drops.node(), GLOBAL.lock().unwrap());
    drop(drops.node_with(move |_| {
        tell.send(()).unwrap();
        drop(GLOBAL.lock().unwrap().take());
    }));
    told.recv().unwrap();
    *global = Some(live.clone());
    drop(global);
    collect();
    assert_eq!(drops.count(), 1);
    drop(live);
    collect();
    assert_eq!(drops.count(), 2);
}
