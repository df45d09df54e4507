//! While the collector's thread runs code of the user's, the collector is on offer to another.
//!
//! The two race for one word. If the code returns first, its thread goes on as the collector.
//! Otherwise that thread is *relieved*: it finishes the code as a mutator, and posts the outcome.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use super::local;
use crate::locking::unpoisoned;
use crate::platform::system::Instant;
use crate::platform::unforked::ModelledMutex;
use crate::platform::{AtomicU64, upholds};
use crate::safeguard::Safeguard;
use crate::trace::Part;

/// Names one call of the user's code.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Ticket(u64);

/// What came of a destructor, or of an object's finalizers.
#[derive(Default)]
pub(crate) struct Outcome {
    pub(crate) panics: u64,
    pub(crate) has_finalized: bool,
    /// Every part that has been finalized, if no other was due when the object had one count.
    pub(crate) all_parts: Option<Vec<Part>>,
}

pub(crate) struct Loan {
    /// The ticket of the code that is running, which is odd, or one more than the last.
    word: AtomicU64,
    /// The threads of lower tickets were left behind by a `fork`. Relaxed: set with one thread.
    first_in_process: std::sync::atomic::AtomicU64,
    relieved: ModelledMutex<Relieved>,
}

#[derive(Default)]
struct Relieved {
    /// Each with the time of its seizure.
    running: Vec<(Ticket, Instant)>,
    returned: Vec<(Ticket, Outcome)>,
}

impl Loan {
    pub(super) fn new() -> Self {
        Self {
            word: AtomicU64::new(0),
            first_in_process: 0.into(),
            relieved: ModelledMutex::default(),
        }
    }

    /// For the thread that has the collector, which it must leave alone until `try_end` succeeds.
    #[inline]
    pub(super) fn begin(&self) -> Ticket {
        // Relaxed: the last change was this thread's, or came before it got the collector.
        let ticket = self.word.load(Relaxed) + 1;
        // Release: pairs with `try_seize`, which passes the collector on.
        self.word.store(ticket, Release);
        Ticket(ticket)
    }

    #[inline]
    pub(super) fn try_end(&self, Ticket(ticket): Ticket) -> bool {
        // Relaxed: if it succeeds nobody else has touched the collector, and if not this thread will not.
        (self.word)
            .compare_exchange(ticket, ticket + 1, Relaxed, Relaxed)
            .is_ok()
    }

    /// False for a thread that has seen anything that its successor did.
    #[inline]
    pub(super) fn is_open(&self, Ticket(ticket): Ticket) -> bool {
        // Relaxed: `try_seize` happens before all that the successor does.
        self.word.load(Relaxed) == ticket || !upholds(Safeguard::ReliefIsSeen)
    }

    /// The code that is running, if any is.
    pub(crate) fn current(&self) -> Option<Ticket> {
        // Relaxed: only a guess for `try_seize`.
        Some(Ticket(self.word.load(Relaxed))).filter(|ticket| ticket.0 % 2 == 1)
    }

    /// Makes the collector the caller's, if that code is still running.
    pub(crate) fn try_seize(&self, Ticket(ticket): Ticket) -> bool {
        let mut relieved = unpoisoned(self.relieved.lock());
        // Acquire: pairs with `begin`.
        let exchange = (self.word).compare_exchange(ticket, ticket + 1, Acquire, Relaxed);
        relieved
            .running
            .extend(exchange.ok().map(|_| (Ticket(ticket), Instant::now())));
        exchange.is_ok()
    }

    /// The lock orders all that the code did before the collector's use of the outcome.
    pub(super) fn post(&self, ticket: Ticket, outcome: Outcome) {
        let mut relieved = unpoisoned(self.relieved.lock());
        relieved.running.retain(|&(running, _)| running != ticket);
        relieved.returned.push((ticket, outcome));
    }

    pub(crate) fn take_returned(&self) -> Vec<(Ticket, Outcome)> {
        std::mem::take(&mut unpoisoned(self.relieved.lock()).returned)
    }

    /// Whether another thread is still in code for which it was relieved so lately.
    pub(crate) fn has_relieved_another_within(&self, time: Duration) -> bool {
        let relieved = unpoisoned(self.relieved.lock());
        (relieved.running.iter())
            .any(|&(ticket, since)| Some(ticket) != local::ticket() && since.elapsed() < time)
    }

    /// In the child of a `fork`.
    pub(crate) fn forget_relieved(&self) {
        unpoisoned(self.relieved.lock()).running.clear();
        // Relaxed: the process has one thread.
        (self.first_in_process).store(self.word.load(Relaxed), Relaxed);
    }

    /// In a child that does not have the collector's thread.
    pub(crate) fn revoke_in_child(&self) {
        // Relaxed: the process has one thread.
        (self.word).store(self.word.load(Relaxed).next_multiple_of(2), Relaxed);
    }

    /// Whether the code's thread may not be in this process.
    pub(crate) fn is_lost(&self, ticket: Ticket) -> bool {
        ticket.0 < self.first_in_process.load(Relaxed)
    }
}
