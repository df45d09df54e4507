//! Work grows with the garbage, not with the heap. It is counted, never timed.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use super::nodes::{Drops, Node};
use super::rig::Rig;
use crate::{Gc, Trace, Tracer};

#[test]
fn clone_and_drop_never_look_at_the_payload_and_share_one_record() {
    struct Watched(AtomicUsize, Vec<Gc<u8>>);

    // SAFETY: it traces its vector once.
    unsafe impl Trace for Watched {
        fn trace(&self, tracer: &mut Tracer) {
            self.0.fetch_add(1, SeqCst);
            self.1.trace(tracer);
        }
    }

    let mut rig = Rig::new();
    let large = Gc::new(Watched(0.into(), (0..10_000).map(|_| Gc::new(0)).collect()));
    let charged = rig.hub.pacer.charged();
    (0..100_000).for_each(|_| drop(large.clone()));
    assert_eq!(
        (large.0.load(SeqCst), rig.hub.pacer.charged()),
        (0, charged)
    );
    rig.collector.collect();
    // By marking: the shortcut for small cycles leaves a deferred object alone.
    assert_eq!((large.0.load(SeqCst), rig.stats().increments), (1, 100_000));
    drop(large);
    rig.finish();
}

#[test]
fn short_lived_cycles_do_not_walk_the_live_graph_that_they_point_into() {
    const RINGS: u64 = 10_000;
    let (mut rig, live, young) = (Rig::new(), Drops::default(), Drops::default());
    let mut target = live.ring(100_000);
    drop(target.clone());
    rig.collector.collect();
    let traced = rig.stats().edges_traced;
    for _ in 0..RINGS / 100 {
        for _ in 0..100 {
            target = target.next();
            young.ring(3).link(target.clone());
        }
        rig.collector.round();
    }
    assert_eq!((young.count() as u64, live.count()), (3 * RINGS, 0));
    // Four edges a ring, once to mark and once for Σ.
    assert!(rig.stats().edges_traced - traced <= 8 * RINGS);
    drop(target);
    rig.finish();
}

#[test]
fn a_full_pass_lets_young_garbage_go_meanwhile() {
    let (mut rig, live, young) = (Rig::new(), Drops::default(), Drops::default());
    let large = live.ring(200_000);
    drop(large.clone());
    rig.quiet_round();
    rig.collector.round();
    drop(young.ring(2));
    rig.collector.round();
    assert!(rig.collector.is_in_full_pass());
    assert_eq!(young.count(), 2);
    drop(large);
    rig.drain_by_rounds();
}

/// The paper's figure: a row of rings, each pointing to the next, all of them roots.
#[test]
fn the_compound_cycle_takes_linear_work_in_any_order_of_roots() {
    const RINGS: usize = 20_000;
    let orders: [fn(&mut [Gc<Node>]); 3] = [
        |_| {},
        |rings| rings.reverse(),
        |rings| {
            rings.sort_by_cached_key({
                let mut key = 0_u32;
                move |_| {
                    key = key.wrapping_add(0x9E37_79B9);
                    key
                }
            })
        },
    ];
    for (reorder, by_rounds) in orders
        .into_iter()
        .flat_map(|order| [(order, false), (order, true)])
    {
        let (mut rig, drops) = (Rig::new(), Drops::default());
        let mut rings: Vec<_> = (0..RINGS).map(|_| drops.ring(2)).collect();
        rings
            .windows(2)
            .for_each(|pair| pair[0].link(pair[1].clone()));
        reorder(&mut rings);
        drop(rings);
        if by_rounds {
            rig.drain_by_rounds();
        }
        let stats = rig.finish();
        assert_eq!(stats.cycles_freed, RINGS as u64);
        assert!(stats.edges_traced <= 4 * 3 * RINGS as u64, "{stats:?}");
    }
}
