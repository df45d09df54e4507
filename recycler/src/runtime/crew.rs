//! The library's threads that do not have the collector. The first of them is the *lookout*:
//! it takes the collector from a thread that stays in one destructor or finalizer.
//!
//! A thread that has been relieved joins them when its job returns, so one is started only when
//! all the others are in the user's code. They sleep for good while no such code is being run.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, Thread};
use std::time::Duration;

use crate::locking::unpoisoned;
use crate::mutator::{Hub, Ticket};
use crate::platform::system::Instant;
use crate::platform::unforked::{Mutex, MutexGuard};

/// A job that the lookout finds running at two looks in a row has overstayed.
const BETWEEN_LOOKS: Duration = Duration::from_millis(4);
/// With the one that has the collector.
const MOST_THREADS: usize = 32;

struct Roster {
    idle: Vec<Thread>,
    threads: usize,
    /// One has been started, and is not idle yet.
    is_one_coming: bool,
    is_dismissed: bool,
}

static ROSTER: Mutex<Roster> = Mutex::new(Roster {
    idle: Vec::new(),
    threads: 0,
    is_one_coming: false,
    is_dismissed: false,
});
/// Relaxed: it is set under the roster's lock, and a lookout that misses its end looks once more.
static IS_ON_WATCH: AtomicBool = AtomicBool::new(false);

fn roster() -> MutexGuard<'static, Roster> {
    unpoisoned(ROSTER.lock())
}

/// For the thread that has been started for the collector, once it has that.
pub(super) fn assemble() {
    let mut roster = roster();
    (roster.threads, roster.is_dismissed) = (roster.threads + 1, false);
}

/// For the thread that has the collector, as it ends. The others end when they are idle.
pub(super) fn dismiss() {
    let mut roster = roster();
    (roster.threads, roster.is_dismissed) = (roster.threads.saturating_sub(1), true);
    end_watch();
    roster.idle.iter().for_each(Thread::unpark);
}

/// Comes before jobs are run. A thread that has to be started runs `newcomer`.
#[inline]
pub(super) fn keep_watch(hub: &Arc<Hub>, newcomer: fn(&Arc<Hub>)) {
    #[cold]
    fn begin(hub: &Arc<Hub>, newcomer: fn(&Arc<Hub>)) {
        let mut roster = roster();
        IS_ON_WATCH.store(true, Relaxed);
        if let Some(lookout) = roster.idle.first() {
            lookout.unpark();
        } else if !roster.is_one_coming && roster.threads < MOST_THREADS {
            let hub = Arc::clone(hub);
            roster.is_one_coming = super::spawn("recycler", move || newcomer(&hub)).is_ok();
            roster.threads += usize::from(roster.is_one_coming);
        }
    }

    if !IS_ON_WATCH.load(Relaxed) {
        begin(hub, newcomer);
    }
}

pub(super) fn end_watch() {
    IS_ON_WATCH.store(false, Relaxed);
}

/// Returns when this thread has seized the collector, or with `None` when it is to end.
pub(super) fn stand_by(hub: &Hub, is_newcomer: bool) -> Option<Ticket> {
    let this = thread::current();
    let mut roster = roster();
    roster.is_one_coming &= !is_newcomer;
    roster.idle.push(this.clone());
    let mut seen: Option<(Ticket, Instant)> = None;
    loop {
        let place = roster.idle.iter().position(|idle| idle.id() == this.id())?;
        if roster.is_dismissed {
            roster.idle.remove(place);
            roster.idle.shrink_to_fit();
            roster.threads = roster.threads.saturating_sub(1);
            return None;
        }
        let is_lookout = place == 0 && IS_ON_WATCH.load(Relaxed);
        // Under the lock, so that no thread is relieved while a `fork` is under way.
        if let Some((ticket, since)) = seen
            && since.elapsed() >= BETWEEN_LOOKS
            && hub.loan.try_seize(ticket)
        {
            roster.idle.remove(place);
            // The next job calls the next lookout.
            end_watch();
            return Some(ticket);
        }
        drop(roster);
        let running = hub.loan.current().filter(|_| is_lookout);
        if running != seen.map(|(ticket, _)| ticket) {
            seen = running.map(|ticket| (ticket, Instant::now()));
        }
        if is_lookout {
            thread::park_timeout(BETWEEN_LOOKS);
        } else {
            thread::park();
        }
        roster = self::roster();
    }
}

/// In the child of a `fork`. It frees nothing.
pub(super) fn forget_in_child() {
    let mut roster = roster();
    std::mem::forget(std::mem::take(&mut roster.idle));
    (roster.threads, roster.is_one_coming) = (0, false);
    end_watch();
}
