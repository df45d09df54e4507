//! Switches recording on and off.

use std::fs::File;
use std::io::{self, Write};
use std::mem::ManuallyDrop;

use crate::probes::TraceFile;
use crate::runtime::hub;

/// Writes every thread's allocations and deaths as a GarCoSim trace, for `recycler-bench replay`.
///
/// Each object is a root from its allocation until the collector destroys it,
/// and its class is its site. The trace has no pointer stores, and a death is
/// late by up to an epoch or a cycle pass. Objects from before the start are
/// left out. Allocation is many times slower meanwhile.
///
/// Thread numbers stay below 50, for GarCoSim's simulator. That of a thread that
/// has ended is used again, and while 1 to 48 are taken, further threads share 49.
///
/// ```standalone_crate
/// use recycler::inspect::Recording;
///
/// let path = std::env::temp_dir().join(format!("example-{}.trace", std::process::id()));
/// let recording = Recording::start(std::fs::File::create(&path)?)?;
/// drop(recycler::Gc::new(7));
/// recycler::collect();
/// assert_eq!(recording.finish()?, 1);
/// assert!(std::fs::read_to_string(&path)?.ends_with("- T1 O1\n"));
/// # std::fs::remove_file(path)?;
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
#[must_use = "recording stops when this is dropped"]
pub struct Recording(());

impl Recording {
    /// Starts recording into `file`.
    ///
    /// # Errors
    ///
    /// If the file cannot be written, or with [`io::ErrorKind::ResourceBusy`] if another recording is on.
    pub fn start(file: File) -> io::Result<Self> {
        hub().with_watcher(|watcher| {
            if watcher.trace_file.is_some() {
                let cause = "another recording is on, and a process has one at a time";
                return Err(io::Error::new(io::ErrorKind::ResourceBusy, cause));
            }
            watcher.trace_file = Some(TraceFile::begin(file)?);
            Ok(Self(()))
        })
    }

    /// Stops, writes the rest out, and returns the number of objects recorded.
    ///
    /// Garbage that the collector has not found stays alive in the trace, so call
    /// [`collect`](crate::collect) first. Dropping a recording also stops it, but
    /// can only print an error to standard error.
    ///
    /// # Errors
    ///
    /// The first write that failed. The trace ends there, and the program ran on.
    pub fn finish(self) -> io::Result<u64> {
        ManuallyDrop::new(self).stop()
    }

    fn stop(&mut self) -> io::Result<u64> {
        let trace_file = hub().with_watcher(|watcher| watcher.trace_file.take());
        trace_file.map_or(Ok(0), TraceFile::finish)
    }
}

impl Drop for Recording {
    fn drop(&mut self) {
        if let Err(error) = self.stop() {
            let _ = writeln!(
                io::stderr(),
                "recycler: the recorded trace is incomplete: {error}"
            );
        }
    }
}
