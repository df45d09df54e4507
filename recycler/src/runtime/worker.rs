//! The collector's thread.

use std::num::NonZero;
use std::sync::Arc;
use std::thread;

use crossbeam_channel::{Receiver, Sender};

use super::schedule::Schedule;
use super::seat::Seat;
use crate::config::Driver;
use crate::mutator::Hub;

pub(super) enum Request {
    /// The caller waits until its sender is dropped.
    Collect(#[expect(dead_code, reason = "it is only dropped")] Sender<()>),
    /// The last request.
    Stop { collects: bool },
}

impl Request {
    fn collects(&self) -> bool {
        matches!(self, Self::Collect(_) | Self::Stop { collects: true })
    }
}

pub(super) fn run(hub: &Arc<Hub>, requests: &Receiver<Request>) {
    let mut seat = Seat::take(hub);
    hub.pacer.set_collector(Some(thread::current()));
    hub.pacer.set_window(hub.config().window_bytes as u64);
    hub.pacer
        .set_cores(thread::available_parallelism().unwrap_or(NonZero::<usize>::MIN));
    let mut schedule = Schedule::new(hub);
    loop {
        let collector = &mut seat.engine().collector;
        // One collection serves all that came before it began.
        let waiting = Vec::from_iter(requests.try_iter());
        if waiting.iter().any(Request::collects) {
            schedule.collect(collector);
        }
        if matches!(waiting.last(), Some(Request::Stop { .. })) {
            return hub.pacer.forget_collector();
        }
        drop(waiting);
        // A destructor may have just dismissed this thread.
        if hub.config().driver != Driver::Thread && !requests.is_empty() {
            continue;
        }
        // Even between back-to-back collections, so that postponed decrements move on.
        schedule.round(collector);
        // A destructor that parks can have used up the wake-up call of a request.
        if requests.is_empty() {
            seat.lend(|collector| schedule.rest(collector, || !requests.is_empty()));
        }
    }
}
