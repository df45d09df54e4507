//! What every plan has: memory, roots, counters and a clock.

use super::header::Addr;
use super::memory::Memory;
use super::roots::{Stack, Table};
use crate::compat::api::config::HeapConfig;
use crate::compat::api::stats::{Pause, Pauses, Stats};
use std::time::{Duration, Instant};

pub struct State {
    pub memory: Memory,
    pub stack: Stack,
    pub globals: Table,
    pub weaks: Table,
    pub stats: Stats,
    pub pauses: Pauses,
    created: Instant,
    paused: bool,
}

impl State {
    pub fn new(config: &HeapConfig) -> Self {
        Self {
            memory: Memory::new(config),
            stack: Stack::default(),
            globals: Table::default(),
            weaks: Table::default(),
            stats: Stats::default(),
            pauses: Pauses::new(),
            created: Instant::now(),
            paused: false,
        }
    }

    /// Every root that is not null.
    pub fn roots(&self) -> impl Iterator<Item = Addr> {
        self.stack.roots().addrs().chain(self.globals.addrs())
    }

    /// Runs `work` as a pause of the program, or as part of the pause under way.
    pub fn pause<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        if std::mem::replace(&mut self.paused, true) {
            return work(self);
        }
        let (began, work_before) = (Instant::now(), self.stats.work());
        let result = work(self);
        self.paused = false;
        self.record_pause(began, began.elapsed());
        self.stats.most_work_in_a_pause = self
            .stats
            .most_work_in_a_pause
            .max(self.stats.work() - work_before);
        result
    }

    pub fn record_pause(&mut self, began: Instant, duration: Duration) {
        self.pauses.record(Pause {
            start: began - self.created,
            duration,
        });
        self.stats.collection_time += duration;
    }
}
