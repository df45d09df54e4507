//! Stops a model dead at its first panic.
//!
//! Unwinding would drop handles into a heap that is known to be broken, and the
//! collector would swallow a panic in a destructor. So a model gets a real thread
//! of its own, which reports the panic and never runs again.

use std::cell::Cell;
use std::sync::{Once, mpsc};
use std::{fmt, panic, thread};

pub(super) struct Failure {
    pub(super) message: String,
    location: String,
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} (at {})", self.message, self.location)
    }
}

std::thread_local! {
    static REPORT: Cell<Option<mpsc::Sender<Failure>>> = const { Cell::new(None) };
}

pub(super) fn on_first_panic<R: Send + 'static>(
    model: impl FnOnce() -> R + Send + 'static,
) -> Result<R, Failure> {
    static HOOK: Once = Once::new();
    HOOK.call_once(install_hook);
    let (report, failures) = mpsc::channel();
    let runner = thread::spawn(move || {
        REPORT.set(Some(report));
        let result = model();
        REPORT.set(None);
        result
    });
    match failures.recv() {
        Ok(failure) => Err(failure),
        Err(mpsc::RecvError) => Ok(runner.join().expect("a panic would have been reported")),
    }
}

fn install_hook() {
    let earlier = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        let Some(report) = REPORT.take() else {
            return earlier(panic);
        };
        let _ = report.send(Failure {
            message: panic
                .payload_as_str()
                .unwrap_or("a panic without a message")
                .into(),
            location: panic
                .location()
                .map(ToString::to_string)
                .unwrap_or_default(),
        });
        loop {
            thread::park();
        }
    }));
}
