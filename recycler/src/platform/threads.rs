//! Starts every thread of the library, so that none inherits anything from its starter.
//!
//! A thread from `std::thread` writes into its parent's captured output. So a native thread,
//! which has none, is started first, and starts the named one. Nobody waits for that: the
//! caller may hold the loader's lock, which a starting thread needs.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::{io, process};

use super::system::{self, NativeThread, Work};
use crate::config::Config;
use crate::locking::unpoisoned;
use crate::unwind::contain;

/// Tried where the address space has no room for the configured stack.
const MODEST_STACK_BYTES: usize = 16 << 20;
/// A multiple of every system's page.
const STACK_GRAIN: usize = 64 << 10;

/// Relaxed: a setting, which orders nothing.
static STACK_BYTES: AtomicUsize = AtomicUsize::new(Config::DEFAULT_STACK_BYTES);
static STARTED: Mutex<Vec<Started>> = Mutex::new(Vec::new());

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
            Err(_) => self.run(),
        }
    }

    /// Without one of its threads the library would hang, or run out of memory.
    fn run(&self) {
        let work = unpoisoned(self.work.lock()).take();
        if work.is_some_and(|work| contain(work).is_err()) {
            let _ =
                io::Write::write_all(&mut io::stderr(), b"recycler: a thread failed; aborting\n");
            process::abort();
        }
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
}

/// Runs `work` on a thread that blocks signals, has the process's cores and the configured
/// stack, and whose output nobody captures. A panic in `work` aborts.
///
/// It fails where there are no threads, so the caller needs a way to do without. `shutdown`
/// waits for `work` to return, and the child of a `fork` does not have the thread.
pub(crate) fn spawn(name: &'static str, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let ended = Vec::from_iter(unpoisoned(STARTED.lock()).extract_if(.., |one| one.has_ended()));
    ended.into_iter().for_each(Started::join);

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
    let launcher = try_with(wanted).or_else(|_| try_with(wanted.min(MODEST_STACK_BYTES)))?;
    unpoisoned(STARTED.lock()).push(Started { launcher, launch });
    Ok(())
}
