//! Who drops a value, when, and in which order. The types are cyclic, so the collector looks at them.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Barrier, Mutex};
use std::thread;

use recycler::Trace;

use super::{Arc, Weak};
use crate::harness::during;
use crate::support::{Log, Token, panic_of, without_leaks};

const RACES: u32 = 500;
const RACERS: usize = 3;

#[derive(Trace)]
struct Tree {
    before: Token,
    children: Mutex<Vec<Arc<Tree>>>,
    after: Token,
    this: Weak<Tree>,
    panics: bool,
}

impl Drop for Tree {
    fn drop(&mut self) {
        assert!(self.this.upgrade().is_none() && self.this.strong_count() == 0);
        assert!(!self.panics, "tree {}", self.before.0);
    }
}

/// Logs its number before its children are dropped, and that plus 100 after.
fn tree(log: &Log, number: u32, panics: bool, children: Vec<Arc<Tree>>) -> Arc<Tree> {
    let tree = Arc::new_cyclic(|this| Tree {
        before: log.token(number),
        children: Mutex::new(children),
        after: log.token(number + 100),
        this: this.clone(),
        panics,
    });
    // This makes it a suspect.
    drop(tree.clone());
    tree
}

#[test]
fn values_are_dropped_depth_first_before_drop_returns() {
    without_leaks(|| {
        let log = Log::default();
        let shared = tree(&log, 4, false, vec![]);
        let left = tree(&log, 2, false, vec![shared.clone()]);
        let root = tree(
            &log,
            1,
            false,
            vec![left, tree(&log, 3, false, vec![shared])],
        );
        recycler::collect();
        drop(root);
        assert_eq!(log.here(), [1, 2, 102, 3, 4, 104, 103, 101]);
    });
}

#[test]
fn a_tree_hundreds_deep_keeps_that_order() {
    without_leaks(|| {
        let log = Log::default();
        let numbers = 1000..1300;
        let grow = |children, number| vec![tree(&log, number, false, children)];
        drop(numbers.clone().fold(vec![], grow));
        let expected = (numbers.clone().rev()).chain(numbers.map(|number| number + 100));
        assert_eq!(log.here(), Vec::from_iter(expected));
    });
}

#[test]
fn a_panic_reaches_the_dropper_and_the_rest_is_dropped() {
    without_leaks(|| {
        let (log, panics) = (Log::default(), recycler::stats().destructor_panics);
        let children = vec![tree(&log, 2, true, vec![]), tree(&log, 3, false, vec![])];
        let root = tree(&log, 1, false, children);
        assert_eq!(panic_of(|| drop(root)), "tree 2");
        assert_eq!(log.here(), [1, 2, 102, 3, 103, 101]);
        recycler::collect();
        assert_eq!(recycler::stats().destructor_panics, panics);
    });
}

#[test]
fn the_last_thread_drops_the_value_also_from_a_thread_local() {
    thread_local!(static KEPT: Mutex<Option<Arc<Tree>>> = const { Mutex::new(None) });

    without_leaks(|| {
        let log = Log::default();
        let root = tree(&log, 1, false, vec![tree(&log, 2, false, vec![])]);
        let keep = move || KEPT.with(|kept| kept.lock().unwrap().insert(root).before.0);
        thread::spawn(keep).join().unwrap();
        assert_eq!(log.elsewhere(), [1, 2, 101, 102]);
    });
}

/// Gives each racer a handle to each of many objects, and has them start on each together.
fn race(log: &Log, racer: impl Fn(usize, Arc<Tree>) + Sync) {
    let trees = Vec::from_iter((0..RACES).map(|number| tree(log, number, false, vec![])));
    let (start, racer) = (&Barrier::new(RACERS), &racer);
    thread::scope(|scope| {
        for (index, trees) in vec![trees; RACERS].into_iter().enumerate() {
            scope.spawn(move || {
                for tree in trees {
                    start.wait();
                    racer(index, tree);
                }
            });
        }
    });
}

#[test]
fn of_racing_into_inner_calls_exactly_one_wins() {
    without_leaks(|| {
        let (log, winners) = (Log::default(), Mutex::new(Vec::new()));
        during(recycler::collect, || {
            race(&log, |_, tree| {
                let won = Arc::into_inner(tree).map(|value| value.before.0);
                winners.lock().unwrap().extend(won);
            });
        });
        assert_eq!(winners.into_inner().unwrap(), Vec::from_iter(0..RACES));
        assert_eq!(log.elsewhere().len(), 2 * RACES as usize);
    });
}

#[test]
fn an_upgrade_that_races_with_the_last_drop_gets_all_or_nothing() {
    without_leaks(|| {
        let (log, harmed) = (Log::default(), AtomicUsize::new(0));
        race(&log, |_, tree| {
            let (weak, number) = (Arc::downgrade(&tree), tree.before.0);
            drop(tree);
            let is_intact =
                |tree: Arc<Tree>| tree.after.0 == number + 100 && tree.this.ptr_eq(&weak);
            harmed.fetch_add(usize::from(!weak.upgrade().is_none_or(is_intact)), SeqCst);
        });
        assert_eq!(
            (harmed.into_inner(), log.elsewhere().len()),
            (0, 2 * RACES as usize)
        );
    });
}

#[test]
fn counts_stay_exact_however_much_a_handle_is_cloned() {
    without_leaks(|| {
        let log = Log::default();
        let root = tree(&log, 1, false, vec![]);
        let clones = vec![root.clone(); 70_000];
        recycler::collect();
        assert_eq!(Arc::strong_count(&root), 70_001);
        drop(clones);
        assert_eq!(Arc::strong_count(&root), 1);
        drop(root);
        assert_eq!(log.here(), [1, 101]);
    });
}
