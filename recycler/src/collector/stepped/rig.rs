//! A private hub and collector, with this thread as their mutator.

use std::sync::Arc;

use crate::collector::{Collector, Limits};
use crate::mutator::Hub;
use crate::mutator::local::Attachment;
use crate::platform::USE_SLABS;
use crate::{Config, Gc, Stats};

/// Has the object counted in buffers, as if it had been cloned much.
pub(super) fn deferred<T: ?Sized>(handle: Gc<T>) -> Gc<T> {
    Gc::object(&handle).word().defer();
    handle
}

/// Declare it first: every handle must be dropped before it is.
pub(super) struct Rig {
    pub(super) collector: Collector,
    pub(super) hub: Arc<Hub>,
    /// The thread writes to the last one's buffer.
    attachments: Vec<Attachment>,
}

impl Rig {
    pub(super) fn new() -> Self {
        Self::with(Limits::default(), Config::default().buffer_records)
    }

    /// Each step does as little as it can.
    pub(super) fn fine_grained() -> Self {
        let limits = Limits {
            step_work: 1,
            ..Limits::default()
        };
        Self::with(limits, 2)
    }

    pub(super) fn with(mut limits: Limits, buffer_records: usize) -> Self {
        // The system's allocator places objects differently each time, and the steps must not follow.
        if !USE_SLABS && limits.near_bytes > 0 {
            limits.near_bytes = usize::MAX / 2;
        }
        let hub = Arc::new(Hub::new(Config {
            buffer_records,
            ..Config::default()
        }));
        Self {
            collector: Collector::new(Arc::clone(&hub), limits),
            attachments: vec![Attachment::new(Arc::clone(&hub))],
            hub,
        }
    }

    /// Goes on as another thread would, in the buffer with this number.
    pub(super) fn switch_to_buffer(&mut self, number: usize) {
        self.detach_down_to(number + 1);
        self.attachments
            .resize_with(number + 1, || Attachment::new(Arc::clone(&self.hub)));
    }

    fn detach_down_to(&mut self, kept: usize) {
        while self.attachments.len() > kept {
            self.attachments.pop();
        }
    }

    pub(super) fn stats(&self) -> Stats {
        self.hub.publish(self.collector.stats());
        self.hub.stats()
    }

    /// A round as the collector's thread runs it once the process has gone quiet.
    pub(super) fn quiet_round(&mut self) {
        self.collector.round();
        self.collector.begin_full_pass();
    }

    pub(super) fn steps(&mut self, steps: usize) {
        for _ in 0..steps {
            if self.collector.step() {
                self.collector.begin_full_pass();
            }
        }
    }

    /// Runs rounds until every cell is freed. Returns how often the collector's thread would have slept.
    pub(super) fn drain_by_rounds(&mut self) -> usize {
        let mut sleeps = 0;
        while self.stats().live_objects() > 0 && sleeps < 100 {
            self.quiet_round();
            sleeps += usize::from(!self.collector.has_backlog());
        }
        assert_eq!(self.stats().live_objects(), 0, "left after {sleeps} sleeps");
        sleeps
    }

    /// Collects, and checks that every cell has been freed.
    #[track_caller]
    pub(super) fn finish(&mut self) -> Stats {
        self.collector.collect();
        let stats = self.stats();
        assert_eq!(stats.objects_freed, stats.objects_allocated, "cells freed");
        assert_eq!(stats.bytes_freed, stats.bytes_allocated, "bytes freed");
        stats
    }

    /// The same, and checks that the slabs have got each cell back once. The counters cannot tell:
    /// they count an object as freed while a pin or a weak pointer still keeps its cell.
    #[track_caller]
    pub(super) fn finish_and_audit_slabs(mut self) -> Stats {
        let stats = self.finish();
        self.detach_down_to(0);
        self.collector.trim();
        self.hub.slabs.release();
        assert!(self.hub.slabs.is_empty(), "a cell was lost or freed twice");
        stats
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        self.detach_down_to(0);
    }
}
