use super::error::Error;
use super::profile::Advice;
use std::num::NonZeroUsize;

/// How a heap is set up. A plan ignores the fields that do not concern it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HeapConfig {
    /// The heap's size, copy reserve included, up to [`MAX_HEAP_BYTES`](Self::MAX_HEAP_BYTES).
    ///
    /// With `None` each full collection resizes the heap so that survivors fill a third of it,
    /// between 4 MiB and 2 GiB.
    pub heap_bytes: Option<usize>,
    /// The generational nursery, or the age-based window. By default an eighth of the heap.
    pub nursery_bytes: Option<usize>,
    /// How the generational plans find pointers into younger generations.
    pub barrier: Barrier,
    /// The generational plans put a marker on every n-th frame, by default the 25th.
    /// With `None` every collection scans the whole stack.
    pub marker_interval: Option<NonZeroUsize>,
    /// Which objects the generational plans allocate old.
    pub pretenuring: Pretenuring,
    /// Whether the counting plans keep acyclic objects out of cycle collection. On by default.
    pub green: bool,
    /// How many threads `mark-sweep` marks with. By default one per core.
    pub marking_threads: Option<NonZeroUsize>,
    /// Runs the plan's smallest collection before every allocation, to find bugs.
    pub collect_at_every_allocation: bool,
}

impl HeapConfig {
    /// The largest fixed heap: 16 GiB.
    pub const MAX_HEAP_BYTES: u64 = 16 << 30;

    pub(in crate::compat) fn validate(&self) -> Result<(), Error> {
        if self
            .heap_bytes
            .max(self.nursery_bytes)
            .is_some_and(|bytes| bytes as u64 > Self::MAX_HEAP_BYTES)
        {
            return Err(Error::Config(
                "the heap or nursery is past the limit of 16 GiB",
            ));
        }
        match (self.heap_bytes, self.nursery_bytes) {
            (_, Some(0)) => Err(Error::Config("the nursery or window must not be empty")),
            (Some(heap), Some(nursery)) if nursery > heap => Err(Error::Config(
                "the heap is too small for its nursery or window",
            )),
            _ => Ok(()),
        }
    }
}

impl Default for HeapConfig {
    fn default() -> Self {
        Self {
            heap_bytes: None,
            nursery_bytes: None,
            barrier: Barrier::StoreBuffer,
            marker_interval: NonZeroUsize::new(25),
            pretenuring: Pretenuring::Off,
            green: true,
            marking_threads: None,
            collect_at_every_allocation: false,
        }
    }
}

/// What the generational write barrier does with a pointer into a younger generation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Barrier {
    /// Appends the slot to a buffer.
    StoreBuffer,
    /// Marks the 128-byte card that holds the slot.
    CardMarking,
}

/// Which objects skip the nursery.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pretenuring {
    /// Only large ones.
    Off,
    /// As `Off`, while every object is followed for [`Heap::profile`](super::heap::Heap::profile).
    Profile,
    /// Those of the sites that an earlier profile named.
    Advice(Advice),
    /// Those of the sites whose samples have lately survived the nursery.
    Online,
}
