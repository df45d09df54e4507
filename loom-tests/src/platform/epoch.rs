//! The contract of crossbeam-epoch, on loom.
//!
//! A deferred function runs at the first flush after every thread that was pinned
//! at the time has unpinned. That is sooner than in crossbeam, and so a harder test.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};
use std::sync::{Arc, Mutex};

use loom::sync::atomic::{AtomicU32, fence};

use crate::locking::unpoisoned;

/// Counts one thread's pinnings and unpinnings, so it is odd while that is pinned.
type Clock = Arc<AtomicU32>;

struct Deferred {
    awaited: Vec<(Clock, u32)>,
    function: Box<dyn FnOnce()>,
}

#[derive(Clone, Default)]
pub(crate) struct Collector {
    clocks: Arc<Mutex<Vec<Clock>>>,
}

struct Participant {
    collector: Collector,
    clock: Clock,
    time: Cell<u32>,
    guards: Cell<usize>,
    deferred: RefCell<Vec<Deferred>>,
}

pub(crate) struct LocalHandle(Rc<Participant>);

pub(crate) struct Guard(Rc<Participant>);

impl Collector {
    pub(crate) fn register(&self) -> LocalHandle {
        let clock = Arc::new(AtomicU32::new(0));
        unpoisoned(self.clocks.lock()).push(Arc::clone(&clock));
        // Pairs with the fence in `defer`, which may then read the new clock.
        fence(SeqCst);
        LocalHandle(Rc::new(Participant {
            collector: self.clone(),
            clock,
            time: Cell::new(0),
            guards: Cell::new(0),
            deferred: RefCell::default(),
        }))
    }
}

impl Participant {
    fn tick(&self) -> u32 {
        self.time.update(|time| time + 1);
        self.time.get()
    }
}

impl LocalHandle {
    pub(crate) fn is_pinned(&self) -> bool {
        self.0.guards.get() > 0
    }

    pub(crate) fn pin(&self) -> Guard {
        if self.0.guards.replace(self.0.guards.get() + 1) == 0 {
            // With the fence in `defer`: either that sees this pin, or this thread sees the unlinking.
            // Release: a load that reads this has missed the last unpinning, and needs it.
            self.0.clock.store(self.0.tick(), Release);
            fence(SeqCst);
        }
        Guard(Rc::clone(&self.0))
    }
}

impl Guard {
    pub(crate) fn defer(&self, function: impl FnOnce() + Send + 'static) {
        // Pairs with the fence in `pin`.
        fence(SeqCst);
        let clocks = unpoisoned(self.0.collector.clocks.lock()).clone();
        let awaited = clocks.into_iter().filter_map(|clock| {
            // Acquire: pairs with the store of a guard that is gone.
            let time = clock.load(Acquire);
            (time % 2 == 1).then_some((clock, time))
        });
        let deferred = Deferred {
            awaited: awaited.collect(),
            function: Box::new(function),
        };
        self.0.deferred.borrow_mut().push(deferred);
    }

    pub(crate) fn flush(&self) {
        for mut deferred in self.0.deferred.take() {
            // Acquire: pairs with the guard's store.
            deferred
                .awaited
                .retain(|(clock, time)| clock.load(Acquire) == *time);
            if deferred.awaited.is_empty() {
                (deferred.function)();
            } else {
                self.0.deferred.borrow_mut().push(deferred);
            }
        }
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        if self.0.guards.replace(self.0.guards.get() - 1) == 1 {
            // Release: pairs with the loads in `defer` and `flush`.
            self.0.clock.store(self.0.tick(), Release);
        }
    }
}
