//! Stops a model dead at its first failure.
//!
//! Unwinding would drop handles into a heap that is known to be broken, and the
//! collector would swallow a panic in a destructor. So a model gets a real thread
//! of its own, which reports the failure and never runs again.

use std::cell::RefCell;
use std::io::Write;
use std::sync::{Once, mpsc};
use std::{panic, process, thread};

/// What went wrong, with the node's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// It was destroyed while a mutator could reach it.
    DestroyedEarly(&'static str),
    /// It was destroyed while the collector was reading it, or before.
    TracedWhenDead(&'static str),
    /// Another thread read it while it was borrowed mutably.
    ReadWhenBorrowed(&'static str),
    /// Its cell was read, written or freed after it was freed.
    UsedWhenFreed(&'static str),
    /// It was never destroyed.
    Leaked(&'static str),
}

impl AsRef<[Fault]> for Fault {
    fn as_ref(&self) -> &[Fault] {
        std::slice::from_ref(self)
    }
}

std::thread_local! {
    static REPORT: RefCell<Option<mpsc::Sender<Fault>>> = const { RefCell::new(None) };
}

/// Runs `model`, and returns the fault if it calls [`fail`].
pub(crate) fn run<R: Send + 'static>(
    model: impl FnOnce() -> R + Send + 'static,
) -> Result<R, Fault> {
    static HOOK: Once = Once::new();
    HOOK.call_once(exit_when_a_model_panics);
    let (report, failures) = mpsc::channel();
    let test = thread::current().name().unwrap_or("model").to_owned();
    let runner = thread::Builder::new().name(test).spawn(move || {
        REPORT.set(Some(report));
        let result = model();
        REPORT.set(None);
        result
    });
    let runner = runner.expect("a thread can be started");
    match failures.recv() {
        Ok(failure) => Err(failure),
        Err(mpsc::RecvError) => Ok(runner.join().expect("a panic would have ended the process")),
    }
}

/// The failure that a twin expects.
pub(crate) fn fail(fault: Fault) -> ! {
    let report = REPORT.take().expect("only a model fails");
    report.send(fault).expect("the test is waiting");
    loop {
        thread::park();
    }
}

/// No test expects a panic. The thread cannot just stay in the hook, because the
/// test runner takes the hook's lock before it ends.
fn exit_when_a_model_panics() {
    let earlier = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if REPORT.with_borrow(Option::is_none) {
            return earlier(panic);
        }
        let _ = writeln!(
            std::io::stderr(),
            "{} {panic}",
            thread::current().name().unwrap_or_default()
        );
        process::exit(101);
    }));
}
