//! Gives a test a process of its own.

use std::ffi::OsStr;
use std::process::{Command, Output};

const IS_CHILD: &str = "RECYCLER_TEST_CHILD";

/// Under the emulator that `.ci/cross` names, if the system cannot run it.
pub fn command(program: impl AsRef<OsStr>) -> Command {
    let emulator = std::env::var("RECYCLER_TEST_EMULATOR").unwrap_or_default();
    let mut words = (emulator.split_whitespace().map(OsStr::new)).chain([program.as_ref()]);
    let mut command = Command::new(words.next().unwrap());
    command.args(words).env("RUST_BACKTRACE", "0");
    command
}

/// Runs the test of this full name again in a child process, where it runs `scenario`.
pub fn in_child(test: &str, scenario: impl FnOnce()) -> Output {
    if std::env::var_os(IS_CHILD).is_some() {
        #[cfg(unix)]
        // SAFETY: these only turn core dumps off, and have the system end a process that hangs.
        unsafe {
            libc::setrlimit(libc::RLIMIT_CORE, &std::mem::zeroed());
            libc::alarm(150);
        }
        scenario();
        std::process::exit(0);
    }
    let output = command(std::env::current_exe().unwrap())
        .args([test, "--exact", "--nocapture", "--test-threads=1"])
        .env(IS_CHILD, "1")
        // Otherwise glibc reserves address space for each thread, which no later limit sees.
        .env("MALLOC_ARENA_MAX", "1")
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&output.stdout);
    assert!(said.contains("running 1 test"), "{output:?}");
    output
}
