//! Tuning.

use std::time::Duration;

/// The collector's settings. None is needed, and each can change at any time.
///
/// ```standalone_crate
/// let mut config = recycler::Config::current();
/// config.window_bytes = 16 << 20;
/// config.apply();
/// assert_eq!(recycler::Config::current().window_bytes, 16 << 20);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Config {
    /// How far allocation may run ahead of the collector before mutators are
    /// slowed; at four times this they wait. An eighth of the live heap is used
    /// when that is more. Default 4 MiB, at least 64 KiB.
    pub window_bytes: usize,
    /// How long the collector sleeps while mutators log little. It sleeps up to
    /// eight times as long while nothing is allocated or freed, and up to 100 ms while
    /// they log nothing. Default 2 ms, from 10 µs to 100 ms.
    pub epoch_interval: Duration,
    /// By how much the heap may grow before a pass over all of it looks for old
    /// cycles. Lower saves memory and costs collector time. Default 100.
    pub heap_growth_percent: u32,
    /// A soft limit on the process's memory, in bytes. The nearer it is, the less garbage may
    /// wait: the collector works more, and threads are slowed sooner. Nothing ever fails
    /// because of it. Default `None`, which is nine tenths of a Linux container's limit where
    /// there is one; `Some(usize::MAX)` is no limit.
    pub memory_limit: Option<usize>,
    /// Records in one chunk of a mutation buffer. A thread that uses many objects
    /// and allocates few gets eight times as many, up to 21,845. Default 4,096, from 1 to 16,384.
    pub buffer_records: usize,
    /// Whether a destructor that panics on the collector's thread ends the process. Otherwise
    /// the first such panic is reported on standard error, and all are counted. Default `false`.
    pub abort_on_destructor_panic: bool,
    /// The stack of each thread that the library starts from now on, which bounds how deeply
    /// a destructor may recurse. It is address space until it is used. Default 256 MiB, or
    /// 32 MiB with 32-bit addresses; at least 256 KiB.
    pub stack_bytes: usize,
    /// Who runs the collector, and so where destructors run. Default [`Driver::Thread`].
    pub driver: Driver,
}

/// Who runs the collector. With none of these does a destructor run inside the drop of a `Gc`.
///
/// ```standalone_crate
/// let mut config = recycler::Config::current();
/// config.driver = recycler::Driver::Allocation; // this process is to have no more threads
/// config.apply();
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Driver {
    /// A thread of the library's own. While the system refuses one, this is [`Allocation`](Self::Allocation).
    Thread,
    /// The program's threads, in short slices as they allocate. Destructors run inside
    /// `Gc::new` and its like, so do not allocate under a lock that one of them takes.
    Allocation,
    /// Only [`step`](crate::step) and [`collect`](crate::collect). Until they are called, garbage stays.
    Manual,
}

impl Config {
    pub(crate) const LONGEST_SLEEP: Duration = Duration::from_millis(100);
    pub(crate) const DEFAULT_STACK_BYTES: usize = if usize::BITS < 64 {
        32 << 20
    } else {
        256 << 20
    };

    /// Each setting moved into its range.
    pub(crate) fn clamped(self) -> Self {
        Self {
            window_bytes: self.window_bytes.max(64 << 10),
            epoch_interval: self
                .epoch_interval
                .clamp(Duration::from_micros(10), Self::LONGEST_SLEEP),
            buffer_records: self.buffer_records.clamp(1, 1 << 14),
            stack_bytes: self.stack_bytes.max(256 << 10),
            ..self
        }
    }
}

impl Default for Config {
    fn default() -> Self {
        Self {
            window_bytes: 4 << 20,
            epoch_interval: Duration::from_millis(2),
            heap_growth_percent: 100,
            memory_limit: None,
            buffer_records: 4096,
            abort_on_destructor_panic: false,
            stack_bytes: Self::DEFAULT_STACK_BYTES,
            driver: Driver::Thread,
        }
    }
}
