//! A collection shares the collector with rounds, and waits only for jobs of its own.

use std::sync::{Arc, Barrier};
use std::thread::{self, JoinHandle};

use super::bounds::PACE;
use super::nodes::Drops;
use super::rig::Rig;
use crate::collector::{Collector, Pace};

struct Passed(*mut Collector);

// SAFETY: one thread at a time has it, and these tests take no pin, which would tie it to one.
unsafe impl Send for Passed {}

/// A destructor that has overstayed.
struct Blocked(Arc<Barrier>, JoinHandle<bool>);

impl Blocked {
    /// Lets an object die. `begin` comes before the collector's steps.
    fn new(rig: &mut Rig, drops: &Drops, begin: fn(&mut Collector)) -> Self {
        let gate = Arc::new(Barrier::new(2));
        let (theirs, hub) = (Arc::clone(&gate), Arc::clone(&rig.hub));
        let node = drops.node_with(move |_| _ = (theirs.wait(), theirs.wait()));
        node.link(drops.ring(2));
        drop(node);
        begin(&mut rig.collector);
        while !rig.collector.has_jobs() {
            rig.collector.advance();
        }
        let passed = Passed(&raw mut rig.collector);
        // SAFETY: this thread leaves the collector alone until it has seized it.
        let run = move || unsafe { Collector::run_jobs_on_loan({ passed }.0, &hub) };
        let thread = thread::spawn(run);
        gate.wait();
        let ticket = rig.hub.loan.current().unwrap();
        assert!(rig.hub.loan.try_seize(ticket));
        rig.collector.take_over(ticket);
        Self(gate, thread)
    }

    fn end(self) {
        self.0.wait();
        assert!(!self.1.join().unwrap());
    }
}

#[test]
fn a_collection_waits_for_its_own_slow_destructors_and_for_no_later_one() {
    let (mut rig, own, later) = (Rig::new(), Drops::default(), Drops::default());
    let first = Blocked::new(&mut rig, &own, Collector::begin_collection);
    rig.collector.round();
    assert!(rig.collector.is_collection_waiting());
    let second = Blocked::new(&mut rig, &later, |_| ());
    rig.collector.round();
    assert!(!rig.collector.resume_collection());

    first.end();
    rig.collector.round();
    assert!(rig.collector.resume_collection());
    rig.collector.round();
    assert!(!rig.collector.has_collection());
    assert_eq!((own.count(), later.count()), (3, 0));
    second.end();
    rig.finish();
}

#[test]
fn a_collection_ends_and_holds_nobody_back_while_others_make_garbage() {
    const WINDOW: u64 = 64 << 10;
    let (mut rig, own, others) = (Rig::new(), Drops::default(), Drops::default());
    let [live, dead] = [(); 2].map(|()| own.ring(30_000));
    drop((live.clone(), dead.clone()));
    rig.collector.collect();
    drop((live.clone(), dead));
    let window = WINDOW;
    rig.collector.set_pace(Pace { window, ..PACE }, true);
    rig.collector.begin_collection();
    let (hub, mut made) = (Arc::clone(&rig.hub), 0);
    let debt = || hub.pacer.charged().saturating_sub(hub.pacer.settled());
    while rig.collector.has_collection() {
        if rig.collector.is_in_collection() && rig.collector.is_in_full_pass() {
            (0..100).for_each(|_| others.ring(2).link(live.clone()));
            made += 200;
        }
        rig.collector.step();
        assert!(debt() < WINDOW * 2, "after {made} objects");
    }
    assert_eq!(own.count(), 30_000);
    assert!(made > 10_000 && others.count() > made - 2000, "{made}");
    drop(live);
    rig.finish();
}
