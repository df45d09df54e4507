//! The collector's thread.

use std::io::Write;
use std::num::NonZero;
use std::sync::{Arc, Condvar, Mutex, OnceLock};
use std::{process, thread};

use super::schedule::Schedule;
use crate::collector::{Collector, Limits};
use crate::locking::unpoisoned;
use crate::mutator::Hub;
use crate::unwind::contain;

/// Destructors run here, and may recurse as deeply as they would on a main thread.
const STACK_BYTES: usize = 16 << 20;

/// Calls of `collect()`, numbered. One collection serves all that came before it began.
struct Tickets {
    issued: u64,
    served: u64,
}

pub(super) struct Worker {
    /// The process that has the thread; the child of a `fork` does not.
    owner: OnceLock<u32>,
    tickets: Mutex<Tickets>,
    served: Condvar,
}

impl Worker {
    pub(super) const fn new() -> Self {
        Self {
            owner: OnceLock::new(),
            tickets: Mutex::new(Tickets {
                issued: 0,
                served: 0,
            }),
            served: Condvar::new(),
        }
    }

    /// Starts the thread unless it runs. After a failure the next call tries again.
    pub(super) fn start(&'static self, hub: &'static Arc<Hub>) {
        self.owner.get_or_init(|| {
            let builder = thread::Builder::new()
                .name("recycler".to_owned())
                .stack_size(STACK_BYTES);
            let handle = builder
                .spawn(|| self.run_or_abort(hub))
                .unwrap_or_else(|error| {
                    panic!("recycler: cannot start the collector thread: {error}")
                });
            hub.pacer.set_collector(handle.thread().clone());
            hub.pacer.set_window(hub.config().window_bytes as u64);
            process::id()
        });
    }

    pub(super) fn collect(&self, hub: &Hub) {
        // Before the thread has started, nothing has been allocated.
        if self.owner.get() != Some(&process::id()) {
            return;
        }
        let mut tickets = unpoisoned(self.tickets.lock());
        tickets.issued += 1;
        let mine = tickets.issued;
        hub.pacer.wake_collector();
        drop(unpoisoned(
            self.served
                .wait_while(tickets, |tickets| tickets.served < mine),
        ));
    }

    /// Without its collector the process would hang in `collect()` or run out of memory.
    fn run_or_abort(&self, hub: &Arc<Hub>) {
        let _ = contain(|| self.run(hub));
        let _ = writeln!(
            std::io::stderr(),
            "recycler: the collector thread failed; aborting"
        );
        process::abort();
    }

    fn run(&self, hub: &Arc<Hub>) {
        let mut collector = Collector::new(Arc::clone(hub), Limits::default());
        hub.pacer
            .set_cores(thread::available_parallelism().unwrap_or(NonZero::<usize>::MIN));
        let mut schedule = Schedule::new(hub);
        loop {
            if let Some(issued) = self.unserved() {
                schedule.collect(&mut collector);
                unpoisoned(self.tickets.lock()).served = issued;
                self.served.notify_all();
            }
            // Even between back-to-back collections, so that postponed decrements move on.
            schedule.round(&mut collector);
            // A destructor that parks can have used up the wake-up call of a request.
            if self.unserved().is_none() {
                schedule.rest(&mut collector, || self.unserved().is_some());
            }
        }
    }

    fn unserved(&self) -> Option<u64> {
        let tickets = unpoisoned(self.tickets.lock());
        (tickets.issued > tickets.served).then_some(tickets.issued)
    }
}
