use std::ops::Deref;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, mpsc};
use std::thread;
use std::time::Duration;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use recycler::inspect::{Coverage, Snapshot};
use recycler::{AtomicGc, Gc, Trace, TraceAny, Tracer, coerce, collect, stats};

use crate::{Node, alone};

fn graph(nodes: usize, edges: &[(usize, usize)]) -> Vec<Gc<Node>> {
    let nodes = Vec::from_iter((0..nodes).map(|_| Node::new()));
    edges
        .iter()
        .for_each(|&(from, to)| nodes[from].link(&nodes[to]));
    nodes
}

fn coverages(snapshot: &Snapshot) -> Vec<Coverage> {
    snapshot
        .objects()
        .iter()
        .map(|object| object.coverage)
        .collect()
}

#[test]
fn shows_types_sizes_edges_and_cycles() {
    let _alone = alone();
    let nodes = graph(3, &[(0, 1), (1, 0), (1, 2)]);
    let name = Gc::<str>::from("12345678");
    let root = Gc::new((nodes[0].clone(), name.clone(), name));
    let snapshot = Snapshot::of(&coerce!(root => dyn TraceAny));
    assert!(snapshot.is_complete());
    assert_eq!(snapshot.cycles(), [[1, 3]]);
    let (nodes, root) = if usize::BITS == 64 {
        (144, 56)
    } else {
        (120, 40)
    };
    let table = format!("\
objects   size  edges  on cycles  type
      3  {nodes} B      3          2  inspect::Node
      1   {root} B      3          0  (recycler::pointer::gc::Gc<inspect::Node>, recycler::pointer::gc::Gc<str>, recycler::pointer::gc::Gc<str>)
      1   32 B      0          0  str
cycles: 1; objects on the largest: 2");
    if cfg!(target_os = "linux") {
        // The size of a `Mutex` depends on the system.
        assert_eq!(snapshot.to_string(), table);
    }
    let dot = snapshot.dot().to_string();
    for line in [
        &format!(r#"  n0 [label="(Gc<Node>, Gc<str>, Gc<str>)\n{root} B", tooltip="#),
        r##"  subgraph cluster_0 { color="#d55e00"; n1; n3; }"##,
        r##"  n3 -> n1 [color="#d55e00"];"##,
        "  n3 -> n4;",
    ] {
        assert!(dot.contains(line), "no {line} in {dot}");
    }
}

#[test]
fn labels_stay_text() {
    #[derive(Trace)]
    struct Marked<const MARK: char>;

    let _alone = alone();
    let root = Gc::new((Marked::<'"'>, Marked::<'\\'>, "text"));
    let dot = Snapshot::of(&root).dot().to_string();
    assert!(
        dot.contains(r#"label="(Marked<'\"'>, Marked<'\\\\'>, &amp;str)\n"#),
        "{dot}"
    );
    // The name has two backslashes, and Graphviz 2.43 shows a tooltip's eight as two.
    let module = "inspect::snapshot::labels_stay_text";
    let tooltip =
        format!(r#"tooltip="({module}::Marked<'\"'>, {module}::Marked<'\\\\\\\\'>, &amp;str)""#);
    assert!(dot.contains(&tooltip), "{dot}");
}

#[test]
fn random_graphs_agree_with_a_transitive_closure() {
    const NODES: usize = 12;
    let _alone = alone();
    let mut random = SmallRng::seed_from_u64(5);
    for _ in 0..300 {
        let count = random.random_range(0..30);
        let edges = Vec::from_iter(
            (0..count).map(|_| (random.random_range(0..NODES), random.random_range(0..NODES))),
        );
        let mut reaches = [[false; NODES]; NODES];
        edges
            .iter()
            .for_each(|&(from, to)| reaches[from][to] = true);
        for step in 0..NODES.pow(3) {
            let (via, from, to) = (step / NODES / NODES, step / NODES % NODES, step % NODES);
            reaches[from][to] |= reaches[from][via] && reaches[via][to];
        }

        let nodes = graph(NODES, &edges);
        let snapshot = Snapshot::of(&nodes[0]);
        let objects = snapshot.objects();
        let number = |place: usize| {
            let is_it = |node: &Gc<Node>| Gc::as_ptr(node).addr() == objects[place].address;
            nodes.iter().position(is_it).unwrap()
        };
        assert_eq!(
            objects.len(),
            (0..NODES).filter(|&to| to == 0 || reaches[0][to]).count()
        );
        for (place, object) in objects.iter().enumerate() {
            let from = number(place);
            let targets = edges
                .iter()
                .filter(|edge| edge.0 == from)
                .map(|edge| edge.1);
            assert!(object.edges.iter().copied().map(number).eq(targets));
            for (other_place, other) in objects.iter().enumerate() {
                let to = number(other_place);
                let share_a_cycle = object.cycle.is_some() && object.cycle == other.cycle;
                assert_eq!(
                    share_a_cycle,
                    reaches[from][to] && reaches[to][from],
                    "{edges:?}"
                );
            }
        }
    }
}

#[test]
fn a_long_ring_needs_no_stack_and_a_limit_cuts_it() {
    const NODES: usize = 100_000;
    let _alone = alone();
    let before = stats().live_objects();
    let root = graph(
        NODES,
        &Vec::from_iter((0..NODES).map(|from| (from, (from + 1) % NODES))),
    )
    .swap_remove(0);
    let whole = Snapshot::with_limit(&root, NODES);
    assert!(whole.is_complete());
    assert_eq!(whole.cycles()[0].len(), NODES);

    let part = Snapshot::with_limit(&root, 2);
    assert_eq!(coverages(&part), [Coverage::Complete, Coverage::PastLimit]);
    assert!(
        part.to_string()
            .ends_with("edges missing (limit reached): 1")
    );
    assert_eq!(
        coverages(&Snapshot::with_limit(&root, 0)),
        [Coverage::PastLimit]
    );

    drop(root);
    collect();
    assert_eq!(
        stats().live_objects(),
        before,
        "snapshots keep nothing alive"
    );
}

#[test]
fn a_lock_that_stays_busy_marks_its_object() {
    let _alone = alone();
    let root = Gc::new((Mutex::new(Gc::new(1u8)), Gc::new(2u16)));
    let _held = root.0.lock().unwrap();
    let snapshot = Snapshot::of(&root);
    assert_eq!(coverages(&snapshot), [Coverage::Busy, Coverage::Complete]);
    assert_eq!(snapshot.objects()[1].type_name, "u16");
    assert!(snapshot.dot().to_string().contains("(lock busy)"));
}

/// Its `trace` uses handles, and then acts as `script` says for each visit by a snapshot.
struct Scripted {
    inner: Mutex<Gc<u8>>,
    visits: AtomicU32,
    script: fn(u32) -> bool,
}

// SAFETY: the handle is reached only through `locked`.
unsafe impl Trace for Scripted {
    fn trace(&self, tracer: &mut Tracer) {
        drop(Gc::new(0).clone());
        let is_collector = thread::current().name() == Some("recycler");
        let is_free = !is_collector && (self.script)(self.visits.fetch_add(1, SeqCst));
        tracer.locked(|| self.inner.try_lock().ok().filter(|_| is_free));
    }
}

#[test]
fn a_busy_lock_is_tried_again_and_a_panic_is_not() {
    let _alone = alone();
    let take = |script| {
        let root = Gc::new(Scripted {
            inner: Gc::new(1).into(),
            visits: 0.into(),
            script,
        });
        (coverages(&Snapshot::of(&root)), root.visits.load(SeqCst))
    };
    assert_eq!(take(|visit| visit == 3), (vec![Coverage::Complete; 2], 4));
    assert_eq!(take(|_| false), (vec![Coverage::Busy], 20));
    assert_eq!(
        take(|_| std::panic::resume_unwind(Box::new(()))),
        (vec![Coverage::Panicked], 1)
    );
}

/// A lock whose release runs other code, as tokio's run a waker.
struct Waking {
    inner: Mutex<Gc<u8>>,
    on_release: fn(),
}

struct WakingGuard<'a>(MutexGuard<'a, Gc<u8>>, fn());

impl Deref for WakingGuard<'_> {
    type Target = Gc<u8>;

    fn deref(&self) -> &Gc<u8> {
        &self.0
    }
}

impl Drop for WakingGuard<'_> {
    fn drop(&mut self) {
        self.1();
    }
}

// SAFETY: the handle is reached only through `locked`.
unsafe impl Trace for Waking {
    fn trace(&self, tracer: &mut Tracer) {
        tracer.locked(|| Some(WakingGuard(self.inner.try_lock().ok()?, self.on_release)));
    }
}

#[test]
fn code_that_runs_when_a_lock_is_released_may_collect() {
    let _alone = alone();
    let root = Gc::new(Waking {
        inner: Gc::new(1).into(),
        on_release: || {
            // What a slot retires makes `collect` wait for the library's own pins.
            AtomicGc::from(Gc::new(2)).store(None);
            collect();
        },
    });
    let (sender, taken) = mpsc::channel();
    let taker = thread::spawn(move || sender.send(coverages(&Snapshot::of(&root))).unwrap());
    let watchdog = Duration::from_secs(300);
    assert_eq!(
        taken.recv_timeout(watchdog),
        Ok(vec![Coverage::Complete; 2])
    );
    taker.join().unwrap();
}

#[test]
fn a_destructor_sees_its_peers_condemned() {
    #[derive(Trace)]
    struct Peer {
        other: AtomicGc<Peer>,
        #[trace(skip)]
        report: mpsc::Sender<(Gc<Peer>, Snapshot)>,
    }

    impl Drop for Peer {
        fn drop(&mut self) {
            let other = self.other.load().unwrap();
            let snapshot = Snapshot::of(&other);
            self.report.send((other, snapshot)).unwrap();
        }
    }

    let _alone = alone();
    let (report, reports) = mpsc::channel();
    let peer = Gc::new(Peer {
        other: AtomicGc::null(),
        report,
    });
    peer.other.store(Some(peer.clone()));
    drop(peer);
    collect();
    let (escaped, in_destructor) = reports.try_recv().unwrap();
    assert_eq!(coverages(&in_destructor), [Coverage::Condemned]);
    assert_eq!(coverages(&Snapshot::of(&escaped)), [Coverage::Condemned]);
}

#[test]
fn other_threads_may_replace_and_free_what_it_walks() {
    #[derive(Trace)]
    struct Root {
        slot: AtomicGc<Node>,
        locked: Mutex<Gc<Node>>,
    }

    let _alone = alone();
    let before = stats().live_objects();
    let ring = || graph(3, &[(0, 1), (1, 2), (2, 0)]).swap_remove(0);
    let root = Gc::new(Root {
        slot: ring().into(),
        locked: ring().into(),
    });
    let stop = AtomicBool::new(false);
    let until_stopped = |work: &dyn Fn()| {
        while !stop.load(SeqCst) {
            work();
        }
    };
    let mut complete = Vec::new();
    thread::scope(|scope| {
        scope.spawn(|| until_stopped(&|| root.slot.store(Some(ring()))));
        scope.spawn(|| {
            until_stopped(&|| {
                let new = ring();
                *root.locked.lock().unwrap() = new;
            });
        });
        scope.spawn(|| until_stopped(&collect));
        complete.extend(
            (0..)
                .map(|_| Snapshot::of(&root))
                .filter(Snapshot::is_complete)
                .take(3000),
        );
        stop.store(true, SeqCst);
    });
    for snapshot in complete {
        assert_eq!(
            Vec::from_iter(snapshot.cycles().iter().map(Vec::len)),
            [3, 3]
        );
        assert_eq!(snapshot.by_type()[0].objects, 6);
    }
    drop(root);
    collect();
    assert_eq!(stats().live_objects(), before);
}
