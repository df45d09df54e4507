//! What a running program is given: its size, and threads whose time counts as its own.

use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use cpu_time::ThreadTime;

pub struct Job {
    pub scale: f64,
    workers_cpu: Mutex<Duration>,
}

impl Job {
    pub fn new(scale: f64) -> Self {
        Self {
            scale,
            workers_cpu: Mutex::default(),
        }
    }

    /// At least one.
    pub fn scaled(&self, count: usize) -> usize {
        ((count as f64 * self.scale) as usize).max(1)
    }

    /// Runs each on a new thread, and adds their checksums.
    pub fn side_by_side(
        &self,
        first: impl FnOnce() -> u64 + Send,
        second: impl FnOnce() -> u64 + Send,
    ) -> u64 {
        thread::scope(|scope| {
            let workers = [
                scope.spawn(|| self.counted(first)),
                scope.spawn(|| self.counted(second)),
            ];
            workers.map(|worker| worker.join().unwrap()).iter().sum()
        })
    }

    fn counted(&self, work: impl FnOnce() -> u64) -> u64 {
        let checksum = work();
        *self.workers_cpu.lock().unwrap() += ThreadTime::now().as_duration();
        checksum
    }

    pub fn workers_cpu(self) -> Duration {
        self.workers_cpu.into_inner().unwrap()
    }
}
