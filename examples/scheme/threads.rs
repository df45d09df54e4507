//! The program's threads. The first error in any of them stops them all.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, OnceLock};
use std::thread;

use recycler::{Gc, Trace};

use crate::code::SourceLine;
use crate::error::{Error, Result};
use crate::machine::Machine;
use crate::value::{Value, lock};

const MAX_RUNNING: usize = 256;

/// What `spawn` returns. It is set when the thread ends, to `None` if that failed.
#[derive(Default, Trace)]
pub struct Thread(OnceLock<Option<Value>>);

impl Thread {
    pub fn join(&self) -> Result<Value> {
        self.0.wait().clone().ok_or(Error::Stopped)
    }
}

#[derive(Default)]
pub struct Threads {
    /// Not counting the main one.
    running: Mutex<usize>,
    one_ended: Condvar,
    first_error: Mutex<Option<Error>>,
    /// Relaxed throughout: it publishes nothing, since the error has its own lock.
    stopping: AtomicBool,
}

impl Threads {
    pub fn spawn(self: &Arc<Self>, procedure: Value, line: SourceLine) -> Result<Value> {
        let mut running = lock(&self.running);
        if *running == MAX_RUNNING {
            return Err(Error::runtime(format!(
                "{MAX_RUNNING} threads are running already"
            )));
        }
        let thread = Gc::new(Thread::default());
        let (threads, own) = (Arc::clone(self), thread.clone());
        let work = move || {
            let outcome = Machine::new(Arc::clone(&threads), line).run(procedure);
            let result = outcome.map_err(|error| threads.stop(error)).ok();
            // Under the lock, so that whoever sees the result sees the count fall too,
            // and whoever sees the count fall finds no handle left on this thread.
            let mut running = lock(&threads.running);
            own.0.get_or_init(|| result);
            drop(own);
            *running -= 1;
            threads.one_ended.notify_all();
        };
        thread::Builder::new()
            .spawn(work)
            .map_err(|error| Error::runtime(format!("cannot start a thread: {error}")))?;
        *running += 1;
        Ok(Value::Thread(thread))
    }

    pub fn stop(&self, error: Error) {
        lock(&self.first_error).get_or_insert(error);
        self.stopping.store(true, Relaxed);
    }

    pub fn check_running(&self) -> Result<()> {
        match self.stopping.load(Relaxed) {
            true => Err(Error::Stopped),
            false => Ok(()),
        }
    }

    /// Waits for every thread, joined or not.
    pub fn finish(&self) -> Result<()> {
        drop(
            self.one_ended
                .wait_while(lock(&self.running), |running| *running > 0),
        );
        lock(&self.first_error).take().map_or(Ok(()), Err)
    }
}
