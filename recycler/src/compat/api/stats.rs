use hdrhistogram::Histogram;
use std::time::Duration;

/// What a heap has done. Object sizes are [`Layout::size`](super::handles::Layout::size) in every plan.
///
/// For `recycler`, the collections, edges, roots and rejections are those of the whole process.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Collections of any extent. Flips for `treadmill`, cycle collections for `sync` and `lins`, epochs for `recycler`.
    pub collections: u64,
    /// Those that stopped the program to collect the whole heap.
    pub full_collections: u64,
    /// Objects allocated.
    pub allocated_objects: u64,
    /// Their size.
    pub allocated_bytes: u64,
    /// The part of it that pretenuring kept out of the nursery.
    pub pretenured_bytes: u64,
    /// Bytes that collections moved.
    pub copied_bytes: u64,
    /// Bytes that collections marked in place, or made gray in trial deletion.
    pub marked_bytes: u64,
    /// Objects that the last full collection kept.
    pub live_objects: u64,
    /// Their size.
    pub live_bytes: u64,
    /// Pointer stores into objects.
    pub stores: u64,
    /// Those that the write barrier remembered. It filtered out the rest.
    pub stores_remembered: u64,
    /// Stack frames that collections scanned.
    pub frames_scanned: u64,
    /// Roots and weak references that collections visited.
    pub roots_scanned: u64,
    /// Objects that collections scanned.
    pub objects_traced: u64,
    /// Slots that collections visited.
    pub edges_traced: u64,
    /// The most roots, objects and slots visited in one pause.
    pub most_work_in_a_pause: u64,
    /// Objects buffered as possible roots of a dead cycle.
    pub cycle_roots: u64,
    /// Candidate cycles that the Recycler's Σ-test rejected.
    pub sigma_rejections: u64,
    /// Candidate cycles that the Recycler's Δ-test rejected.
    pub delta_rejections: u64,
    /// The most object memory in use at once, copies and waste included, side tables not.
    pub peak_bytes: u64,
    /// The sum of all pauses.
    pub collection_time: Duration,
}

impl Stats {
    /// Bytes copied or marked per byte allocated.
    pub fn mark_cons(&self) -> f64 {
        (self.copied_bytes + self.marked_bytes) as f64 / self.allocated_bytes.max(1) as f64
    }

    /// The share of pointer stores that were not remembered.
    pub fn share_filtered(&self) -> f64 {
        1.0 - self.stores_remembered as f64 / self.stores.max(1) as f64
    }

    pub(in crate::compat) fn work(&self) -> u64 {
        self.roots_scanned + self.objects_traced + self.edges_traced
    }
}

/// One delay of the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pause {
    /// When it began, from the heap's creation.
    pub start: Duration,
    /// How long it lasted.
    pub duration: Duration,
}

/// A histogram of all of a heap's pauses, and a timeline of the first 16,384.
#[derive(Clone, Debug)]
pub struct Pauses {
    nanoseconds: Histogram<u64>,
    timeline: Vec<Pause>,
}

impl Pauses {
    const TIMELINE_LIMIT: usize = 16_384;

    pub(in crate::compat) fn new() -> Self {
        let nanoseconds = Histogram::new(2).expect("two significant figures are in range");
        Self {
            nanoseconds,
            timeline: Vec::new(),
        }
    }

    pub(in crate::compat) fn record(&mut self, pause: Pause) {
        // The histogram resizes itself, and so refuses only pauses of centuries.
        let _ = self.nanoseconds.record(pause.duration.as_nanos() as u64);
        if self.timeline.len() < Self::TIMELINE_LIMIT {
            self.timeline.push(pause);
        }
    }

    /// How many pauses there were.
    pub fn count(&self) -> u64 {
        self.nanoseconds.len()
    }

    /// The length that the share `quantile` of pauses stay within, to 1%. 1.0 gives the longest.
    pub fn quantile(&self, quantile: f64) -> Duration {
        Duration::from_nanos(self.nanoseconds.value_at_quantile(quantile))
    }

    /// The earliest pauses, in order.
    pub fn timeline(&self) -> &[Pause] {
        &self.timeline
    }
}
