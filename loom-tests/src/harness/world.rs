//! One execution: a scripted set-up, a race that loom explores, and a final audit.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use loom::thread::{self, JoinHandle};

use super::{Edge, Model, Node, Outcome, ledger, reach, visit_all};
use crate::collector::{Collector, Limits};
use crate::config::Config;
use crate::mutator::Hub;
use crate::mutator::local::{Attachment, DefaultHub};
use crate::platform::{STALE_LOADS_LEFT, cells, run_thread_local_destructors};
use crate::runtime::{Global, HUB};
use crate::{AtomicGc, Gc, Untraced, pin};

const STACK_WORDS: usize = 16 << 10;
const MOST_SCRIPTED_STEPS: usize = 100;

std::thread_local! {
    /// The attachments of mutators that never exit.
    static SLEEPERS: RefCell<Vec<Attachment>> = const { RefCell::new(Vec::new()) };
}

/// What a mutator still holds at its end. All that it reaches must survive.
pub trait Leftovers: Send + 'static {
    /// Visits all that.
    fn visit_all(&self);
}

/// The leftovers in a model of [`Node`]s.
pub type Kept = Option<Gc<Node>>;

impl Leftovers for Kept {
    fn visit_all(&self) {
        self.iter().for_each(visit_all);
    }
}

impl Leftovers for Vec<Edge> {
    fn visit_all(&self) {
        self.iter().for_each(visit_all);
    }
}

impl Leftovers for () {
    fn visit_all(&self) {}
}

/// A collector, on the scenario's own thread, and the mutators that will race with it.
pub struct World {
    collector: Collector,
    stale_loads: usize,
    racers: Vec<JoinHandle<Box<dyn Leftovers>>>,
}

fn spawn<R: Send + 'static>(body: impl FnOnce() -> R + Send + 'static) -> JoinHandle<R> {
    thread::Builder::new()
        .stack_size(STACK_WORDS)
        .spawn(body)
        .expect("loom always spawns")
}

impl World {
    pub(super) fn execute(model: Model) {
        let Model {
            scenario,
            stale_loads,
            buffer_records,
            shortcut,
            loose_edges,
            ..
        } = model;
        // The stack of loom's first thread is too small, and cannot be set.
        let execution = spawn(move || {
            let hub = Arc::new(Hub::new(Config {
                buffer_records,
                ..Config::default()
            }));
            HUB.set(Some(Arc::clone(&hub)));
            // One object a step, so that a script can stop between two.
            let limits = Limits {
                step_work: 1,
                frozen_edges: if loose_edges { 0 } else { usize::MAX },
                small_cycle_objects: if shortcut { usize::MAX } else { 0 },
                ..Limits::default()
            };
            let mut world = Self {
                collector: Collector::new(hub, limits),
                stale_loads,
                racers: Vec::new(),
            };
            scenario(&mut world);
            assert!(world.racers.is_empty(), "the scenario never ran its race");
            world.collector.collect();
            ledger::assert_all_destroyed();
            cells::assert_all_freed();
            run_thread_local_destructors();
            // Each unbinds this thread in place of its own, which is harmless now.
            drop(SLEEPERS.take());
            HUB.set(None);
        });
        execution.join().expect("a panic halts the model");
    }

    /// Runs one round, before the race.
    pub fn round(&mut self) {
        self.collector.round();
    }

    /// Has the coming rounds examine the old roots.
    pub fn begin_full_pass(&mut self) {
        self.collector.begin_full_pass();
        assert!(self.collector.is_in_full_pass(), "there are no old roots");
    }

    /// Begins a round, before the race, up to where it has fetched the threads' suspects.
    pub fn gather_suspects(&mut self) {
        let earlier = self.collector.stats().roots;
        let has_gathered = (0..MOST_SCRIPTED_STEPS).any(|_| {
            self.collector.step();
            self.collector.stats().roots > earlier
        });
        assert!(has_gathered, "there are no suspects");
    }

    /// Steps the collector, before the race, until marking has traced this node.
    pub fn mark_through(&mut self, name: &str) {
        assert!(!ledger::was_traced(name), "`{name}` was traced already");
        let traced = (0..MOST_SCRIPTED_STEPS).any(|_| {
            self.collector.step();
            ledger::was_traced(name)
        });
        assert!(traced, "marking never came to `{name}`");
    }

