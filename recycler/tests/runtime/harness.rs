//! Gives each test the collector to itself, and turns a hang into a failure.

use std::io::Write;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use recycler::Config;

/// Long enough for Valgrind on a busy machine.
pub const WATCHDOG: Duration = Duration::from_secs(300);

pub struct Alone {
    _stops_watchdog: Sender<()>,
    _turn: MutexGuard<'static, ()>,
}

/// `stats()`, `Config`, guards and a blocked destructor are all process-wide.
pub fn alone() -> Alone {
    static TURN: Mutex<()> = Mutex::new(());
    let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let (sender, finished) = channel();
    let test = thread::current();
    thread::spawn(move || {
        if finished.recv_timeout(WATCHDOG) == Err(RecvTimeoutError::Timeout) {
            // Not `eprintln!`, whose captured output would be lost.
            let _ = writeln!(std::io::stderr(), "{:?} hangs", test.name());
            std::process::abort();
        }
    });
    Config::default().apply();
    recycler::collect();
    Alone {
        _stops_watchdog: sender,
        _turn: turn,
    }
}

impl Alone {
    /// The watchdog fails the test if it never happens.
    pub fn wait_until(&self, mut has_happened: impl FnMut() -> bool) {
        while !has_happened() {
            thread::sleep(Duration::from_millis(1));
        }
    }
}

/// The smallest window and tiny buffers, so that every slow path is common.
pub fn cramp() {
    let mut config = Config::default();
    (config.window_bytes, config.buffer_records) = (0, 4);
    config.apply();
}

/// Runs `test` while two other threads repeat `churn`.
pub fn during(churn: impl Fn() + Sync, test: impl FnOnce()) {
    /// Stops the threads also when the test fails.
    struct Stop<'a>(&'a AtomicBool);

    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }

    let (stopped, started) = (AtomicBool::new(false), std::sync::Barrier::new(3));
    thread::scope(|scope| {
        let _stop = Stop(&stopped);
        for _ in 0..2 {
            scope.spawn(|| {
                started.wait();
                while !stopped.load(Relaxed) {
                    churn();
                }
            });
        }
        started.wait();
        test();
    });
}
