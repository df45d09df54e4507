//! The collector's counters.

/// Totals since the process started, as [`stats`](crate::stats) returns them.
///
/// The collector's share is as of its last round; right after
/// [`collect`](crate::collect) it is exact.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Objects created.
    pub objects_allocated: u64,
    /// Objects whose memory was freed.
    pub objects_freed: u64,
    /// Bytes of the objects created, with headers and padding.
    pub bytes_allocated: u64,
    /// Bytes of the objects freed.
    pub bytes_freed: u64,
    /// Memory that the slabs hold now, used or not.
    pub slab_bytes: u64,
    /// Cuts through the mutation buffers.
    pub epochs: u64,
    /// Clones applied.
    pub increments: u64,
    /// Drops applied.
    pub decrements: u64,
    /// Objects buffered as possible roots of a cycle.
    pub roots: u64,
    /// Handles followed by trial deletion and by Σ-preparation.
    pub edges_traced: u64,
    /// Passes over recently allocated objects.
    pub young_passes: u64,
    /// Short searches around survivors of earlier passes whose counts have changed.
    pub near_passes: u64,
    /// Passes that also cover the survivors of earlier ones.
    pub full_passes: u64,
    /// Dead cycles found. Cycles that share an object count as one.
    pub cycles_freed: u64,
    /// Objects on those cycles.
    pub objects_freed_in_cycles: u64,
    /// Candidate sets with a busy lock or a reference from outside.
    pub sigma_rejections: u64,
    /// Candidate sets of which a member was cloned or upgraded meanwhile.
    pub delta_rejections: u64,
    /// Panics caught in a destructor, a finalizer or a `Trace` impl.
    pub destructor_panics: u64,
}

impl Stats {
    /// Objects not yet freed, garbage included.
    #[must_use]
    pub fn live_objects(&self) -> u64 {
        self.objects_allocated.saturating_sub(self.objects_freed)
    }

    /// Bytes not yet freed, garbage included.
    #[must_use]
    pub fn live_bytes(&self) -> u64 {
        self.bytes_allocated.saturating_sub(self.bytes_freed)
    }
}
