//! What a map keeps, and what it lets go.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Barrier, Mutex, OnceLock};
use std::thread;

use recycler::inspect::Snapshot;
use recycler::{Finalize, Gc, Trace, Weak, WeakMap, coerce, collect, eager, is_acyclic};

use crate::harness::{alone, cramp, during};

/// Its clones count the values that have not been dropped.
#[derive(Clone, Default, Trace)]
struct Witness(#[trace(skip)] Arc<()>);

impl Witness {
    fn left(&self) -> usize {
        collect();
        self.left_now()
    }

    fn left_now(&self) -> usize {
        Arc::strong_count(&self.0) - 1
    }
}

#[test]
fn it_is_a_map_by_identity() {
    fn is_shareable<T: Trace + Send + Sync>(_: &T) {}

    let map = WeakMap::new();
    is_shareable(&map);
    let (first, second) = (Gc::new(1), Gc::new(1));
    assert!(map.is_empty() && map.get(&first).is_none() && map.remove(&first).is_none());
    assert_eq!(map.insert(&first, "a"), None);
    assert_eq!(map.insert(&first.clone(), "b"), Some("a"));
    assert!(map.contains_key(&first) && !map.contains_key(&second));
    assert_eq!(map.get_or_insert_with(&first, || unreachable!()), "b");
    assert_eq!(map.get_or_insert_with(&second, || "c"), "c");
    assert_eq!(format!("{map:?}"), "WeakMap { len: 2, .. }");
    assert_eq!((map.remove(&first), map.len()), (Some("b"), 1));
    map.clear();
    assert_eq!((map.get(&second), map.len()), (None, 0));
}

#[test]
fn a_value_may_point_to_a_key_of_any_kind() {
    trait Named: Trace + Send + Sync {}
    impl Named for u8 {}

    macro_rules! check {
        ($($key:expr),*) => {$({
            let (map, witness, key) = (WeakMap::new(), Witness::default(), $key);
            map.insert(&key, (key.clone(), witness.clone()));
            assert_eq!((witness.left(), map.len()), (1, 1));
            assert!(map.contains_key(&key));
            drop(key);
            assert_eq!((witness.left(), map.len()), (0, 0), stringify!($key));
        })*};
    }

    let _alone = alone();
    let much_cloned = Gc::new(0);
    (0..100_000).for_each(|_| drop(much_cloned.clone()));
    check!(
        Gc::new(()),
        much_cloned,
        Gc::<str>::from("text"),
        Gc::<[u8]>::from([0; 10_000]),
        coerce!(Gc::new(1_u8) => dyn Named),
        eager::Arc::new(1),
        eager::Arc::<str>::from("text")
    );
}

#[derive(Trace)]
struct Green {
    key: Gc<u32>,
    next: Option<Gc<Green>>,
    witness: Witness,
}

#[test]
fn a_cycle_through_green_objects_goes_with_the_last_handle_to_any() {
    let _alone = alone();
    assert!(is_acyclic::<Green>());
    let (map, witness) = (WeakMap::new(), Witness::default());
    let green = |key, next| {
        let witness = witness.clone();
        Gc::new(Green { key, next, witness })
    };
    let inner = green(Gc::new(1), None);
    // The key is only borrowed, so no decrement shows that it is on a cycle.
    map.insert(&inner.key, green(Gc::new(2), Some(inner.clone())));
    assert_eq!((witness.left(), map.len()), (2, 1));
    drop(inner);
    assert_eq!((witness.left(), map.len()), (0, 0));
}

#[derive(Default, Trace)]
struct Owner(WeakMap<u32, (Gc<Owner>, Witness)>);

#[test]
fn a_value_that_points_to_its_map_does_not_keep_it() {
    let _alone = alone();
    let (owner, witness, key) = (Gc::<Owner>::default(), Witness::default(), Gc::new(1));
    owner.0.insert(&key, (owner.clone(), witness.clone()));
    assert_eq!(witness.left(), 1);
    drop(owner);
    assert_eq!(witness.left(), 0);
}

#[test]
fn values_go_with_the_map_and_by_clear() {
    let _alone = alone();
    let (map, witness, key) = (WeakMap::new(), Witness::default(), Gc::new(1));
    map.insert(&key, (key.clone(), witness.clone()));
    map.clear();
    assert_eq!(witness.left(), 0);
    map.insert(&key, (key.clone(), witness.clone()));
    drop(map);
    assert_eq!(witness.left(), 0);
}

#[test]
fn dead_entries_go_without_any_call() {
    let alone = alone();
    let (map, witness) = (WeakMap::new(), Witness::default());
    for number in 0..1000 {
        let key = Gc::new(number);
        let back = (number % 2 == 0).then(|| key.clone());
        map.insert(&key, (back, witness.clone()));
    }
    alone.wait_until(|| map.is_empty() && witness.left_now() == 0);
}

#[test]
fn a_chain_is_kept_and_freed_whole() {
    const LEN: usize = 100_000;
    let _alone = alone();
    for points_to_own_key in [false, true] {
        let (map, head) = (WeakMap::new(), Gc::new(0));
        (1..=LEN).fold(head.clone(), |key, number| {
            let next = Gc::new(number);
            map.insert(&key, (next.clone(), points_to_own_key.then(|| key.clone())));
            next
        });
        collect();
        let keys = std::iter::successors(Some(head.clone()), |key| Some(map.get(key)?.0));
        assert_eq!((map.len(), *keys.last().unwrap()), (LEN, LEN));
        let before = recycler::stats();
        drop(head);
        collect();
        assert_eq!(map.len(), 0);
        let edges = recycler::stats().edges_traced - before.edges_traced;
        assert!(edges < 30 * LEN as u64, "{edges} edges");
    }
}

#[test]
fn an_eager_key_is_as_if_weakly_held() {
    let _alone = alone();
    let (map, witness) = (WeakMap::new(), Witness::default());
    let mut key = eager::Arc::new(1);
    map.insert(&key, witness.clone());
    assert!(eager::Arc::get_mut(&mut key).is_none());
    map.remove(&key);
    assert!(eager::Arc::get_mut(&mut key).is_some());

    map.insert(&key, witness.clone());
    *eager::Arc::make_mut(&mut key) += 1;
    assert!(!map.contains_key(&key));
    map.insert(&key, witness.clone());
    assert_eq!(eager::Arc::try_unwrap(key), Ok(2));
    assert_eq!((witness.left(), map.len()), (0, 0));
}

#[test]
fn dropping_a_key_runs_no_destructor_of_a_value() {
    #[derive(Trace)]
    struct Locks;

    static LOCK: Mutex<u32> = Mutex::new(0);

    impl Drop for Locks {
        fn drop(&mut self) {
            *LOCK.lock().unwrap() += 1;
        }
    }

    let _alone = alone();
    let (map, key) = (WeakMap::new(), Gc::new(1));
    map.insert(&key, Locks);
    let locked = LOCK.lock().unwrap();
    drop(key);
    drop(locked);
    collect();
    assert_eq!(*LOCK.lock().unwrap(), 1);
}

#[test]
fn a_finalizer_finds_its_value_and_a_destructor_finds_none() {
    static MAP: WeakMap<Key, Gc<Key>> = WeakMap::new();
    static FOUND: Mutex<Vec<bool>> = Mutex::new(Vec::new());

    #[derive(Default, Trace)]
    #[trace(finalize)]
    struct Key(OnceLock<Gc<Key>>);

    impl Finalize for Key {
        fn finalize(&self) {
            (FOUND.lock().unwrap()).push(MAP.get(self.0.get().unwrap()).is_some());
        }
    }

    impl Drop for Key {
        fn drop(&mut self) {
            let this = self.0.get().unwrap();
            MAP.insert(this, this.clone());
            MAP.get_or_insert_with(this, || this.clone());
            (FOUND.lock().unwrap()).push(MAP.get(this).or(MAP.remove(this)).is_some());
        }
    }

    let _alone = alone();
    let key = Gc::<Key>::default();
    MAP.insert(&key, key.0.get_or_init(|| key.clone()).clone());
    drop(key);
    collect();
    assert_eq!(
        (&*FOUND.lock().unwrap(), MAP.len()),
        (&vec![true, false], 0)
    );
}

#[test]
fn a_clone_that_blocks_holds_up_no_collection() {
    /// Tells that it is being cloned, and waits for an answer.
    #[derive(Trace)]
    struct Slow(
        #[trace(skip)] Option<(Sender<()>, Mutex<Receiver<()>>)>,
        Witness,
    );

    impl Clone for Slow {
        fn clone(&self) -> Self {
            let (begun, go_on) = self.0.as_ref().unwrap();
            begun.send(()).unwrap();
            go_on.lock().unwrap().recv().unwrap();
            Self(None, Witness::default())
        }
    }

    let _alone = alone();
    let (map, witness, key) = (WeakMap::new(), Witness::default(), Gc::new(0));
    let ((begun, has_begun), (go_on, goes_on)) = (channel(), channel());
    map.insert(&key, Slow(Some((begun, goes_on.into())), witness.clone()));
    let others = Vec::from_iter((0..1000).map(Gc::new));
    for other in &others {
        map.insert(other, Slow(None, witness.clone()));
    }
    let during_clone = thread::scope(|scope| {
        scope.spawn(|| map.get(&key));
        has_begun.recv().unwrap();
        drop(others);
        let left = (witness.left(), map.len());
        go_on.send(()).unwrap();
        left
    });
    assert_eq!([during_clone, (witness.left(), map.len())], [(1, 1); 2]);
}

#[test]
fn racing_threads_get_one_value() {
    let (map, key, making) = (WeakMap::new(), Gc::new(0), Barrier::new(4));
    let get = |number| {
        map.get_or_insert_with(&key, || {
            making.wait();
            number
        })
    };
    let values = thread::scope(|scope| {
        let threads = [0, 1, 2, 3].map(|number| scope.spawn(move || get(number)));
        threads.map(|thread| thread.join().unwrap())
    });
    assert_eq!(values, [map.get(&key).unwrap(); 4]);
}

#[test]
fn an_upgraded_key_finds_its_value_and_collect_ends_meanwhile() {
    let _alone = alone();
    cramp();
    let map = WeakMap::<usize, Gc<(Gc<usize>, Witness)>>::new();
    let (witness, turns) = (Witness::default(), AtomicUsize::new(0));
    let recent: [Mutex<Weak<usize>>; 64] = std::array::from_fn(|_| Mutex::default());
    let churn = || {
        let turn = turns.fetch_add(1, Relaxed);
        let key = Gc::new(turn);
        map.insert(&key, Gc::new((key.clone(), witness.clone())));
        let weak = std::mem::replace(&mut *recent[turn % 64].lock().unwrap(), Gc::downgrade(&key));
        if let Some(key) = weak.upgrade() {
            assert_eq!(map.get(&key).expect("it is held").0, key);
        }
    };
    during(churn, || {
        while turns.load(Relaxed) < 50_000 {
            collect();
        }
    });
    assert_eq!((witness.left(), map.len()), (0, 0));
}

#[test]
fn a_snapshot_does_not_enter_a_map() {
    let (owner, key) = (Gc::<Owner>::default(), Gc::new(1));
    owner.0.insert(&key, (Gc::default(), Witness::default()));
    assert_eq!(Snapshot::of(&owner).objects().len(), 1);
}
