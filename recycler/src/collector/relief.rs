//! Lets another thread go on with the collector while a job takes too long.
//!
//! The thread that ran the job keeps the collector's mutator, and gets a pace and a buffer that
//! is read like any other. Going on without it is safe for the reason that a destructor may pass
//! its handles to any thread: they are counted, so what they reach stays.

use std::sync::Arc;

use super::jobs::Job;
use super::{Collector, Core};
use crate::mutator::local::{self, Station};
use crate::mutator::{Hub, Outcome, Reader, Ticket};

/// A job whose thread has been relieved.
pub(super) struct Overstay {
    ticket: Ticket,
    job: Job,
    pub(super) reader: Reader,
    /// A collection waits for it, and follows what it drops.
    pub(super) is_awaited: bool,
    outcome: Option<Outcome>,
}

#[derive(Default)]
pub(super) struct Overstays(pub(super) Vec<Overstay>);

impl Overstays {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn awaited(&self) -> impl Iterator<Item = &Overstay> {
        self.0.iter().filter(|overstay| overstay.is_awaited)
    }

    pub(super) fn is_awaited(&self, ticket: Ticket) -> bool {
        self.awaited().any(|overstay| overstay.ticket == ticket)
    }

    pub(super) fn await_all(&mut self, is_awaited: bool) {
        (self.0.iter_mut()).for_each(|overstay| overstay.is_awaited = is_awaited);
    }

    /// Notes the outcomes that have been posted.
    pub(super) fn look(&mut self, hub: &Hub) {
        if self.is_empty() {
            return;
        }
        for (ticket, outcome) in hub.loan.take_returned() {
            if let Some(overstay) = self.0.iter_mut().find(|one| one.ticket == ticket) {
                overstay.outcome = Some(outcome);
            }
        }
    }
}

impl Overstay {
    pub(super) fn is_over(&self, hub: &Hub) -> bool {
        self.outcome.is_some() || hub.loan.is_lost(self.ticket)
    }
}

impl Core {
    /// Leaves the station to the thread of the job that is running, and returns its buffer's reader.
    pub(super) fn part_from_job(&mut self) -> Option<(Job, Reader)> {
        let job = self.jobs.running.take()?;
        self.jobs.finalizing.is_cut_short |= job.is_of_a_set();
        let station = Station::new(Arc::clone(&self.hub));
        Some((
            job,
            std::mem::replace(&mut self.station, station).surrender(),
        ))
    }

    /// Takes the suspects of the overstays of one kind, and concludes those that were seen to be over.
    pub(super) fn tend_overstays(&mut self, is_awaited: bool) {
        for mut overstay in std::mem::take(&mut self.overstays.0) {
            let is_due = overstay.is_awaited == is_awaited;
            if is_due {
                let earlier = self.young_roots.len();
                overstay.reader.take_suspects(&mut self.young_roots);
                self.stats.roots += (self.young_roots.len() - earlier) as u64;
            }
            if !(is_due && overstay.is_over(&self.hub)) {
                self.overstays.0.push(overstay);
                continue;
            }
            self.epochs.adopt(overstay.reader);
            // Without one it was lost in a `fork`, and its object stays for good.
            if let Some(outcome) = overstay.outcome.take() {
                self.conclude(overstay.job, outcome);
            }
        }
        self.follow_released();
    }
}

impl Collector {
    /// Runs the jobs, each while the collector is on offer. Tells whether this thread still has it.
    ///
    /// # Safety
    ///
    /// This thread has the collector, which is `hub`'s, and nothing borrows it.
    /// After `false` the thread does not touch it.
    pub(crate) unsafe fn run_jobs_on_loan(this: *mut Self, hub: &Hub) -> bool {
        // SAFETY: the caller's promise. No borrow lasts into a loan, and none follows one that was seized.
        let this = || unsafe { &mut *this };
        let _entered = this().core.station.enter();
        while let Some(job) = this().core.begin_job() {
            // SAFETY: the job has just been begun, and this thread has entered the station.
            let Some(outcome) = (unsafe { local::on_loan(hub, || job.run(hub)) }) else {
                return false;
            };
            this().core.end_job(job, outcome);
            this().give_way_to_fork();
        }
        true
    }

    /// For the thread that has seized the collector with this ticket, before any other use.
    pub(crate) fn take_over(&mut self, ticket: Ticket) {
        self.core.leave_user_code();
        let (job, reader) = self.core.part_from_job().expect("a job had the ticket");
        let is_awaited = self.is_in_collection();
        self.core.overstays.0.push(Overstay {
            ticket,
            job,
            reader,
            is_awaited,
            outcome: None,
        });
    }
}
