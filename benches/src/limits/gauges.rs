//! What Linux tells of this process.

use std::fs;
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

/// A failing case stops here, so that it cannot fill the machine.
const MOST_MIB: u64 = 1280;

fn figure(task: &Path, key: &str) -> Option<u64> {
    let status = fs::read_to_string(task.join("status")).ok()?;
    let rest = status.lines().find_map(|line| line.strip_prefix(key))?;
    rest.split_whitespace().next()?.parse().ok()
}

fn mib(key: &str) -> u64 {
    figure(Path::new("/proc/self"), key).expect("/proc has it") >> 10
}

pub fn resident_mib() -> u64 {
    mib("VmRSS:")
}

pub fn peak_mib() -> u64 {
    mib("VmHWM:")
}

/// How often the threads that exist now have gone to sleep.
pub fn sleeps() -> u64 {
    let tasks = fs::read_dir("/proc/self/task").expect("/proc has it");
    (tasks.flatten())
        .filter_map(|task| figure(&task.path(), "voluntary_ctxt_switches:"))
        .sum()
}

pub fn limit_descriptors(_most: u16) {
    #[cfg(target_os = "linux")]
    {
        let limit = libc::rlimit {
            rlim_cur: _most.into(),
            rlim_max: _most.into(),
        };
        // SAFETY: the pointer is to a local.
        assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &limit) }, 0);
    }
}

/// Runs `work` on so many threads at once, and adds up the results.
pub fn on_threads(threads: usize, work: impl Fn() -> u64 + Sync) -> u64 {
    thread::scope(|scope| {
        let running = Vec::from_iter((0..threads).map(|_| scope.spawn(&work)));
        running.into_iter().map(|one| one.join().unwrap()).sum()
    })
}

/// Repeats `step` for so long, or until the process is far too large.
pub fn repeat_for(seconds: u32, mut step: impl FnMut()) {
    let (start, length) = (Instant::now(), Duration::from_secs(seconds.into()));
    while start.elapsed() < length && resident_mib() < MOST_MIB {
        step();
    }
}
