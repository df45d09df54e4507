//! The collector's thread.

use std::num::NonZero;
use std::sync::{Arc, Mutex, OnceLock};
use std::{process, thread};

use crossbeam_channel::{Receiver, Sender};

use super::schedule::Schedule;
use crate::collector::{Collector, Limits};
use crate::config::Config;
use crate::locking::unpoisoned;
use crate::mutator::Hub;
use crate::platform::threads;

/// A call of `collect()`, which waits until this is dropped.
type Request = Sender<()>;

pub(super) struct Worker {
    /// With the process that has the thread; the child of a `fork` does not.
    requests: OnceLock<(Sender<Request>, u32)>,
    configuring: Mutex<()>,
}

impl Worker {
    pub(super) const fn new() -> Self {
        Self {
            requests: OnceLock::new(),
            configuring: Mutex::new(()),
        }
    }

    /// Starts the thread unless it runs. After a failure the next call tries again.
    pub(super) fn start(&self, hub: &'static Arc<Hub>) {
        self.requests.get_or_init(|| {
            let (requests, received) = crossbeam_channel::unbounded();
            super::spawn("recycler", move || run(hub, &received)).unwrap_or_else(|error| {
                panic!("recycler: cannot start the collector thread: {error}")
            });
            hub.pacer.set_window(hub.config().window_bytes as u64);
            (requests, process::id())
        });
    }

    pub(super) fn configure(&self, hub: &Hub, config: Config) {
        let _alone = unpoisoned(self.configuring.lock());
        hub.set_config(config);
        threads::configure(&hub.config());
        hub.pacer.wake_collector();
    }

    pub(super) fn collect(&self, hub: &Hub) {
        // Before the thread has started, nothing has been allocated.
        if let Some((requests, _)) = self.requests.get().filter(|(_, by)| *by == process::id()) {
            let (request, served) = crossbeam_channel::bounded(0);
            let _ = requests.send(request);
            hub.pacer.wake_collector();
            let _ = served.recv();
        }
    }
}

fn run(hub: &Arc<Hub>, requests: &Receiver<Request>) {
    hub.pacer.set_collector(thread::current());
    let mut collector = Collector::new(Arc::clone(hub), Limits::default());
    hub.pacer
        .set_cores(thread::available_parallelism().unwrap_or(NonZero::<usize>::MIN));
    let mut schedule = Schedule::new(hub);
    loop {
        // One collection serves all that came before it began.
        let waiting = Vec::from_iter(requests.try_iter());
        if !waiting.is_empty() {
            schedule.collect(&mut collector);
        }
        drop(waiting);
        // Even between back-to-back collections, so that postponed decrements move on.
        schedule.round(&mut collector);
        // A destructor that parks can have used up the wake-up call of a request.
        if requests.is_empty() {
            schedule.rest(&mut collector, || !requests.is_empty());
        }
    }
}
