//! What the library's threads do: one runs the collector, and the others stand by.

use std::sync::Arc;
use std::thread;

use crossbeam_channel::{Receiver, Sender};

use super::schedule::Schedule;
use super::seat::{Engine, Seat};
use super::{crew, resources};
use crate::collector::{Collector, Ended};
use crate::config::Driver;
use crate::mutator::Hub;

/// The lookout goes to sleep after so many rounds without a job.
const QUIET_ROUNDS: u32 = 4;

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

/// What passes from thread to thread with the collector.
pub(super) struct Duty {
    requests: Receiver<Request>,
    /// One collection serves all that came before it began.
    being_served: Vec<Request>,
    schedule: Schedule,
    rounds_since_job: u32,
}

pub(super) fn run(hub: &Arc<Hub>, requests: Receiver<Request>) {
    let mut seat = Seat::take(hub);
    crew::assemble();
    hub.pacer.set_collector(Some(thread::current()));
    hub.pacer.set_first_window();
    hub.pacer.set_cores(resources::cores());
    hub.pacer.set_attended(true);
    let engine = seat.engine();
    engine.stepper = None;
    let duty = engine.duty.insert(Duty {
        requests,
        being_served: Vec::new(),
        schedule: Schedule::new(hub, &mut engine.collector),
        rounds_since_job: 0,
    });
    // The program's threads may have left a round unfinished.
    if engine.collector.is_in_round() {
        duty.schedule.begin_round(&engine.collector);
    } else if !duty.begin_next(&mut engine.collector) {
        return stop(hub, seat);
    }
    if serve(hub, seat).is_none() {
        stand_by(hub, false);
    }
}

fn stand_by(hub: &Arc<Hub>, mut is_newcomer: bool) {
    while let Some(ticket) = crew::stand_by(hub, std::mem::take(&mut is_newcomer)) {
        // SAFETY: the crew has seized the collector for this thread.
        let mut seat = unsafe { Seat::inherit(hub, ticket) };
        hub.pacer.set_collector(Some(thread::current()));
        // Where every job overstays, no thread gets to the resting point after one.
        seat.engine().collector.give_way_to_fork();
        if serve(hub, seat).is_some() {
            return;
        }
    }
}

fn parts(engine: &mut Engine) -> (&mut Collector, &mut Duty) {
    let duty = engine.duty.as_mut().expect("`run` has set it");
    (&mut engine.collector, duty)
}

/// Runs the collector until it is asked to stop, or with `None` until this thread is relieved.
fn serve(hub: &Arc<Hub>, mut seat: Seat) -> Option<()> {
    loop {
        let (collector, duty) = parts(seat.engine());
        if collector.has_jobs() {
            duty.rounds_since_job = 0;
            crew::keep_watch(hub, |hub| stand_by(hub, true));
            seat = seat.run_jobs()?;
            continue;
        }
        let goes_on = match collector.advance() {
            Ended::Nothing => {
                collector.give_way_to_fork();
                true
            }
            Ended::Round => after_round(&mut seat),
            Ended::Stint => duty.after_stint(hub, collector),
        };
        if !goes_on {
            stop(hub, seat);
            return Some(());
        }
    }
}

fn stop(hub: &Hub, mut seat: Seat) {
    hub.pacer.forget_collector();
    crew::dismiss();
    seat.engine().duty = None;
}

/// Rests, and begins what is due next. Tells whether there is a next thing.
fn after_round(seat: &mut Seat) -> bool {
    let (collector, duty) = parts(seat.engine());
    duty.schedule.end_round(collector);
    duty.rounds_since_job = duty.rounds_since_job.saturating_add(1);
    if duty.rounds_since_job == QUIET_ROUNDS {
        crew::end_watch();
    }
    if collector.is_in_collection() {
        duty.schedule.begin_round(collector);
        return true;
    }
    // A destructor that parks can have used up the wake-up call of a request.
    if !duty.is_wanted(collector) {
        seat.lend(|engine| {
            let (collector, duty) = parts(engine);
            let requests = &duty.requests;
            duty.schedule.rest(collector, || !requests.is_empty());
        });
    }
    let (collector, duty) = parts(seat.engine());
    duty.begin_next(collector)
}

impl Duty {
    fn is_wanted(&self, collector: &mut Collector) -> bool {
        if collector.has_collection() {
            collector.is_collection_due()
        } else {
            !self.requests.is_empty()
        }
    }

    fn begin_next(&mut self, collector: &mut Collector) -> bool {
        if !collector.has_collection() {
            self.being_served.extend(self.requests.try_iter());
            if self.being_served.iter().any(Request::collects) {
                collector.begin_collection();
            } else if !self.being_served.is_empty() {
                return false;
            }
        }
        if collector.is_in_collection() || collector.resume_collection() {
            self.schedule.begin_stint(collector);
        } else {
            self.schedule.begin_round(collector);
        }
        true
    }

    fn after_stint(&mut self, hub: &Hub, collector: &mut Collector) -> bool {
        self.schedule.end_stint(collector);
        if !collector.has_collection() {
            if matches!(self.being_served.last(), Some(Request::Stop { .. })) {
                return false;
            }
            self.being_served.clear();
            // A destructor may have just dismissed this thread.
            if hub.config().driver != Driver::Thread && !self.requests.is_empty() {
                return self.begin_next(collector);
            }
        }
        // Even between back-to-back collections, so that postponed decrements move on.
        self.schedule.begin_round(collector);
        true
    }
}
