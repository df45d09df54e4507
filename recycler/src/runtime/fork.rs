//! Lets the child of a `fork` go on with the collector.
//!
//! The fork waits until the collector is between two steps, where it holds none of the
//! program's locks, and until no thread holds one of the library's. To the child, the other
//! threads are merely very slow ones: what they held stays, and what they logged is read.
//!
//! The child's handler neither allocates nor starts a thread, since an `exec` may follow.
//! Every atomic but `IS_FORKING` is `Relaxed`: only the thread that has set that uses them.

use std::cell::Cell;
use std::sync::LazyLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use super::control::{self, HUB};
use crate::mutator::{Hub, local};
use crate::platform::system::{self, Instant};
use crate::platform::turnstile::{Turnstile, wait_until};
use crate::platform::{threads, unforked};

/// How long one call of the user's code may keep a fork waiting: it may be waiting for the fork.
const PATIENCE_WITH_USER_CODE: Duration = Duration::from_secs(1);
/// Freezing a large cycle shows no progress either, and is worth waiting for.
const PATIENCE: Duration = Duration::from_secs(10);

static IS_FORKING: AtomicBool = AtomicBool::new(false);
/// The collector's progress when a fork last gave up on it.
static STUCK_AT: AtomicU64 = AtomicU64::new(u64::MAX);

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
    // Acquire: pairs with the store in `reopen`.
    wait_until(|| !IS_FORKING.swap(true, Acquire));
    IS_PREPARED.set(true);
    HUB.turnstile.close();
    if !local::is_collecting() {
        await_collector(&HUB);
    }
    unforked::close();
    // A starting thread takes a lock in the standard library, which the child's first would need.
    let start = Instant::now();
    wait_until(|| !threads::is_one_starting() || start.elapsed() > PATIENCE_WITH_USER_CODE);
}

fn await_collector(hub: &Hub) {
    let mut last = (hub.pacer.progress(), Instant::now());
    wait_until(|| {
        let progress = hub.pacer.progress();
        if progress != last.0 {
            last = (progress, Instant::now());
        }
        let patience = if hub.pacer.is_in_user_code() {
            PATIENCE_WITH_USER_CODE
        } else {
            PATIENCE
        };
        if last.1.elapsed() > patience {
            STUCK_AT.store(progress, Relaxed);
        }
        hub.turnstile.is_empty() || STUCK_AT.load(Relaxed) == progress
    });
}

extern "C" fn resume_parent() {
    if IS_PREPARED.replace(false) {
        reopen(Turnstile::open);
    }
}

extern "C" fn resume_child() {
    if !IS_PREPARED.replace(false) {
        return;
    }
    let hub = LazyLock::force(&HUB);
    threads::forget_all();
    hub.gate.forget_askers();
    // A destructor that forks is still on the collector's thread in the child.
    if !local::is_collecting() {
        local::forget_other_readers(hub);
        control::forget_threads(hub.turnstile.is_empty());
    }
    reopen(Turnstile::open_in_child);
}

fn reopen(open: fn(&Turnstile)) {
    unforked::reopen(open);
    open(&HUB.turnstile);
    // Release: pairs with the swap in `prepare`.
    IS_FORKING.store(false, Release);
}
