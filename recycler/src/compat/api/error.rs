use super::handles::Layout;
use std::fmt;

/// Why a heap refused an operation. The heap stays usable, and no reachable object is lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// A [`Ref`](super::handles::Ref) is older than the last allocation or collection, or is another heap's.
    StaleRef,
    /// A root or frame was popped or dropped, lies outside its frame, or is another heap's.
    StaleRoot,
    /// A weak reference was dropped, or is another heap's.
    StaleWeak,
    /// There is no frame to pop.
    EmptyStack,
    /// The object has no such slot.
    SlotOutOfRange {
        /// The slot asked for.
        slot: usize,
        /// How many the object has.
        slots: usize,
    },
    /// The bytes lie outside the object's data.
    BytesOutOfRange {
        /// Where they end.
        end: usize,
        /// How many the object has.
        data_bytes: usize,
    },
    /// An object or a frame is larger than [`Layout::MAX_SIZE`].
    TooLarge {
        /// The size asked for.
        bytes: usize,
    },
    /// A full collection left no room, or eight in a row each left less than 1/64 of the heap.
    HeapFull {
        /// The size of the heap.
        heap_bytes: usize,
        /// The size of the object.
        requested: usize,
    },
    /// The configuration cannot be met, for the reason given.
    Config(&'static str),
    /// The verifier found the fault described: a bug in the plan.
    Corrupt(&'static str),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::StaleRef => f.write_str("the reference is older than the last allocation or collection, or is from another heap"),
            Self::StaleRoot => f.write_str("the root was popped or dropped, lies outside its frame, or is from another heap"),
            Self::StaleWeak => f.write_str("the weak reference was dropped, or is from another heap"),
            Self::EmptyStack => f.write_str("there is no frame to pop"),
            Self::SlotOutOfRange { slot, slots } => write!(f, "slot {slot} is out of range: the object has {slots}"),
            Self::BytesOutOfRange { end, data_bytes } => write!(f, "bytes up to {end} are out of range: the object has {data_bytes}"),
            Self::TooLarge { bytes } => write!(f, "{bytes} bytes is past the limit of {}", Layout::MAX_SIZE),
            Self::HeapFull { heap_bytes, requested } => write!(f, "the heap of {heap_bytes} bytes is too small: collection left no room for {requested} more"),
            Self::Config(reason) => f.write_str(reason),
            Self::Corrupt(fault) => write!(f, "the heap is corrupt: {fault}"),
        }
    }
}

impl std::error::Error for Error {}
