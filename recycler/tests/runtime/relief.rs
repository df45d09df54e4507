//! Other garbage goes on being freed while a destructor or a finalizer blocks.

use std::collections::HashSet;
use std::panic::resume_unwind;
use std::sync::mpsc::channel;
use std::sync::{Arc, Barrier, Mutex, OnceLock, RwLock};
use std::thread;

use recycler::inspect::{PauseCause, pauses_of};
use recycler::{Config, Finalize, Gc, Trace, WeakMap, collect, stats};

use crate::harness::{Alone, alone, cramp};
use crate::nodes::{Drops, Node};
use crate::pacing::flood;

type Hook = Option<Box<dyn Fn(&Session) + Send + Sync>>;

#[derive(Default, Trace)]
#[trace(finalize)]
struct Session {
    number: u64,
    peer: OnceLock<Gc<Self>>,
    below: Option<Gc<Node>>,
    #[trace(skip)]
    finalizer: Hook,
    #[trace(skip)]
    destructor: Hook,
}

impl Finalize for Session {
    fn finalize(&self) {
        self.finalizer.iter().for_each(|hook| hook(self));
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.destructor.iter().for_each(|hook| hook(self));
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Code {
    Destructor,
    Finalizer,
}

fn session(
    code: Code,
    below: Option<Gc<Node>>,
    hook: impl Fn(&Session) + Send + Sync + 'static,
) -> Gc<Session> {
    let mut session = Session::default();
    (session.number, session.below) = (7, below);
    match code {
        Code::Destructor => session.destructor = Some(Box::new(hook)),
        Code::Finalizer => session.finalizer = Some(Box::new(hook)),
    }
    Gc::new(session)
}

fn assert_other_garbage_goes(alone: &Alone) {
    let others = Drops::default();
    (0..100).for_each(|_| drop(others.ring(3)));
    alone.wait_until(|| others.count() == 300);
}

/// `collect()` is called once the code has begun, or else right after the drop.
fn reclamation_goes_on(code: Code, is_on_cycle: bool, in_collect: bool) {
    let (alone, below) = (alone(), Drops::default());
    let (before, gate) = (stats(), Arc::new(Barrier::new(2)));
    // Its type is known to be quick.
    (0..200).for_each(|_| drop(Gc::new(Session::default())));
    let (theirs, (tell, told)) = (Arc::clone(&gate), channel());
    let blocked = session(code, Some(below.ring(2)), move |this| {
        collect();
        theirs.wait();
        theirs.wait();
        let ring = this.below.as_ref().unwrap();
        tell.send((this.number, Gc::try_deref(&ring.next()).is_some()))
            .unwrap();
        resume_unwind(Box::new(()));
    });
    if is_on_cycle {
        blocked.peer.get_or_init(|| blocked.clone());
    }
    thread::scope(|scope| {
        let collect_and_count = || (collect(), below.count()).1;
        let collection = if in_collect {
            let collection = scope.spawn(move || (drop(blocked), collect_and_count()).1);
            gate.wait();
            collection
        } else {
            drop(blocked);
            gate.wait();
            assert_other_garbage_goes(&alone);
            scope.spawn(collect_and_count)
        };
        assert_other_garbage_goes(&alone);
        // These would take its cell if that had been freed.
        let same_size = Vec::from_iter((0..2000).map(|_| Gc::new(Session::default())));
        assert_other_garbage_goes(&alone);
        assert!(below.count() == 0 && !collection.is_finished());
        gate.wait();
        assert_eq!(collection.join().unwrap(), 2);
        drop(same_size);
    });
    assert_eq!(told.try_recv(), Ok((7, true)));
    collect();
    assert_eq!(stats().destructor_panics, before.destructor_panics + 1);
    assert_eq!(stats().live_objects(), before.live_objects());
}

#[test]
fn other_garbage_goes_while_a_destructor_blocks() {
    for (is_on_cycle, in_collect) in [(false, false), (true, false), (false, true), (true, true)] {
        reclamation_goes_on(Code::Destructor, is_on_cycle, in_collect);
    }
}

#[test]
fn other_garbage_goes_while_a_finalizer_blocks() {
    for (is_on_cycle, in_collect) in [(false, false), (true, false), (false, true), (true, true)] {
        reclamation_goes_on(Code::Finalizer, is_on_cycle, in_collect);
    }
}

#[test]
fn the_finalizers_of_one_cycle_never_overlap_and_come_before_its_destructors() {
    let (alone, below, gate) = (alone(), Drops::default(), Arc::new(Barrier::new(2)));
    let log = Arc::new(Mutex::new(Vec::new()));
    let [a, b] = [(); 2].map(|()| {
        let (gate, log) = (Arc::clone(&gate), Arc::clone(&log));
        session(Code::Finalizer, Some(below.node()), move |_| {
            log.lock().unwrap().push("begins");
            gate.wait();
            gate.wait();
            log.lock().unwrap().push("ends");
        })
    });
    b.peer.get_or_init(|| a.clone());
    a.peer.get_or_init(|| b);
    drop(a);
    thread::scope(|scope| {
        scope.spawn(collect);
        for _ in 0..2 {
            gate.wait();
            assert_other_garbage_goes(&alone);
            assert_eq!(below.count(), 0);
            gate.wait();
        }
    });
    assert_eq!(*log.lock().unwrap(), ["begins", "ends", "begins", "ends"]);
    assert_eq!(below.count(), 2);
}

#[test]
fn collect_follows_all_that_a_slow_destructor_lets_go_of() {
    let (alone, drops, gate) = (alone(), Drops::default(), Arc::new(Barrier::new(2)));
    let (map, key, much_cloned) = (WeakMap::new(), Gc::new(0), drops.ring(2));
    map.insert(&key, drops.ring(2));
    (0..2000).for_each(|_| drop(much_cloned.clone()));
    let slot = recycler::AtomicGc::new(Some(drops.ring(2)));
    let (held, theirs) = (Mutex::new(Some((key, much_cloned, slot))), gate.clone());
    collect();
    drop(session(Code::Destructor, None, move |_| {
        theirs.wait();
        theirs.wait();
        // As a mutator, since it allocates.
        drop(Gc::<[u8]>::from(vec![0; 1 << 20]));
        drop(held.lock().unwrap().take());
        theirs.wait();
        theirs.wait();
    }));
    thread::scope(|scope| {
        let collection = scope.spawn(|| (collect(), drops.count()).1);
        for _ in 0..2 {
            gate.wait();
            assert_other_garbage_goes(&alone);
            gate.wait();
        }
        assert_eq!(collection.join().unwrap(), 6);
    });
}

#[test]
fn what_a_long_destructor_drops_is_freed_while_it_runs() {
    let (_alone, drops) = (alone(), Drops::default());
    let theirs = drops.clone();
    drop(session(Code::Destructor, None, move |_| {
        while theirs.count() == 0 {
            drop(theirs.ring(2));
        }
    }));
    collect();
    assert!(drops.count() > 0);
}

/// A mutator holds the lock that they all wait for.
#[test]
fn threads_are_reused_and_mutators_go_on_when_there_are_no_more() {
    const MOST_THREADS: usize = 32;
    let (alone, lock) = (alone(), Arc::new(RwLock::new(())));
    let (threads, begun) = (Arc::new(Mutex::new(HashSet::new())), Drops::default());
    cramp();
    let mut config = Config::current();
    config.stack_bytes = 1 << 20;
    config.apply();
    for wave in 1..=2 {
        let held = lock.write().unwrap();
        for _ in 0..MOST_THREADS + 8 {
            let (lock, threads, begun) = (lock.clone(), threads.clone(), begun.clone());
            drop(session(Code::Destructor, None, move |_| {
                threads.lock().unwrap().insert(thread::current().id());
                drop(begun.token());
                drop(lock.read());
            }));
        }
        alone.wait_until(|| begun.count() >= (wave - 1) * (MOST_THREADS + 8) + MOST_THREADS);
        if wave == 2 {
            let waits = pauses_of(PauseCause::BackPressure).len();
            flood();
            assert!(pauses_of(PauseCause::BackPressure).len() > waits);
        }
        drop(held);
        collect();
    }
    assert_eq!(threads.lock().unwrap().len(), MOST_THREADS);
}
