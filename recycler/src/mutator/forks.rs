//! What a `fork` has to know of the destructors that are running.

use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;

use super::Hub;
use crate::locking::unpoisoned;
use crate::platform::system::Instant;
use crate::platform::unforked::Mutex;

thread_local! {
    /// The number of the ticket whose destructor this thread runs.
    static OWN: Cell<Option<u64>> = const { Cell::new(None) };
}

#[derive(Default)]
struct Tickets {
    issued: u64,
    /// Each with its number.
    open_since: Vec<(u64, Instant)>,
}

#[derive(Default)]
pub(crate) struct ForkWatch {
    tickets: Mutex<Tickets>,
    /// The collector's progress when a fork last gave up on it.
    given_up_at: Mutex<Option<u64>>,
}

/// Has forks wait for a destructor that runs aside, until this is dropped.
pub(crate) struct Ticket {
    hub: Arc<Hub>,
    number: u64,
}

impl Ticket {
    pub(crate) fn new(hub: &Arc<Hub>) -> Self {
        let mut tickets = unpoisoned(hub.forks.tickets.lock());
        tickets.issued += 1;
        let (hub, number) = (Arc::clone(hub), tickets.issued);
        tickets.open_since.push((number, Instant::now()));
        Self { hub, number }
    }

    /// So that a destructor which forks does not wait for itself.
    pub(crate) fn bind_to_this_thread(&self) {
        OWN.set(Some(self.number));
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let mut tickets = unpoisoned(self.hub.forks.tickets.lock());
        (tickets.open_since).retain(|&(number, _)| number != self.number);
    }
}

impl ForkWatch {
    pub(crate) fn has_ticket_younger_than(&self, age: Duration) -> bool {
        let tickets = unpoisoned(self.tickets.lock());
        (tickets.open_since.iter())
            .any(|(number, since)| OWN.get() != Some(*number) && since.elapsed() < age)
    }

    pub(crate) fn forget_tickets(&self) {
        unpoisoned(self.tickets.lock()).open_since.clear();
    }

    pub(crate) fn give_up_at(&self, progress: u64) {
        *unpoisoned(self.given_up_at.lock()) = Some(progress);
    }

    pub(crate) fn has_given_up_at(&self, progress: u64) -> bool {
        *unpoisoned(self.given_up_at.lock()) == Some(progress)
    }
}
