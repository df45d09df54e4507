//! Runs a scenario under every schedule, and judges it.

mod halt;
mod node;
mod world;

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

pub use node::{Node, visit, visit_all};
pub use world::{Kept, World};

use crate::platform::LEFT_OUT;
use crate::safeguard;

/// Exceeding this fails the model; it does not cut the search short.
const MOST_BRANCHES: usize = 20_000;

macro_rules! mirror_safeguards {
    ($($name:ident),*) => {
        /// The library's private enum of the same name.
        #[derive(Clone, Copy, Debug)]
        #[allow(missing_docs)]
        pub enum Safeguard { $($name),* }

        impl Safeguard {
            fn shipped(self) -> safeguard::Safeguard {
                match self { $(Self::$name => safeguard::Safeguard::$name),* }
            }
        }
    };
}

mirror_safeguards!(
    DeferredDecrements,
    Sigma,
    Delta,
    Freezing,
    Veto,
    GracePeriod,
    CountedSwap
);

/// Something that some schedule must bring about, or the model has missed its race.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    /// The collector destroyed a node during the race.
    Destroyed,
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
    buffer_records: usize,
    shortcut: bool,
}

impl Model {
    /// Explores the schedules that switch away from a runnable thread at most `preemptions` times.
    pub const fn new(scenario: fn(&mut World), preemptions: usize) -> Self {
        Self {
            scenario,
            preemptions,
            buffer_records: 8,
            shortcut: false,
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

    /// Asserts that no schedule fails, and that each of `outcomes` occurs in one.
    #[track_caller]
    pub fn holds(self, outcomes: &[Outcome]) {
        let reached = self
            .explore(None)
            .unwrap_or_else(|failure| panic!("{failure}"));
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
        if let Err(failure) = self.explore(Some(safeguard)) {
            panic!("{failure}");
        }
    }

    /// Asserts that without the safeguard some schedule destroys the node `victim` too early.
    #[track_caller]
    pub fn fails_without(self, safeguard: Safeguard, victim: &str) {
        match self.explore(Some(safeguard)) {
            Ok(_) => panic!("the model holds without {safeguard:?}"),
            Err(failure) => assert_eq!(failure, node::destroyed_early(victim)),
        }
    }

    fn explore(self, left_out: Option<Safeguard>) -> Result<BTreeSet<Outcome>, String> {
        let (reached, executions) = halt::run(move || {
            LEFT_OUT.set(left_out.map(Safeguard::shipped));
            let mut search = loom::model::Builder::new();
            search.preemption_bound = Some(self.preemptions);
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
                World::execute(self.scenario, self.buffer_records, self.shortcut);
            });
            (REACHED.take(), EXECUTIONS.get())
        })?;
        println!("{executions} executions reached {reached:?}");
        Ok(reached)
    }
}
