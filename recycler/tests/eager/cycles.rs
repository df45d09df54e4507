//! What the standard `Arc` would leak.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Mutex, OnceLock};
use std::task::Waker;

use recycler::eager::{Arc, Wake};
use recycler::{AtomicGc, Finalize, Gc, Trace, collect};

use crate::harness::alone;
use crate::support::{Log, NOTHING, Node, Token, panic_of, without_leaks};

#[test]
fn a_ring_lives_while_it_is_held_and_then_goes_with_its_tail() {
    without_leaks(|| {
        let log = Log::default();
        let (first, second, kept) = (log.node(1), log.node(2), log.node(4));
        second.link(first.clone());
        second.link(log.node(3));
        second.link(kept.clone());
        first.link(second);
        let weak = Arc::downgrade(&first);
        collect();
        assert_eq!((weak.strong_count(), log.elsewhere()), (2, vec![]));
        drop(first);
        collect();
        assert_eq!(log.elsewhere(), [1, 2, 3]);
        assert!(weak.upgrade().is_none() && weak.strong_count() == 0);
        assert_eq!(Arc::strong_count(&kept), 1);
        drop(kept);
        assert_eq!(log.here(), [4]);
    });
}

#[test]
fn a_ring_goes_with_no_call_after_its_thread_has_exited() {
    let (alone, log) = (alone(), Log::default());
    let node = log.node(1);
    let weak = Arc::downgrade(&node);
    std::thread::spawn(move || node.link(node.clone()))
        .join()
        .unwrap();
    alone.wait_until(|| log.elsewhere() == [1]);
    assert!(weak.upgrade().is_none());
}

#[test]
fn a_cycle_through_all_three_pointers_is_collected_whichever_is_held_last() {
    #[derive(Trace)]
    struct Eager(Token, AtomicGc<Slotted>);
    #[derive(Trace)]
    struct Slotted(Token, Gc<Buffered>);
    #[derive(Trace)]
    struct Buffered(Token, Arc<Eager>);

    // That many clones move a `Gc`'s count to the buffers.
    for (last, clones) in (0..3).flat_map(|last| [(last, 0), (last, 2000)]) {
        without_leaks(|| {
            let log = Log::default();
            let eager = Arc::new(Eager(log.token(1), AtomicGc::null()));
            let buffered = Gc::new(Buffered(log.token(2), eager.clone()));
            let slotted = Gc::new(Slotted(log.token(3), buffered.clone()));
            eager.1.store(Some(slotted.clone()));
            (0..clones).for_each(|_| drop((buffered.clone(), slotted.clone())));
            let mut handles: Vec<Box<dyn Send>> =
                vec![Box::new(eager), Box::new(buffered), Box::new(slotted)];
            let last = handles.remove(last);
            drop(handles);
            collect();
            assert_eq!(log.elsewhere(), NOTHING);
            drop(last);
            collect();
            assert_eq!(log.elsewhere(), [1, 2, 3]);
        });
    }
}

#[test]
fn a_handle_that_is_moved_into_a_cycle_after_get_mut_is_collected() {
    for collects_meanwhile in [false, true] {
        without_leaks(|| {
            let log = Log::default();
            let (parent, mut child) = (log.node(1), log.node(2));
            let edges = Arc::get_mut(&mut child).unwrap().edges.get_mut().unwrap();
            edges.push(parent.clone());
            drop(parent.clone());
            if collects_meanwhile {
                collect();
            }
            edges.push(log.node(3));
            parent.link(child);
            drop(parent);
            collect();
            assert_eq!(log.elsewhere(), [1, 2, 3]);
        });
    }
}

#[test]
fn a_cycle_through_what_make_mut_has_made_is_collected() {
    without_leaks(|| {
        let log = Log::default();
        let (mut cloned, mut moved) = (log.node(1), log.node(2));
        let _others = (cloned.clone(), Arc::downgrade(&moved));
        Arc::make_mut(&mut cloned).token.0 = 3;
        Arc::make_mut(&mut moved).link(cloned.clone());
        cloned.link(moved);
        drop(cloned);
        collect();
        assert_eq!(log.elsewhere(), [2, 3]);
    });
}

#[test]
fn a_cycle_through_objects_that_began_uninitialized_is_collected() {
    #[derive(Trace)]
    struct Element(Token, OnceLock<Arc<[Element]>>);

    without_leaks(|| {
        let log = Log::default();
        let (mut node, mut slice) = (Arc::<Node>::new_uninit(), Arc::new_uninit_slice(1));
        // The collector must not read them yet.
        drop((node.clone(), slice.clone()));
        collect();
        Arc::get_mut(&mut node).unwrap().write(log.value(1));
        Arc::get_mut(&mut slice).unwrap()[0].write(Element(log.token(2), OnceLock::new()));
        // SAFETY: both have just been written.
        let (node, slice) = unsafe { (node.assume_init(), slice.assume_init()) };
        node.link(node.clone());
        slice[0].1.get_or_init(|| slice.clone());
        drop((node, slice));
        collect();
        assert_eq!(log.elsewhere(), [1, 2]);
    });
}

