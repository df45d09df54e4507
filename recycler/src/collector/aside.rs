//! Runs destructors that may be slow on threads of their own, so that counting goes on.
//!
//! The collector waits a moment for each. If it returns by then, all is as if the collector
//! had run it. Otherwise the collector keeps the cell with a weak count, and goes on. That
//! is safe for the reason that a destructor may pass its handles to any thread: they are
//! counted, so what they reach stays, and its cycles fail Σ until they are dropped.
//!
//! A thread costs far more than most destructors. So it is spent only on types
//! that are new, that seldom die, or that have been slow.

use std::cell::Cell;
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::Duration;

use super::Core;
use crate::heap::{Object, TypeInfo};
use crate::mutator::Ticket;
use crate::platform::system::Instant;
use crate::platform::threads;
use crate::unwind::contain;

/// The collector waits this long, and a destructor that takes as long is slow.
const MOMENT: Duration = Duration::from_millis(5);
const MOST_RUNNING: usize = 32;
/// So many deaths go aside when a type is new, and after one that was slow.
const WHEN_NEW: u8 = 2;
const AFTER_A_SLOW_ONE: u8 = 64;
/// A type is rare with no more deaths than this in a period. So many of all rare ones go aside.
const RARE_DEATHS: u8 = 16;

thread_local! {
    static IS_ASIDE: Cell<bool> = const { Cell::new(false) };
}

/// Whether this thread runs a destructor that `collect()` would wait for.
pub(crate) fn is_aside() -> bool {
    IS_ASIDE.get()
}

/// What is known of one type's destructor.
#[derive(Clone, Copy)]
struct Repute {
    owed_asides: u8,
    /// In this period.
    deaths: u8,
    was_rare: bool,
}

impl Repute {
    const NEW: Self = Self {
        owed_asides: WHEN_NEW,
        deaths: 0,
        was_rare: false,
    };
}

#[derive(Clone, Copy)]
struct Outcome {
    has_panicked: bool,
    was_slow: bool,
}

struct Running {
    object: Object,
    info: TypeInfo,
    /// Setting it pairs with getting it, so the collector sees all that the destructor did.
    outcome: Arc<OnceLock<Outcome>>,
}

#[derive(Default)]
pub(super) struct Asides {
    /// Only where the collector has a thread, and not in `collect()`, which would wait anyway.
    pub(super) are_on: bool,
    /// By the type's number.
    reputes: Vec<Repute>,
    rare_asides: u8,
    running: Vec<Running>,
}

impl Asides {
    #[inline]
    fn repute(&mut self, object: Object) -> &mut Repute {
        let number = usize::from(object.type_number(object.word().peek()));
        if number >= self.reputes.len() {
            self.reputes.resize(number + 1, Repute::NEW);
        }
        &mut self.reputes[number]
    }

    #[inline]
    fn takes(&mut self, object: Object) -> bool {
        let has_room = self.are_on && self.running.len() < MOST_RUNNING;
        let has_spares = self.rare_asides < RARE_DEATHS;
        let repute = self.repute(object);
        repute.deaths = repute.deaths.saturating_add(1);
        if has_room && repute.owed_asides > 0 {
            repute.owed_asides -= 1;
            return true;
        }
        let is_taken = has_room && has_spares && repute.was_rare && repute.deaths <= RARE_DEATHS;
        self.rare_asides += u8::from(is_taken);
        is_taken
    }

    pub(super) fn end_period(&mut self) {
        self.rare_asides = 0;
        for repute in &mut self.reputes {
            repute.was_rare = std::mem::take(&mut repute.deaths) <= RARE_DEATHS;
        }
    }

    pub(super) fn are_running(&self) -> bool {
        !self.running.is_empty()
    }

    /// The threads are gone, so the cells of those that had not returned stay for good.
    pub(super) fn forget_in_child(&mut self) {
        self.running.retain(|one| one.outcome.get().is_some());
    }
}

impl Core {
    /// Runs a destructor that is not plain, here or aside. Tells whether it is known to have panicked.
    ///
    /// # Safety
    ///
    /// `drop` is that of the object's value, which nobody can reach and nobody else drops.
    /// The collector keeps the cell, and frees it only if `vacate` allows that afterwards.
    #[inline]
    pub(super) unsafe fn run_destructor(
        &mut self,
        object: Object,
        info: TypeInfo,
        drop: unsafe fn(std::ptr::NonNull<u8>),
    ) -> bool {
        // SAFETY: the caller's promise. Values are `Send`, and the cell outlasts the call.
        let destructor = move || contain(|| unsafe { drop(object.value()) }).is_err();
        if self.asides.takes(object)
            && let Some(has_panicked) = self.try_aside(object, info, destructor)
        {
            return has_panicked;
        }
        let (has_panicked, was_slow) = self.in_user_code(|_| destructor());
        if was_slow {
            self.asides.repute(object).owed_asides = AFTER_A_SLOW_ONE;
        }
        has_panicked
    }

    /// `None`, with nothing done, if there is no thread to be had.
    #[cold]
    fn try_aside(
        &mut self,
        object: Object,
        info: TypeInfo,
        destructor: impl FnOnce() -> bool + Send + 'static,
    ) -> Option<bool> {
        let (outcome, collector) = (Arc::new(OnceLock::new()), thread::current());
        let theirs = Arc::clone(&outcome);
        let ticket = Ticket::new(&self.hub);
        threads::spawn("recycler", move || {
            ticket.bind_to_this_thread();
            IS_ASIDE.set(true);
            let start = Instant::now();
            let has_panicked = destructor();
            let was_slow = start.elapsed() >= MOMENT;
            theirs.get_or_init(|| Outcome {
                has_panicked,
                was_slow,
            });
            collector.unpark();
        })
        .ok()?;
        let start = Instant::now();
        while outcome.get().is_none()
            && let Some(left) = MOMENT.checked_sub(start.elapsed())
        {
            thread::park_timeout(left);
        }
        if let Some(&outcome) = outcome.get() {
            return Some(self.note_outcome(object, outcome));
        }
        object.downgrade();
        // Others of its type may be about to wait for the same thing.
        let repute = self.asides.repute(object);
        repute.owed_asides = repute.owed_asides.max(WHEN_NEW);
        self.asides.running.push(Running {
            object,
            info,
            outcome,
        });
        Some(false)
    }

    fn note_outcome(&mut self, object: Object, outcome: Outcome) -> bool {
        if outcome.was_slow {
            self.asides.repute(object).owed_asides = AFTER_A_SLOW_ONE;
        }
        outcome.has_panicked
    }

    /// Lets go of the cells whose destructors have returned.
    pub(super) fn reap_asides(&mut self) {
        let mut running = std::mem::take(&mut self.asides.running);
        running.retain(
            |&Running {
                 object,
                 info,
                 ref outcome,
             }| {
                let Some(&outcome) = outcome.get() else {
                    return true;
                };
                if self.note_outcome(object, outcome) {
                    self.note_panic(info);
                }
                if object.release_weak() {
                    self.free_cell(object, object.layout());
                }
                false
            },
        );
        self.asides.running = running;
    }

    pub(super) fn await_an_aside(&self) {
        thread::park_timeout(MOMENT);
    }
}
