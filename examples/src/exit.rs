//! How a program ends.

use std::io::{self, Write};
use std::process::ExitCode;

/// Waits for the collector, and writes a line on what it has freed.
pub fn write_totals(mut out: impl Write) -> io::Result<()> {
    recycler::collect();
    let stats = recycler::stats();
    writeln!(
        out,
        "{} objects allocated, {} freed, {} of them in cycles",
        stats.objects_allocated, stats.objects_freed, stats.objects_freed_in_cycles
    )
}

/// Reports a failure on standard error. Output that nobody reads any more, as after `| head`, is none.
pub fn exit_code(outcome: anyhow::Result<()>) -> ExitCode {
    match outcome {
        Err(error) if !is_closed_pipe(&error) => {
            // With standard error closed too, the exit code is all that is left.
            let _ = writeln!(io::stderr(), "error: {error:#}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error
        .chain()
        .filter_map(|cause| cause.downcast_ref::<io::Error>())
        .any(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}
