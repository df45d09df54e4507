//! The process's one collector, and which thread has it.
//!
//! 1. Only the thread that has set `IS_TAKEN` touches the collector.
//! 2. It changes the collector only inside the hub's turnstile, which it leaves only
//!    at resting points. A child that was forked at one of those can go on with it.
//! 3. A thread that seizes the collector during a job inherits both from the job's thread.

use std::cell::UnsafeCell;
use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::stepping::Stepper;
use super::worker::Duty;
use crate::collector::{Collector, Limits};
use crate::mutator::{Hub, Ticket};
use crate::platform::turnstile::wait_until;

pub(super) struct Engine {
    pub(super) collector: Collector,
    /// While the program's threads run it.
    pub(super) stepper: Option<Stepper>,
    /// While the library's threads run it.
    pub(super) duty: Option<Duty>,
}

struct Shared(UnsafeCell<Option<Box<Engine>>>);

// SAFETY: rule 1. The epoch registrations, the only part tied to a thread, end with each `Seat`.
unsafe impl Sync for Shared {}

static ENGINE: Shared = Shared(UnsafeCell::new(None));
static IS_TAKEN: AtomicBool = AtomicBool::new(false);
/// Relaxed: it is set while the process has one thread, and cleared under `IS_TAKEN`.
static HAS_FORKED: AtomicBool = AtomicBool::new(false);

pub(super) struct Seat {
    hub: Arc<Hub>,
    /// Keeps it on its thread. Null while another may inherit it.
    engine: *mut Option<Box<Engine>>,
}

impl Seat {
    pub(super) fn try_take(hub: &Arc<Hub>) -> Option<Self> {
        // Acquire: pairs with the store in `drop`.
        (IS_TAKEN.compare_exchange(false, true, Acquire, Relaxed)).ok()?;
        hub.turnstile.enter();
        let (hub, engine) = (Arc::clone(hub), ENGINE.0.get());
        let mut seat = Self { hub, engine };
        if HAS_FORKED.swap(false, Relaxed)
            && let Some(engine) = seat.slot()
        {
            engine.collector.resume_in_child();
            engine.stepper = None;
            // The other ends of its channels may have been in the middle of anything.
            std::mem::forget(engine.duty.take());
        }
        Some(seat)
    }

    pub(super) fn take(hub: &Arc<Hub>) -> Self {
        let mut seat = None;
        wait_until(|| {
            seat = Self::try_take(hub);
            seat.is_some()
        });
        seat.expect("the wait is over")
    }

    /// # Safety
    ///
    /// This thread has just seized the collector with this ticket.
    pub(super) unsafe fn inherit(hub: &Arc<Hub>, ticket: Ticket) -> Self {
        let (hub, engine) = (Arc::clone(hub), ENGINE.0.get());
        let mut seat = Self { hub, engine };
        seat.engine().collector.take_over(ticket);
        seat
    }

    /// `None` if another thread has inherited the seat meanwhile.
    pub(super) fn run_jobs(mut self) -> Option<Self> {
        let collector = &raw mut self.engine().collector;
        let engine = std::mem::take(&mut self.engine);
        // SAFETY: rule 1, and nothing is borrowed. By rule 3 a seat that is lost stays empty.
        unsafe { Collector::run_jobs_on_loan(collector, &self.hub) }.then(|| {
            self.engine = engine;
            self
        })
    }

    fn slot(&mut self) -> &mut Option<Box<Engine>> {
        // SAFETY: rule 1.
        unsafe { &mut *self.engine }
    }

    pub(super) fn engine(&mut self) -> &mut Engine {
        if self.slot().is_none() {
            *self.slot() = Some(Box::new(Engine {
                collector: Collector::new(Arc::clone(&self.hub), Limits::default()),
                stepper: None,
                duty: None,
            }));
        }
        self.slot().as_mut().expect("it has just been made")
    }

    /// Lets forks happen during `rest`, which must change the collector only within stretches.
    pub(super) fn lend(&mut self, rest: impl FnOnce(&mut Engine)) {
        let hub = Arc::clone(&self.hub);
        // So that no part of it is kept in a register, which a child would not have.
        let engine = black_box(self.engine());
        hub.turnstile.leave();
        rest(engine);
        hub.turnstile.enter();
    }

    /// Frees the collector itself, unless it has something to remember.
    pub(super) fn clear(&mut self) {
        let is_spent = |engine: &mut Box<Engine>| engine.collector.shed();
        if let Some(engine) = self.slot().take_if(is_spent) {
            engine.collector.retire();
        }
    }

    /// In a child that was forked at a resting point.
    pub(super) fn vacate_in_child() {
        // Relaxed: the process has one thread.
        HAS_FORKED.store(true, Relaxed);
        IS_TAKEN.store(false, Relaxed);
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        if self.engine.is_null() {
            return;
        }
        if let Some(engine) = self.slot() {
            engine.collector.leave_thread();
        }
        self.hub.turnstile.leave();
        // Release: pairs with the exchange in `try_take`.
        IS_TAKEN.store(false, Release);
    }
}
