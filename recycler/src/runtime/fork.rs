//! Lets the child of a `fork` go on with the collector.
//!
//! The fork waits until the collector is at a resting point, where it holds none of the
//! program's locks, until no destructor is running, and until no thread holds one of the
//! library's locks. To the child, the other threads are merely very slow ones: what they
//! held stays, and what they logged is read.
//!
//! The child's handler neither allocates nor starts a thread, since an `exec` may follow.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::Duration;

use super::home::existing_hub;
use super::{control, crew};
use crate::mutator::{Hub, local};
use crate::platform::system::{self, Instant};
use crate::platform::turnstile::{Turnstile, wait_until};
use crate::platform::{threads, unforked};

/// How long one call of the user's code may keep a fork waiting: it may be waiting for the fork.
const PATIENCE_WITH_USER_CODE: Duration = Duration::from_secs(1);
/// Freezing a large cycle shows no progress either, and is worth waiting for.
const PATIENCE: Duration = Duration::from_secs(10);
/// With more between two looks, the whole process was probably stopped.
const LONGEST_GAP: Duration = Duration::from_millis(20);

static IS_FORKING: AtomicBool = AtomicBool::new(false);

thread_local! {
    static IS_PREPARED: Cell<bool> = const { Cell::new(false) };
}

pub(super) fn watch() {
    system::on_fork(prepare, resume_parent, resume_child);
}

extern "C" fn prepare() {
    // A signal handler has interrupted the library, which then cannot be brought to rest.
    if unforked::is_in_stretch() {
        return;
    }
    // Acquire: pairs with the store in `finish`.
    wait_until(|| !IS_FORKING.swap(true, Acquire));
    IS_PREPARED.set(true);
    wait_until(try_bring_to_rest);
    // A starting thread takes a lock in the standard library, which the child's first would need.
    let start = Instant::now();
    wait_until(|| !threads::is_one_starting() || start.elapsed() > PATIENCE_WITH_USER_CODE);
}

/// Fails if, before the stretches were closed, a hub came or a destructor returned after all.
fn try_bring_to_rest() -> bool {
    let hub = existing_hub();
    if let Some(hub) = &hub {
        hub.turnstile.close();
        await_collector(hub);
        wait_until(|| {
            !hub.loan
                .has_relieved_another_within(PATIENCE_WITH_USER_CODE)
        });
    }
    unforked::close();
    let is_at_rest = match &hub {
        Some(hub) => needs_no_wait(hub),
        None => existing_hub().is_none(),
    };
    if !is_at_rest {
        reopen(hub, Turnstile::open);
    }
    is_at_rest
}

fn needs_no_wait(hub: &Hub) -> bool {
    local::is_collecting()
        || hub.turnstile.is_empty()
        || hub.forks.has_given_up_at(hub.pacer.progress())
}

fn await_collector(hub: &Hub) {
    let (mut seen, mut standstill) = (hub.pacer.progress(), Duration::ZERO);
    let mut last_look = Instant::now();
    wait_until(|| {
        let (progress, now) = (hub.pacer.progress(), Instant::now());
        standstill += (now - std::mem::replace(&mut last_look, now)).min(LONGEST_GAP);
        if std::mem::replace(&mut seen, progress) != progress {
            standstill = Duration::ZERO;
        }
        let patience = if hub.pacer.is_in_user_code() {
            PATIENCE_WITH_USER_CODE
        } else {
            PATIENCE
        };
        if standstill > patience && hub.pacer.progress() == progress {
            hub.pacer.give_up_at(progress);
            hub.forks.give_up_at(progress);
        }
        needs_no_wait(hub)
    });
}

extern "C" fn resume_parent() {
    if IS_PREPARED.replace(false) {
        finish(Turnstile::open);
    }
}

extern "C" fn resume_child() {
    if !IS_PREPARED.replace(false) {
        return;
    }
    threads::forget_all();
    crew::forget_in_child();
    let hub = existing_hub();
    if let Some(hub) = &hub {
        hub.gate.forget_askers();
        hub.loan.forget_relieved();
    }
    // A destructor that forks is still on the collector's thread in the child.
    if !local::is_collecting() {
        hub.iter().for_each(|hub| local::forget_other_readers(hub));
        control::forget_threads(hub.as_deref());
    }
    finish(Turnstile::open_in_child);
}

fn reopen(hub: Option<Arc<Hub>>, open: fn(&Turnstile)) {
    unforked::reopen(open);
    hub.iter().for_each(|hub| open(&hub.turnstile));
}

fn finish(open: fn(&Turnstile)) {
    // It is the hub that was closed, since only a stretch can change that.
    reopen(existing_hub(), open);
    // Release: pairs with the swap in `prepare`.
    IS_FORKING.store(false, Release);
}
