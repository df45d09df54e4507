//! The nodes of a snapshot.

/// One object of a [`Snapshot`](super::Snapshot).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SnapshotObject {
    /// The type that it was allocated as, also if it was reached through `dyn`.
    pub type_name: &'static str,
    /// Its size with the header, but without memory that it owns elsewhere.
    pub bytes: usize,
    /// What [`Gc::as_ptr`](crate::Gc::as_ptr) gives for it.
    pub address: usize,
    /// For each handle in it, the target's place in [`objects`](super::Snapshot::objects).
    pub edges: Vec<usize>,
    /// The place in [`cycles`](super::Snapshot::cycles) of the cycle that it lies on.
    pub cycle: Option<usize>,
    /// Whether those are all its edges.
    pub coverage: Coverage,
}

/// How much a snapshot knows of an object's edges.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coverage {
    /// All of them.
    Complete,
    /// Not those behind a lock that stayed busy, such as one that the calling thread holds.
    Busy,
    /// Not those to objects past the snapshot's limit.
    PastLimit,
    /// Only those reported before its `Trace` impl panicked.
    Panicked,
    /// None: it belongs to a dead cycle, and its handle came from a destructor.
    Condemned,
}

impl Coverage {
    /// Why edges are missing.
    pub(super) fn gap(self) -> Option<&'static str> {
        match self {
            Self::Complete => None,
            Self::Busy => Some("lock busy"),
            Self::PastLimit => Some("limit reached"),
            Self::Panicked => Some("trace panicked"),
            Self::Condemned => Some("condemned"),
        }
    }
}
