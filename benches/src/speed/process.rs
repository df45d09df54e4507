//! Runs a measurement as a process of its own, and asks the system about it.

use std::io::Read;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::Context;
use serde::Serialize;
use serde::de::DeserializeOwned;
use wait_timeout::ChildExt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Failure {
    TimedOut,
    Crashed,
}

/// The JSON that `command` prints, which has to fit in a pipe.
pub fn report_of<T: DeserializeOwned>(
    command: &mut Command,
    limit: Duration,
) -> anyhow::Result<Result<T, Failure>> {
    let mut child = command
        .stdout(Stdio::piped())
        .spawn()
        .context("cannot start a benchmark process")?;
    let Some(status) = child.wait_timeout(limit)? else {
        child.kill()?;
        child.wait()?;
        return Ok(Err(Failure::TimedOut));
    };
    if !status.success() {
        return Ok(Err(Failure::Crashed));
    }
    let mut output = String::new();
    child
        .stdout
        .context("the pipe is missing")?
        .read_to_string(&mut output)?;
    Ok(Ok(serde_json::from_str(&output)?))
}

/// `getrusage` would not do: a child inherits its parent's peak.
pub fn peak_resident_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(
        kibibytes
            .trim()
            .strip_suffix("kB")?
            .trim()
            .parse::<u64>()
            .ok()?
            << 10,
    )
}

impl std::fmt::Display for Failure {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::TimedOut => "timed out",
            Self::Crashed => "crashed",
        })
    }
}