#[test]
fn a_dead_cycle_may_own_an_object_that_was_never_initialized() {
    #[derive(Trace)]
    struct Owner(
        OnceLock<Arc<Owner>>,
        Arc<std::mem::MaybeUninit<Node>>,
        Token,
    );

    without_leaks(|| {
        let log = Log::default();
        let owner = Arc::new(Owner(OnceLock::new(), Arc::new_uninit(), log.token(1)));
        owner.0.get_or_init(|| owner.clone());
        drop(owner);
        collect();
        assert_eq!(log.elsewhere(), [1]);
    });
}

#[test]
fn a_cycle_through_a_slice_that_became_an_array_is_collected() {
    #[derive(Trace)]
    struct Element(Token, OnceLock<Arc<[Element; 1]>>);

    without_leaks(|| {
        let log = Log::default();
        let slice = Arc::<[_]>::from([Element(log.token(1), OnceLock::new())]);
        let mut array = Arc::<[_; 1]>::try_from(slice).ok().unwrap();
        Arc::get_mut(&mut array).unwrap()[0].0.0 = 2;
        array[0].1.get_or_init(|| array.clone());
        drop(array);
        collect();
        assert_eq!(log.elsewhere(), [2]);
    });
}

impl Wake for Node {
    fn wake(this: Arc<Self>) {
        drop(this.token.clone());
    }
}

#[test]
fn a_waker_is_a_counted_root() {
    without_leaks(|| {
        let log = Log::default();
        let node = log.node(1);
        node.link(node.clone());
        let weak = Arc::downgrade(&node);
        let waker = Waker::from(node);
        let twin = waker.clone();
        assert!(twin.will_wake(&waker) && weak.strong_count() == 3);
        twin.wake_by_ref();
        twin.wake();
        collect();
        assert_eq!((weak.strong_count(), log.here()), (2, vec![1, 1]));
        drop(waker);
        collect();
        assert_eq!(log.elsewhere(), [1]);
    });
}

const FINALIZED: u32 = 100;

#[derive(Trace)]
#[trace(finalize)]
struct Finalized {
    token: Token,
    peer: Mutex<Option<Arc<Finalized>>>,
    log: Log,
    #[trace(skip)]
    finalizer: fn(&Finalized),
}

impl Finalize for Finalized {
    fn finalize(&self) {
        self.log.note(FINALIZED + self.token.0);
        (self.finalizer)(self);
    }
}

fn finalized(log: &Log, number: u32, finalizer: fn(&Finalized)) -> Arc<Finalized> {
    Arc::new(Finalized {
        token: log.token(number),
        peer: Mutex::default(),
        log: log.clone(),
        finalizer,
    })
}

#[test]
fn the_last_drop_runs_the_finalizer_first_and_passes_its_panic_on() {
    without_leaks(|| {
        let log = Log::default();
        drop(finalized(&log, 1, |_| ()));
        assert_eq!(log.here(), [FINALIZED + 1, 1]);
        let message = panic_of(|| drop(finalized(&log, 2, |_| panic!())));
        assert!(
            message.contains("finalizer of") && message.contains("Finalized"),
            "{message}"
        );
        assert_eq!(log.here(), [FINALIZED + 2, 2]);
        drop(Arc::into_inner(finalized(&log, 3, |_| ())));
        assert_eq!(log.here(), [3]);
    });
}

#[test]
fn a_finalizer_reads_its_peer_and_can_rescue_it_but_runs_only_once() {
    static RESCUED: Mutex<Option<Arc<Finalized>>> = Mutex::new(None);
    static RUNS: AtomicUsize = AtomicUsize::new(0);

    without_leaks(|| {
        let log = Log::default();
        let [first, second] = [1, 2].map(|number| {
            finalized(&log, number, |this| {
                // The last, since an earlier one that overstays would leave the other to a later death.
                if RUNS.fetch_add(1, SeqCst) == 1 {
                    *RESCUED.lock().unwrap() = this.peer.lock().unwrap().clone();
                }
            })
        });
        *second.peer.lock().unwrap() = Some(first.clone());
        *first.peer.lock().unwrap() = Some(second);
        drop(first);
        collect();
        assert_eq!(log.elsewhere(), [FINALIZED + 1, FINALIZED + 2]);

        let rescued = RESCUED.lock().unwrap().take().unwrap();
        assert_eq!(Arc::strong_count(&rescued), 2);
        let other = rescued.peer.lock().unwrap().take().unwrap();
        let numbers = [other.token.0, rescued.token.0];
        drop((other, rescued));
        assert_eq!(log.here(), numbers);
    });
}

/// Marking unlocks so large a collection before it looks at the members.
#[test]
fn a_cycle_through_a_large_collection_is_collected_however_it_was_closed() {
    const MEMBERS: u32 = 10_000;
    for by_unique_access in [false, true] {
        without_leaks(|| {
            let log = Log::default();
            let owner = log.node(0);
            for number in 1..=MEMBERS {
                let mut member = log.node(number);
                if by_unique_access {
                    let edges = &mut Arc::get_mut(&mut member).unwrap().edges;
                    edges.get_mut().unwrap().push(owner.clone());
                } else {
                    member.link(owner.clone());
                }
                owner.link(member);
            }
            drop(owner);
            collect();
            assert_eq!(log.elsewhere(), Vec::from_iter(0..=MEMBERS));
        });
    }
}
