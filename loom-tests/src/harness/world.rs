//! One execution: a scripted set-up, a race that loom explores, and a final audit.

use std::cell::RefCell;
use std::sync::Arc;

use loom::thread::{self, JoinHandle};

use super::node::{self, Node, visit_all};
use super::{Outcome, reach};
use crate::collector::{Collector, Limits};
use crate::config::Config;
use crate::mutator::Hub;
use crate::mutator::local::{Attachment, DefaultHub};
use crate::platform::{cells, run_thread_local_destructors};
use crate::runtime::{Global, HUB};
use crate::{AtomicGc, Gc, pin};

const STACK_WORDS: usize = 16 << 10;
const MOST_SCRIPTED_STEPS: usize = 100;

std::thread_local! {
    /// The attachments of mutators that never exit.
    static SLEEPERS: RefCell<Vec<Attachment>> = const { RefCell::new(Vec::new()) };
}

/// The handle that a mutator still holds at its end. All that it reaches must survive.
pub type Kept = Option<Gc<Node>>;

/// A collector, on the scenario's own thread, and the mutators that will race with it.
pub struct World {
    collector: Collector,
    racers: Vec<JoinHandle<Kept>>,
}

fn spawn<R: Send + 'static>(body: impl FnOnce() -> R + Send + 'static) -> JoinHandle<R> {
    thread::Builder::new()
        .stack_size(STACK_WORDS)
        .spawn(body)
        .expect("loom always spawns")
}

impl World {
    pub(super) fn execute(scenario: fn(&mut Self), buffer_records: usize, shortcut: bool) {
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
                small_cycle_objects: if shortcut { usize::MAX } else { 0 },
                ..Limits::default()
            };
            let mut world = Self {
                collector: Collector::new(hub, limits),
                racers: Vec::new(),
            };
            scenario(&mut world);
            assert!(world.racers.is_empty(), "the scenario never ran its race");
            world.collector.collect();
            node::assert_all_destroyed();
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

    /// Steps the collector, before the race, until marking has traced this node.
    pub fn mark_through(&mut self, name: &str) {
        assert!(!node::was_traced(name), "`{name}` was traced already");
        let traced = (0..MOST_SCRIPTED_STEPS).any(|_| {
            self.collector.step();
            node::was_traced(name)
        });
        assert!(traced, "marking never came to `{name}`");
    }

    /// Adds a thread that has its buffer before the race and never gives it back, so
    /// that the hub's lock orders nothing for it. Cuts read buffers in the order added.
    pub fn mutator(&mut self, body: impl FnOnce() -> Kept + Send + 'static) {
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
    pub fn passing_thread(&mut self, body: impl FnOnce() -> Kept + Send + 'static) {
        self.add_racer(|| (), body);
    }

    fn add_racer(&mut self, prepare: fn(), body: impl FnOnce() -> Kept + Send + 'static) {
        let starter = thread::current();
        self.racers.push(spawn(move || {
            prepare();
            starter.unpark();
            thread::park();
            let kept = body();
            run_thread_local_destructors();
            kept
        }));
        // Not a yield, after which loom would show this thread no stale values.
        thread::park();
    }

    /// Runs the threads against this many rounds, then checks what they kept against a full collection.
    pub fn race(&mut self, rounds: usize) {
        let (before, destroyed) = (self.collector.stats(), node::count_destroyed());
        loom::explore();
        self.racers.iter().for_each(|racer| racer.thread().unpark());
        (0..rounds).for_each(|_| self.collector.round());
        let join = |racer: JoinHandle<Kept>| racer.join().expect("a panic halts the model");
        let kept: Vec<_> = self.racers.drain(..).filter_map(join).collect();
        loom::stop_exploring();

        let after = self.collector.stats();
        for (outcome, happened) in [
            (Outcome::Destroyed, node::count_destroyed() > destroyed),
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
        kept.iter().for_each(visit_all);
        self.collector.collect();
        kept.iter().for_each(visit_all);
    }
}
