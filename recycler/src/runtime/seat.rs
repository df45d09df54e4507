//! The process's one collector, and which thread has it.
//!
//! 1. Only the thread that has set `IS_TAKEN` touches the collector.
//! 2. It changes the collector only inside the hub's turnstile, which it leaves only
//!    at resting points. A child that was forked at one of those can go on with it.

use std::cell::UnsafeCell;
use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::stepping::Stepper;
use crate::collector::{Collector, Limits};
use crate::mutator::Hub;
use crate::platform::turnstile::wait_until;

pub(super) struct Engine {
    pub(super) collector: Collector,
    pub(super) stepper: Stepper,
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
    /// Keeps it on its thread.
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

    fn slot(&mut self) -> &mut Option<Box<Engine>> {
        // SAFETY: rule 1.
        unsafe { &mut *self.engine }
    }

    pub(super) fn engine(&mut self) -> &mut Engine {
        let hub = Arc::clone(&self.hub);
        self.slot().get_or_insert_with(|| {
            Box::new(Engine {
                collector: Collector::new(hub, Limits::default()),
                stepper: Stepper::default(),
            })
        })
    }

    /// Lets forks happen during `rest`, which must change the collector only within stretches.
    pub(super) fn lend(&mut self, rest: impl FnOnce(&mut Collector)) {
        let hub = Arc::clone(&self.hub);
        // So that no part of it is kept in a register, which a child would not have.
        let collector = black_box(&mut self.engine().collector);
        hub.turnstile.leave();
        rest(collector);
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
        if let Some(engine) = self.slot() {
            engine.collector.leave_thread();
        }
        self.hub.turnstile.leave();
        // Release: pairs with the exchange in `try_take`.
        IS_TAKEN.store(false, Release);
    }
}
