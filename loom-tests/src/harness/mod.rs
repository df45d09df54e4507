//! Runs a scenario under every schedule, and judges it.

mod ledger;
mod mortal;
mod node;
mod owner;
mod world;

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

pub use ledger::{Handle, is_destroyed, visit, visit_all};
pub use mortal::Mortal;
pub use node::{Node, defer, slab_deferral};
pub use owner::{Edge, Owner, try_mutate};
pub use world::{Kept, Leftovers, World};

use crate::halt::{self, Fault};
use crate::platform::LEFT_OUT;
use crate::safeguard::Safeguard;

/// Exceeding this fails the model; it does not cut the search short.
const MOST_BRANCHES: usize = 20_000;

/// Something that some schedule must bring about, or the model has missed its race.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    /// The collector destroyed a node during the race.
    Destroyed,
    /// A mutator did.
    DestroyedInPlace,
    /// The Σ-test, or a busy lock, rejected a set during the race.
    SigmaRejected,
    /// The Δ-test, or a veto, rejected a set during the race.
    DeltaRejected,
    /// A mutator got the handle that it raced for.
    Found,
    /// It did not.
    Missed,
}

std::thread_local! {
    static REACHED: RefCell<BTreeSet<Outcome>> = const { RefCell::new(BTreeSet::new()) };
    static EXECUTIONS: Cell<u64> = const { Cell::new(0) };
}

/// Notes that this schedule has the outcome.
pub fn reach(outcome: Outcome) {
    REACHED.with_borrow_mut(|reached| reached.insert(outcome));
}

/// A scenario and the bounds of its search.
#[derive(Clone, Copy)]
pub struct Model {
    scenario: fn(&mut World),
    preemptions: usize,
    stale_loads: usize,
    buffer_records: usize,
    shortcut: bool,
    loose_edges: bool,
    defers: bool,
}

impl Model {
    /// Explores the schedules that switch away from a runnable thread at most `preemptions` times.
    /// A load that returns an old value may take the place of one of those.
    pub const fn new(scenario: fn(&mut World), preemptions: usize) -> Self {
        Self {
            scenario,
            preemptions,
            stale_loads: 0,
            buffer_records: 8,
            shortcut: false,
            loose_edges: false,
            defers: false,
        }
    }

    /// Lets this many loads of an execution return an old value, besides all the preemptions.
    pub const fn stale_loads(self, stale_loads: usize) -> Self {
        Self {
            stale_loads,
            ..self
        }
    }

    /// Sets the size of a buffer's chunks.
    pub const fn buffer_records(self, buffer_records: usize) -> Self {
        Self {
            buffer_records,
            ..self
        }
    }

    /// Lets young passes try the shortcut for small cycles first, as the shipped collector does.
    /// Without it, these small heaps take the path of large ones.
    pub const fn with_shortcut(self) -> Self {
        Self {
            shortcut: true,
            ..self
        }
    }

    /// Has marking thaw each object before it pins the targets, as it does with large collections.
    pub const fn with_loose_edges(self) -> Self {
        Self {
            loose_edges: true,
            ..self
        }
    }

    /// Defers every [`Node`] at its birth, so that its clones and drops go through buffers.
    pub const fn deferred(self) -> Self {
        Self {
            defers: true,
            ..self
        }
    }

    /// Asserts that no schedule fails, and that each of `outcomes` occurs in one.
    #[track_caller]
    pub fn holds(self, outcomes: &[Outcome]) {
        let reached = self
            .explore(None)
            .unwrap_or_else(|fault| panic!("{fault:?}"));
        for outcome in outcomes {
            assert!(
                reached.contains(outcome),
                "no schedule has the outcome {outcome:?}"
            );
        }
    }

    /// Asserts that the other safeguards are enough for this scenario.
    #[track_caller]
    pub fn holds_without(self, safeguard: Safeguard) {
        if let Err(fault) = self.explore(Some(safeguard)) {
            panic!("{fault:?}");
        }
    }

    /// Asserts that without the safeguard some schedule has the fault, or one of the faults.
    #[track_caller]
    pub fn fails_without(self, safeguard: Safeguard, expected: impl AsRef<[Fault]>) {
        match self.explore(Some(safeguard)) {
            Ok(_) => panic!("the model holds without {safeguard:?}"),
            Err(fault) => assert!(expected.as_ref().contains(&fault), "unexpected {fault:?}"),
        }
    }

    fn explore(self, left_out: Option<Safeguard>) -> Result<BTreeSet<Outcome>, Fault> {
        let (reached, executions) = halt::run(move || {
            LEFT_OUT.set(left_out);
            node::DEFERS.set(self.defers);
            self.search(self.preemptions, self.stale_loads);
            if self.stale_loads == 0 {
                self.search(self.preemptions - 1, 1);
            }
            (REACHED.take(), EXECUTIONS.get())
        })?;
        println!("{executions} executions reached {reached:?}");
        Ok(reached)
    }

    fn search(self, preemptions: usize, stale_loads: usize) {
        let mut search = loom::model::Builder::new();
        search.preemption_bound = Some(preemptions);
        search.max_branches = MOST_BRANCHES;
        search.expect_explicit_explore = true;
        // The environment can set these, and a search that they cut short passes.
        (
            search.max_duration,
            search.max_permutations,
            search.checkpoint_file,
        ) = (None, None, None);
        search.check(move || {
            EXECUTIONS.set(EXECUTIONS.get() + 1);
            World::execute(self.stale_loads(stale_loads));
        });
    }
}
