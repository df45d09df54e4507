//! Runs with no thread and no clock. WebAssembly refuses the thread; elsewhere it is declined.

use std::cell::Cell;
use std::collections::VecDeque;
use std::hint::black_box;
use std::sync::Mutex;

use plugin::{Canary, alive, drop_cycle, use_everything};
use recycler::{Config, Driver, Gc, Scarce, Trace, collect, shutdown, stats, step};

fn main() {
    if !cfg!(target_family = "wasm") {
        choose(Driver::Allocation);
    }
    collect_frees_everything();
    cycles_are_freed_with_no_call();
    old_cycles_are_freed_with_no_call();
    heavy_and_scarce_cycles_do_not_pile_up();
    no_destructor_runs_inside_a_drop();
    choose(Driver::Manual);
    only_steps_free_and_each_frees_little();
    use_everything();
    shutdown();
    assert_eq!((alive(), stats().slab_bytes), (0, 0));
}

fn choose(driver: Driver) {
    let mut config = Config::current();
    config.driver = driver;
    config.apply();
}

fn collect_frees_everything() {
    (0..100).for_each(|_| use_everything());
    collect();
    assert_eq!((alive(), stats().live_objects()), (0, 0));
}

fn cycles_are_freed_with_no_call() {
    for _ in 0..300_000 {
        drop_cycle(Canary::default);
        assert!(alive() < 100_000);
    }
    collect();
}

#[derive(Trace)]
struct Node(Mutex<Option<Gc<Node>>>, Canary);

fn node(next: Option<Gc<Node>>) -> Gc<Node> {
    Gc::new(Node(Mutex::new(next), Canary::default()))
}

fn old_cycles_are_freed_with_no_call() {
    let old = node(None);
    *old.0.lock().unwrap() = Some(old.clone());
    for _ in 0..3 {
        drop(old.clone());
        collect();
    }
    drop(old);
    // All of these die in place, and so give the collector nothing to do.
    (0..100_000).for_each(|_| drop(black_box(Gc::new([0_u64; 32]))));
    assert_eq!(alive(), 0);
}

/// They get their contents after their birth, and some outlast a few rounds.
fn heavy_and_scarce_cycles_do_not_pile_up() {
    #[derive(Trace)]
    struct Knot<T: 'static>(Mutex<Option<(T, Gc<Self>)>>, Canary);

    fn most_waiting<T: Trace + Send + Sync + 'static>(kept: usize, contents: fn() -> T) -> usize {
        let (mut latest, mut most) = (VecDeque::new(), 0);
        for made in 0..10_000 {
            let knot = Gc::new(Knot(Mutex::new(None), Canary::default()));
            *knot.0.lock().unwrap() = Some((contents(), knot.clone()));
            latest.push_front(knot.clone());
            latest.truncate(kept);
            // Nothing is known of the type until the first have died.
            most = most.max(alive() * usize::from(made > 5000));
        }
        drop(latest);
        collect();
        most
    }

    for kept in [0, 50] {
        assert!(most_waiting(kept, || Vec::<u8>::with_capacity(64 << 10)) < 2000);
        assert!(most_waiting(kept, || Scarce) < 1000);
    }
}

fn no_destructor_runs_inside_a_drop() {
    thread_local!(static IS_DROPPING: Cell<bool> = const { Cell::new(false) });

    #[derive(Trace)]
    struct Watchful(Canary);

    impl Drop for Watchful {
        fn drop(&mut self) {
            assert!(!IS_DROPPING.get());
            // The collector must not be entered again from here.
            black_box(Gc::<[u8]>::from(vec![0; 20_000]));
            assert!(!step());
        }
    }

    for _ in 0..10 {
        let handles = Vec::from_iter((0..5000).map(|_| Gc::new(Watchful(Canary::default()))));
        IS_DROPPING.set(true);
        drop(handles);
        IS_DROPPING.set(false);
    }
    assert!(alive() < 50_000);
    collect();
    assert_eq!((alive(), stats().destructor_panics), (0, 0));
}

fn only_steps_free_and_each_frees_little() {
    const EACH: usize = 100_000;
    (0..EACH / 2).for_each(|_| drop_cycle(Canary::default));
    drop((0..EACH).fold(None, |next, _| Some(node(next))));
    drop(Vec::from_iter((0..EACH).map(|_| node(None))));
    assert_eq!(alive(), 3 * EACH);
    let mut before = alive();
    while step() {
        assert!(before - alive() <= 10_000);
        before = alive();
    }
    assert_eq!(alive(), 0);
}
