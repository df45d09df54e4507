//! Finalizers run once, first, and may resurrect.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::channel;
use std::sync::{Arc, Mutex, OnceLock};

use recycler::{Finalize, Gc, Trace, Weak, collect, stats};

use crate::harness::alone;
use crate::nodes::{Drops, Token};

#[derive(Trace)]
#[trace(finalize)]
struct Peer {
    this: Weak<Peer>,
    next: OnceLock<Gc<Peer>>,
    token: Token,
    #[trace(skip)]
    finalizer: Arc<dyn Fn(&Peer) + Send + Sync>,
}

impl Finalize for Peer {
    fn finalize(&self) {
        (self.finalizer)(self);
    }
}

/// Peers that each point to the next, and the last to the first if `is_ring`.
fn abandon(
    drops: &Drops,
    len: usize,
    is_ring: bool,
    finalizer: impl Fn(&Peer) + Send + Sync + 'static,
) {
    let finalizer = Arc::new(finalizer);
    let peer = |this: &Weak<Peer>| Peer {
        this: this.clone(),
        next: OnceLock::new(),
        token: drops.token(),
        finalizer: finalizer.clone(),
    };
    let peers: Vec<_> = (0..len).map(|_| Gc::new_cyclic(peer)).collect();
    for (peer, next) in peers
        .iter()
        .zip(peers.iter().cycle().skip(1))
        .take(len - usize::from(!is_ring))
    {
        peer.next.get_or_init(|| next.clone());
    }
}

#[test]
fn all_run_before_any_destructor_of_their_cycle() {
    let (_alone, drops) = (alone(), Drops::default());
    let seen = Arc::new(Mutex::new(Vec::new()));
    let (their_seen, their_drops) = (Arc::clone(&seen), drops.clone());
    abandon(&drops, 3, true, move |peer| {
        let is_intact = peer.next.get().and_then(Gc::try_deref).is_some();
        their_seen
            .lock()
            .unwrap()
            .push((is_intact, their_drops.count()));
    });
    collect();
    assert_eq!(*seen.lock().unwrap(), [(true, 0); 3]);
    assert_eq!(drops.count(), 3);
}

#[test]
fn the_resurrected_live_on_and_are_not_finalized_again() {
    let _alone = alone();
    for (len, is_ring) in [(3, true), (1, true), (1, false)] {
        let (drops, runs) = (Drops::default(), Arc::new(AtomicUsize::new(0)));
        let saved = Arc::new(Mutex::new(None));
        let (their_saved, their_runs) = (Arc::clone(&saved), Arc::clone(&runs));
        abandon(&drops, len, is_ring, move |peer| {
            // The last, since an earlier one that overstays would leave the others to a later death.
            if their_runs.fetch_add(1, SeqCst) + 1 == len {
                *their_saved.lock().unwrap() = peer.this.upgrade();
            }
        });
        collect();
        let peer = saved.lock().unwrap().take().unwrap();
        assert!(
            peer.next
                .get()
                .is_none_or(|next| Gc::try_deref(next).is_some())
        );
        assert_eq!((runs.load(SeqCst), drops.count()), (len, 0));
        drop(peer);
        collect();
        assert_eq!((runs.load(SeqCst), drops.count()), (len, len));
    }
}

#[test]
fn one_may_call_collect_and_panic() {
    let (_alone, drops, before) = (alone(), Drops::default(), stats());
    for is_ring in [false, true] {
        abandon(&drops, 2, is_ring, |_| {
            collect();
            std::panic::resume_unwind(Box::new(()));
        });
    }
    collect();
    assert_eq!(drops.count(), 4);
    assert_eq!(stats().destructor_panics, before.destructor_panics + 4);
}

#[derive(Trace)]
#[trace(finalize)]
struct Counted(Arc<AtomicUsize>);

impl Finalize for Counted {
    fn finalize(&self) {
        self.0.fetch_add(1, SeqCst);
    }
}

#[test]
fn a_part_that_is_set_after_a_resurrection_has_its_turn() {
    #[derive(Trace)]
    #[trace(finalize)]
    struct Phoenix {
        late: OnceLock<Counted>,
        early: Counted,
        this: Weak<Phoenix>,
        cycle: OnceLock<Gc<Phoenix>>,
        nest: Arc<Mutex<Option<Gc<Phoenix>>>>,
    }

    impl Finalize for Phoenix {
        fn finalize(&self) {
            *self.nest.lock().unwrap() = self.this.upgrade();
        }
    }

    let _alone = alone();
    for is_cycle in [false, true] {
        let (early, late) = (Arc::<AtomicUsize>::default(), Arc::<AtomicUsize>::default());
        let nest = Arc::new(Mutex::new(None));
        let phoenix = Gc::new_cyclic(|this| Phoenix {
            late: OnceLock::new(),
            early: Counted(Arc::clone(&early)),
            this: this.clone(),
            cycle: OnceLock::new(),
            nest: Arc::clone(&nest),
        });
        if is_cycle {
            phoenix.cycle.get_or_init(|| phoenix.clone());
        }
        drop(phoenix);
        collect();
        let risen = nest.lock().unwrap().take().unwrap();
        risen.late.get_or_init(|| Counted(Arc::clone(&late)));
        drop(risen);
        collect();
        assert_eq!((early.load(SeqCst), late.load(SeqCst)), (1, 1));
        assert_eq!(Arc::strong_count(&nest), 1);
    }
}

/// Whichever runs first waits while this thread upgrades the other.
#[test]
fn none_begins_after_an_upgrade() {
    let _alone = alone();
    for is_ring in [false, true] {
        let (drops, runs) = (Drops::default(), Arc::new(AtomicUsize::new(0)));
        let ((tell, told), (go_on, wait)) = (channel(), channel());
        let (their_runs, wait) = (Arc::clone(&runs), Mutex::new(wait));
        abandon(&drops, 2, is_ring, move |peer| {
            if their_runs.fetch_add(1, SeqCst) == 0 {
                tell.send(peer.next.get().map(Gc::downgrade)).unwrap();
                wait.lock().unwrap().recv().unwrap()
            }
        });
        let upgraded = told.recv().unwrap().unwrap().upgrade().unwrap();
        go_on.send(()).unwrap();
        collect();
        assert_eq!(runs.load(SeqCst), 1);
        drop(upgraded);
        collect();
        assert_eq!((runs.load(SeqCst), drops.count()), (2, 2));
    }
}