    /// Steps the collector, before the race, through its next trace of this node. `work` runs
    /// when the node's count has been read and its lock not yet taken, as a mutator could.
    pub fn interrupt_trace<R: 'static>(
        &mut self,
        name: &str,
        work: impl FnOnce() -> R + 'static,
    ) -> R {
        let result = Rc::new(Cell::new(None));
        let place = Rc::clone(&result);
        ledger::interrupt_next_trace(name, move || {
            // The collector's own drops would wait for the end of its step.
            let _as_a_mutator = Attachment::new(Global::get());
            place.set(Some(work()));
        });
        let result = (0..MOST_SCRIPTED_STEPS).find_map(|_| {
            self.collector.step();
            result.take()
        });
        result.unwrap_or_else(|| panic!("`{name}` was not traced again"))
    }

    /// Adds a thread that has its buffer before the race and never gives it back, so
    /// that the hub's lock orders nothing for it. Cuts read buffers in the order added.
    pub fn mutator<L: Leftovers>(&mut self, body: impl FnOnce() -> L + Send + 'static) {
        self.add_racer(
            || {
                let attachment = Attachment::new(Global::get());
                // Registers with both kinds of grace period.
                drop((pin(), AtomicGc::<Node>::null().load()));
                SLEEPERS.with_borrow_mut(|sleepers| sleepers.push(attachment));
            },
            body,
        );
    }

    /// Adds a thread that joins on its first use of a handle, and exits, during the race.
    pub fn passing_thread<L: Leftovers>(&mut self, body: impl FnOnce() -> L + Send + 'static) {
        self.add_racer(|| (), body);
    }

    fn add_racer<L: Leftovers>(
        &mut self,
        prepare: fn(),
        body: impl FnOnce() -> L + Send + 'static,
    ) {
        let starter = thread::current();
        self.racers.push(spawn(move || {
            prepare();
            starter.unpark();
            thread::park();
            let kept: Box<dyn Leftovers> = Box::new(body());
            run_thread_local_destructors();
            kept
        }));
        // Not a yield, after which loom would show this thread no stale values.
        thread::park();
    }

    /// Runs the threads against this many rounds, then checks what they kept against a full collection.
    pub fn race(&mut self, rounds: usize) {
        self.race_against(|collector| (0..rounds).for_each(|_| collector.round()));
    }

    /// Has another thread run `destructor` with the collector on offer, while this one tries to
    /// seize the collector and to run a round.
    pub fn race_to_relieve(&mut self, destructor: impl FnOnce() -> Kept + Send + Sync + 'static) {
        struct Passed(*mut Collector);

        // SAFETY: one thread at a time has it.
        unsafe impl Send for Passed {}

        struct Destructor(Option<Box<dyn FnOnce() + Send + Sync>>);

        impl Drop for Destructor {
            fn drop(&mut self) {
                self.0.take().into_iter().for_each(|code| code());
            }
        }

        let (keep, kept) = std::sync::mpsc::channel();
        let destructor = move || {
            keep.send(destructor())
                .expect("the racer has the other end")
        };
        drop(Gc::new(Untraced(Destructor(Some(Box::new(destructor))))));
        while !self.collector.has_jobs() {
            self.collector.advance();
        }
        let (passed, hub) = (Passed(&raw mut self.collector), Global::get());
        self.passing_thread(move || {
            // SAFETY: the other thread leaves the collector alone, unless it has seized it.
            unsafe { Collector::run_jobs_on_loan({ passed }.0, &hub) };
            kept.try_recv().expect("the destructor has run")
        });
        self.race_against(|collector| {
            let loan = &Global::get().loan;
            if let Some(ticket) = loan.current().filter(|&ticket| loan.try_seize(ticket)) {
                collector.take_over(ticket);
                collector.round();
            }
        });
    }

    fn race_against(&mut self, work: impl FnOnce(&mut Collector)) {
        let before = self.collector.stats();
        let (destroyed, in_place) = ledger::count_destroyed();
        loom::explore();
        STALE_LOADS_LEFT.set(self.stale_loads);
        self.racers.iter().for_each(|racer| racer.thread().unpark());
        work(&mut self.collector);
        let join = |racer: JoinHandle<_>| racer.join().expect("a panic halts the model");
        let kept: Vec<Box<dyn Leftovers>> = self.racers.drain(..).map(join).collect();
        STALE_LOADS_LEFT.set(0);
        loom::stop_exploring();

        let after = self.collector.stats();
        for (outcome, happened) in [
            (Outcome::Destroyed, ledger::count_destroyed().0 > destroyed),
            (
                Outcome::DestroyedInPlace,
                ledger::count_destroyed().1 > in_place,
            ),
            (
                Outcome::SigmaRejected,
                after.sigma_rejections > before.sigma_rejections,
            ),
            (
                Outcome::DeltaRejected,
                after.delta_rejections > before.delta_rejections,
            ),
        ] {
            if happened {
                reach(outcome);
            }
        }
        // Before the collector goes on too, since it must not work on a broken heap.
        kept.iter().for_each(|kept| kept.visit_all());
        self.collector.collect();
        kept.iter().for_each(|kept| kept.visit_all());
    }
}
