//! Chains far longer than the stack is deep.

use std::sync::Mutex;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use recycler::eager::{Arc, Weak};
use recycler::{Gc, Trace, callback, collect};

use crate::support::{Log, panic_of, without_leaks};

const MILLIONS: u32 = 2_000_000;
const LONG: u32 = 50_000;

/// Relaxed: it is read after a join or `collect()`, and the tests take turns.
static DROPPED: AtomicU32 = AtomicU32::new(0);

#[derive(Trace)]
struct Counted;

impl Drop for Counted {
    fn drop(&mut self) {
        DROPPED.fetch_add(1, Relaxed);
    }
}

fn dropped() -> u32 {
    DROPPED.swap(0, Relaxed)
}

fn on_a_small_stack(test: impl FnOnce() + Send) {
    without_leaks(|| {
        dropped();
        let small = thread::Builder::new().stack_size(128 << 10);
        thread::scope(|scope| small.spawn_scoped(scope, test).unwrap().join().unwrap());
    });
}

#[derive(Trace)]
struct Link(Counted, Mutex<Option<Arc<Link>>>);

fn chain(len: u32, end: Option<Arc<Link>>) -> Option<Arc<Link>> {
    (0..len).fold(end, |next, _| Some(Arc::new(Link(Counted, next.into()))))
}

#[test]
fn a_chain_of_millions_is_gone_when_drop_returns() {
    #[derive(Trace)]
    struct Green(Option<Arc<Green>>, Counted);

    on_a_small_stack(|| {
        drop(chain(MILLIONS, None));
        assert_eq!(dropped(), MILLIONS);
        drop((0..MILLIONS).fold(None, |next, _| Some(Arc::new(Green(next, Counted)))));
        assert_eq!(dropped(), MILLIONS);
    });
}

#[test]
fn a_long_chain_of_slices_or_of_callbacks() {
    #[derive(Trace)]
    struct Element(Counted, Arc<[Element]>);

    on_a_small_stack(|| {
        drop((0..LONG).fold(Arc::<[_]>::default(), |next, _| {
            [Element(Counted, next)].into()
        }));
        assert_eq!(dropped(), LONG);
        let first: Arc<dyn Fn()> = callback!([] || ());
        drop((0..LONG).fold(first, |next, _| {
            callback!([_counted = Counted, next] || next())
        }));
        assert_eq!(dropped(), LONG);
    });
}

#[test]
fn the_collector_drops_a_long_ring_and_a_long_tail() {
    on_a_small_stack(|| {
        let last = chain(1, None).unwrap();
        *last.1.lock().unwrap() = chain(LONG, Some(last.clone()));
        drop((last, Gc::new(chain(10 * LONG, None))));
        collect();
        assert_eq!(dropped(), 11 * LONG + 1);
    });
}

#[test]
fn queued_deaths_keep_the_order_of_a_chain() {
    on_a_small_stack(|| {
        let log = Log::default();
        let first = (0..LONG).rev().fold(log.node(LONG), |next, number| {
            let node = log.node(number);
            node.link(next);
            node
        });
        drop(first);
        assert_eq!(log.here(), Vec::from_iter(0..=LONG));
    });
}

#[test]
fn an_object_whose_death_is_queued_cannot_be_upgraded() {
    #[derive(Trace)]
    struct Watcher(Option<Arc<Watcher>>, Weak<Watcher>);

    impl Drop for Watcher {
        fn drop(&mut self) {
            self.0 = None;
            assert!(self.1.upgrade().is_none());
            drop(Counted);
        }
    }

    on_a_small_stack(|| {
        drop((0..LONG).fold(None, |next, _| {
            let weak = next.as_ref().map_or_else(Weak::new, Arc::downgrade);
            Some(Arc::new(Watcher(next, weak)))
        }));
        assert_eq!(dropped(), LONG);
    });
}

#[test]
fn a_panic_at_any_depth_reaches_the_dropper_after_all_is_dropped() {
    on_a_small_stack(|| {
        let log = Log::default();
        for culprit in [0, 3, LONG / 2, LONG - 1] {
            let first = (0..LONG).rev().fold(log.node(LONG), |next, number| {
                let node = log.node_with(number, move |_| assert!(number != culprit, "deep"));
                node.link(next);
                node
            });
            assert_eq!(panic_of(|| drop(first)), "deep");
            assert_eq!(log.here(), Vec::from_iter(0..=LONG));
        }
        drop(chain(LONG, None));
        assert_eq!(dropped(), LONG);
    });
}
