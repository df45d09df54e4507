//! A cycle through each standard container.

#![allow(
    clippy::mutable_key_type,
    reason = "`Key` hashes nothing and orders by address"
)]

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};
use std::num::{Saturating, Wrapping};
use std::ops::{Bound, ControlFlow};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, RwLock, mpsc};
use std::task::Poll;

use recycler::Trace;

use crate::support::{Key, Link, Part};

collected! {
    bare_handle: |link| link;
    option: Some;
    ok: Ok::<Link, ()>;
    err: Err::<(), Link>;
    poll: Poll::Ready;
    control_flow: |link| [ControlFlow::Break(link.clone()), ControlFlow::Continue(link)];
    wrappers: |link| Reverse(Wrapping(Saturating(link)));
    bounds: |link| [Bound::Included(link.clone()), Bound::Excluded(link), Bound::Unbounded];
    range: |link| link.clone()..link;
    inclusive_range: |link| link.clone()..=link;
    open_ranges: |link| (link.clone().., ..link.clone(), ..=link);
    single: |link| (link,);
    twelve: |link| (link.clone(), 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, link);
    array: |link| [link.clone(), link];
    boxed: Box::new;
    pinned_box: Box::pin;
    boxed_slice: |link| Box::<[Link]>::from([link.clone(), link]);
    boxed_trait_object: |link| Box::new(link) as Box<dyn Part>;
    owned_cow: |link| Cow::<[Link]>::Owned(vec![link]);
    vec: |link| vec![link; 3];
    wrapped_vec_deque: |link| {
        let mut deque = VecDeque::with_capacity(4);
        deque.push_back(link.clone());
        deque.push_front(link);
        deque
    };
    linked_list: |link| LinkedList::from([link.clone(), link]);
    binary_heap: |link| BinaryHeap::from([Key::new(link.clone()), Key::new(link)]);
    btree_set: |link| BTreeSet::from([Key::new(link)]);
    btree_map_key: |link| BTreeMap::from([(Key::new(link), 0)]);
    btree_map_value: |link| BTreeMap::from([(0, link)]);
    hash_set: |link| HashSet::from([Key::new(link)]);
    hash_map_key: |link| HashMap::from([(Key::new(link), 0)]);
    hash_map_value: |link| HashMap::from([(0, link)]);
    mutex: Mutex::new;
    rw_lock: RwLock::new;
    nested_locks: |link| RwLock::new(vec![Mutex::new(RwLock::new(link))]);
    poisoned_mutex: |link| {
        let mutex = Mutex::new(link);
        panic_holding(|| mutex.lock());
        assert!(mutex.is_poisoned());
        mutex
    };
    poisoned_rw_lock: |link| {
        let lock = RwLock::new(link);
        panic_holding(|| lock.write());
        assert!(lock.is_poisoned());
        lock
    };
    once_lock: OnceLock::from;
    forced_lazy_lock: |link| {
        let lazy = LazyLock::new(move || link);
        LazyLock::force(&lazy);
        lazy
    };
    box_chain_a_million_deep: |link| Chain::of(1_000_000, link);
    locked_vec_chain_deeper_than_the_stack: |link| Nest::of(200_000, link);
}

leaked! {
    arc_is_a_root: Arc::new;
    static_reference_is_a_root: |link| &*Box::leak(Box::new(link));
    borrowed_cow_is_a_root: |link| Cow::<[Link]>::Borrowed(vec![link].leak());
    lazy_initializer_is_a_root: |link| LazyLock::new(move || link);
    message_in_transit_is_a_root: |link| {
        let (sender, receiver) = mpsc::channel();
        sender.send(link).unwrap();
        Mutex::new(receiver)
    };
    lock_that_is_never_released: |link| {
        let mutex = Mutex::new(link);
        std::mem::forget(mutex.lock());
        mutex
    };
}

fn panic_holding<G>(lock: impl FnOnce() -> G) {
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        let _guard = lock();
        std::panic::resume_unwind(Box::new(()));
    }));
    assert!(outcome.is_err());
}

#[derive(Trace)]
struct Chain {
    next: Option<Box<Chain>>,
    link: Option<Link>,
}

impl Chain {
    /// The handle sits at the far end.
    fn of(length: usize, link: Link) -> Self {
        let end = Self {
            next: None,
            link: Some(link),
        };
        (1..length).fold(end, |rest, _| Self {
            next: Some(Box::new(rest)),
            link: None,
        })
    }
}

/// The compiler's own drop glue would recurse.
impl Drop for Chain {
    fn drop(&mut self) {
        while let Some(mut next) = self.next.take() {
            self.next = next.next.take();
        }
    }
}

#[derive(Trace)]
struct Nest(Mutex<Vec<Nest>>, Option<Link>);

impl Nest {
    fn of(depth: usize, link: Link) -> Self {
        let innermost = Self(Mutex::default(), Some(link));
        (1..depth).fold(innermost, |inner, _| Self(Mutex::new(vec![inner]), None))
    }
}

impl Drop for Nest {
    fn drop(&mut self) {
        let children = self.0.get_mut().unwrap();
        while let Some(mut child) = children.pop() {
            children.append(child.0.get_mut().unwrap());
        }
    }
}
