//! Starts every thread of the library, so that none inherits anything from its starter.
//!
//! A thread from `std::thread` writes into its parent's captured output. So a native thread,
//! which has none, is started first, and starts the named one. Nobody waits for that: the
//! caller may hold the loader's lock, which a starting thread needs.

use std::cell::Cell;
use std::io;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use super::system::{self, NativeThread, Work};
use super::unforked;
use crate::config::{Config, Driver};
use crate::locking::unpoisoned;
use crate::unwind::or_abort;

/// Tried where the address space has no room for the configured stack.
const MODEST_STACK_BYTES: usize = 16 << 20;
/// A multiple of every system's page.
const STACK_GRAIN: usize = 64 << 10;

/// Relaxed, and the next: settings, which order nothing.
static ARE_WANTED: AtomicBool = AtomicBool::new(true);
static STACK_BYTES: AtomicUsize = AtomicUsize::new(Config::DEFAULT_STACK_BYTES);
static STARTED: unforked::Mutex<Vec<Started>> = unforked::Mutex::new(Vec::new());
/// The threads that have not yet reached their work.
static STARTING: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// It has no destructor, so those of other thread-locals can read it.
    static IS_OURS: Cell<bool> = const { Cell::new(false) };
}

struct Started {
    launcher: NativeThread,
    launch: Arc<Launch>,
}

struct Launch {
    work: Mutex<Option<Work>>,
    named: Mutex<Option<JoinHandle<()>>>,
}

impl Launch {
    fn start_named(self: Arc<Self>, name: &str, stack_bytes: usize) {
        system::take_cores_of_process();
        let builder = thread::Builder::new().name(name.to_owned());
        let this = Arc::clone(&self);
        match builder.stack_size(stack_bytes).spawn(move || this.run()) {
            Ok(named) => *unpoisoned(self.named.lock()) = Some(named),
            // The caller has been told that there is a thread.
            Err(_) => return self.run(),
        }
        let ended =
            Vec::from_iter(unpoisoned(STARTED.lock()).extract_if(.., |one| one.has_ended()));
        ended.into_iter().for_each(Started::join);
    }

    fn run(&self) {
        IS_OURS.set(true);
        // Release: pairs with `is_one_starting`.
        STARTING.fetch_sub(1, Release);
        let work = unpoisoned(self.work.lock()).take();
        work.into_iter().for_each(or_abort);
    }
}

impl Started {
    fn has_ended(&self) -> bool {
        Arc::strong_count(&self.launch) == 1
    }

    fn join(self) {
        self.launcher.join();
        let named = unpoisoned(self.launch.named.lock()).take();
        let _ = named.map(JoinHandle::join);
    }
}

pub(crate) fn configure(config: &Config) {
    STACK_BYTES.store(config.stack_bytes, Relaxed);
    ARE_WANTED.store(config.driver == Driver::Thread, Relaxed);
}

/// Runs `work` on a thread that blocks signals, has the process's cores and the configured
/// stack, and whose output nobody captures. A panic in `work` aborts.
///
/// It fails where threads are refused or not wanted, so the caller needs a way to do without. `shutdown`
/// waits for `work` to return, and the child of a `fork` does not have the thread.
pub(crate) fn spawn(name: &'static str, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    if !ARE_WANTED.load(Relaxed) {
        return Err(io::ErrorKind::Unsupported.into());
    }
    let launch = Arc::new(Launch {
        work: Mutex::new(Some(Box::new(work))),
        named: Mutex::new(None),
    });
    let try_with = |stack_bytes: usize| {
        let (launch, stack_bytes) = (Arc::clone(&launch), stack_bytes / STACK_GRAIN * STACK_GRAIN);
        let start = move || launch.start_named(name, stack_bytes);
        NativeThread::spawn(stack_bytes, Box::new(start))
    };
    let wanted = STACK_BYTES.load(Relaxed);
    let mut started = unpoisoned(STARTED.lock());
    // Relaxed, and below: the lock's stretch orders them with a fork.
    STARTING.fetch_add(1, Relaxed);
    let launcher = try_with(wanted)
        .or_else(|_| try_with(wanted.min(MODEST_STACK_BYTES)))
        .inspect_err(|_| _ = STARTING.fetch_sub(1, Relaxed))?;
    started.push(Started { launcher, launch });
    Ok(())
}

/// Returns once every thread has ended, also those that they start meanwhile.
pub(crate) fn join_all() {
    loop {
        let started = std::mem::take(&mut *unpoisoned(STARTED.lock()));
        if started.is_empty() {
            return;
        }
        started.into_iter().for_each(Started::join);
    }
}

/// Whether `join_all` waits for the calling thread.
pub(crate) fn is_ours() -> bool {
    IS_OURS.get()
}

pub(crate) fn is_one_starting() -> bool {
    // Acquire: pairs with `Launch::run`.
    STARTING.load(Acquire) > 0
}

/// In the child of a `fork`.
pub(crate) fn forget_all() {
    std::mem::forget(std::mem::take(&mut *unpoisoned(STARTED.lock())));
    // Relaxed: the process has one thread.
    STARTING.store(0, Relaxed);
}
