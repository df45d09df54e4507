//! Pauses in HdrHistogram's log format.

use std::any::Any;
use std::io::{self, Write};
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use hdrhistogram::Histogram;
use hdrhistogram::serialization::V2DeflateSerializer;
use hdrhistogram::serialization::interval_log::{IntervalLogWriterBuilder, Tag};

use super::{PauseCause, pauses_of};

const LEGEND: &str =
    r#""StartTimestamp","Interval_Length","Interval_Max","Interval_Compressed_Histogram""#;
/// Values are nanoseconds; the format's tools expect the column of maxima in milliseconds.
const NANOSECONDS_PER_MILLISECOND: f64 = 1e6;

/// Writes the pauses from its creation on as a standard HdrHistogram interval log.
///
/// Each interval has an untagged histogram of all pauses, in nanoseconds, and one
/// for each cause that occurred, tagged with its [name](PauseCause::name).
///
/// ```
/// let mut text = Vec::new();
/// let mut log = recycler::inspect::IntervalLog::start(&mut text)?;
/// let number = recycler::Gc::new(7);
/// log.write_interval()?; // once a second, say
/// assert!(String::from_utf8_lossy(&text).contains("\nTag=attach,"));
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
pub struct IntervalLog<W> {
    output: W,
    started: Instant,
    /// When the current interval began, from `started`.
    interval_start: Duration,
    /// By cause: the pauses before the current interval.
    earlier: Vec<Histogram<u64>>,
    /// Keeps a `shutdown` from forgetting those.
    _hub: AssertUnwindSafe<Arc<dyn Any + Send + Sync>>,
}

fn pauses_by_cause() -> Vec<Histogram<u64>> {
    PauseCause::ALL.iter().copied().map(pauses_of).collect()
}

impl<W: Write> IntervalLog<W> {
    /// Writes the log's heading, and begins the first interval.
    ///
    /// # Errors
    ///
    /// If `output` fails.
    pub fn start(mut output: W) -> io::Result<Self> {
        let _hub = AssertUnwindSafe(crate::runtime::hub() as _);
        let (earlier, started, now) = (pauses_by_cause(), Instant::now(), SystemTime::now());
        IntervalLogWriterBuilder::new()
            .add_comment("[Histogram log format version 1.3]")
            .add_comment("[Recycler's mutator pauses, in nanoseconds]")
            .with_start_time(now)
            .with_base_time(now)
            .begin_log_with(&mut output, &mut V2DeflateSerializer::new())?;
        writeln!(output, "{LEGEND}")?;
        Ok(Self {
            output,
            started,
            interval_start: Duration::ZERO,
            earlier,
            _hub,
        })
    }

    /// Writes and flushes the pauses since the last call, and begins the next interval.
    ///
    /// # Errors
    ///
    /// If the output fails. The interval then goes on, so that its pauses are not lost.
    pub fn write_interval(&mut self) -> io::Result<()> {
        let (so_far, end) = (pauses_by_cause(), self.started.elapsed());
        let mut all = Histogram::new_from(&so_far[0]);
        let mut tagged = Vec::new();
        for ((cause, so_far), earlier) in PauseCause::ALL.iter().zip(&so_far).zip(&self.earlier) {
            let recent = so_far.clone() - earlier;
            all += &recent;
            if !recent.is_empty() {
                tagged.push((Tag::new(cause.name()), recent));
            }
        }

        let (mut lines, mut serializer) = (Vec::new(), V2DeflateSerializer::new());
        let mut writer = IntervalLogWriterBuilder::new()
            .with_max_value_divisor(NANOSECONDS_PER_MILLISECOND)
            .begin_log_with(&mut lines, &mut serializer)?;
        for (tag, pauses) in [(None, all)].into_iter().chain(tagged) {
            writer
                .write_histogram(&pauses, self.interval_start, end - self.interval_start, tag)
                .map_err(io::Error::other)?;
        }
        self.output.write_all(&lines)?;
        (self.earlier, self.interval_start) = (so_far, end);
        self.output.flush()
    }
}
