//! The process-wide collector, and the functions that talk to it.

mod control;
mod crew;
mod fork;
mod governor;
mod home;
mod policy;
mod resources;
mod schedule;
mod seat;
mod stepping;
mod worker;

use std::sync::Arc;

use hdrhistogram::Histogram;

pub(crate) use self::home::{existing_hub, hub};
use crate::config::Config;
use crate::mutator::Hub;
use crate::mutator::local::{self, DefaultHub};
/// Starts every thread of the library.
pub(crate) use crate::platform::threads::spawn;
use crate::probes::{Stats, empty_histogram};

/// The hub that every thread joins on its first use of a handle.
pub(crate) struct Global;

impl DefaultHub for Global {
    fn get() -> Arc<Hub> {
        let hub = hub();
        control::start_if_stopped();
        hub
    }

    fn tend() {
        control::tend();
    }
}

/// Returns once everything that is unreachable now has been destroyed, with
/// whatever those destructors make unreachable.
///
/// Garbage is reclaimed without this. Call it where destructors must have run:
/// in a test, or before the process exits. It may walk the whole heap.
///
/// Inside a destructor or finalizer it returns at once.
/// It waits for destructors, so do not hold a lock that one of them takes.
/// It does not wait for a [`Guard`](crate::Guard): while any thread has one, what
/// a slot has let go of may stay.
///
/// ```
/// use std::sync::Arc;
///
/// let witness = Arc::new(());
/// drop(recycler::Gc::new(Arc::clone(&witness)));
/// recycler::collect();
/// assert_eq!(Arc::strong_count(&witness), 1);
/// ```
pub fn collect() {
    control::collect();
}

/// Does a short slice of the collector's work on this thread, and tells whether there is more.
///
/// It is for a program that has chosen a [`Driver`](crate::Driver) other than a thread, or was
/// refused one. Destructors run inside it. It does nothing while the collector has a thread,
/// while another thread is stepping it, and inside a destructor. It has no limit on
/// time, so the budget is the caller's:
///
/// ```standalone_crate
/// use std::time::{Duration, Instant};
///
/// let mut config = recycler::Config::current();
/// config.driver = recycler::Driver::Manual;
/// config.apply();
///
/// // At the end of each frame:
/// let start = Instant::now();
/// while start.elapsed() < Duration::from_millis(1) && recycler::step() {}
/// ```
pub fn step() -> bool {
    control::step()
}

/// Collects, ends the library's threads, and gives back the memory that no live object uses.
///
/// Call it before a plugin is unloaded, or before a leak checker looks. Live objects stay
/// valid, and the next use starts the threads again. It waits for destructors, as
/// [`collect`] does, and inside one it returns at once.
///
/// ```standalone_crate
/// let kept = recycler::Gc::new(7);
/// recycler::shutdown();
/// assert_eq!(*kept, 7);
/// drop(kept);
/// recycler::shutdown();
/// assert_eq!(recycler::stats().slab_bytes, 0);
/// ```
pub fn shutdown() {
    control::shutdown();
}

/// Tries a lock, and fails only if a thread of the program holds it.
///
/// The collector briefly takes the locks inside objects, so a plain `try_lock` can fail
/// in a program with one thread. If `attempt` fails, this calls it once more while the
/// collector holds no lock. That takes microseconds, or as long as freezing a large cycle does.
/// Inside that second call, [`collect`] and [`shutdown`] return at once.
///
/// ```
/// use recycler::{Gc, try_lock_exactly};
/// use std::sync::RwLock;
///
/// let list = Gc::new(RwLock::new(vec![Gc::new(1)]));
/// let borrowed = try_lock_exactly(|| list.try_write().ok()).expect("nobody has it");
/// assert!(try_lock_exactly(|| list.try_read().ok()).is_none());
/// ```
#[inline]
pub fn try_lock_exactly<G>(mut attempt: impl FnMut() -> Option<G>) -> Option<G> {
    // The collector's own thread would wait for itself.
    attempt().or_else(|| (!local::is_collecting()).then(|| control::keep_out(attempt))?)
}

/// The collector's counters.
///
/// ```
/// let before = recycler::stats();
/// let number = recycler::Gc::new(7);
/// assert!(recycler::stats().objects_allocated > before.objects_allocated);
/// ```
#[must_use]
pub fn stats() -> Stats {
    home::stats()
}

/// Every delay that the library has imposed on a mutator, in nanoseconds.
///
/// It counts each wait and each slow path. It cannot see a mutator waiting for
/// one of the program's own locks while the collector traces the contents, nor
/// the time that the operating system gives to other threads. Time spent in
/// [`collect`] was asked for, and is not counted. A [`shutdown`] that leaves no
/// object behind empties it.
///
/// ```
/// let number = recycler::Gc::new(7);
/// let pauses = recycler::pauses();
/// println!("99.9% of {} pauses were under {} ns", pauses.len(), pauses.value_at_quantile(0.999));
/// ```
#[must_use]
pub fn pauses() -> Histogram<u64> {
    existing_hub().map_or_else(empty_histogram, |hub| hub.pauses.all())
}

impl Config {
    /// The settings in force.
    #[must_use]
    pub fn current() -> Self {
        home::config()
    }

    /// Puts these settings in force. A value outside its range becomes the nearest one inside.
    ///
    /// A [`driver`](Self::driver) that takes over from the thread waits for that to end.
    pub fn apply(self) {
        control::configure(self);
    }
}
