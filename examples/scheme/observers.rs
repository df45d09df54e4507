//! `--record` and `--profile`.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use recycler::inspect::{Profile, Profiler, Recording};

/// Scheme programs are short, so they need more samples than the default gives.
const SAMPLING_INTERVAL_BYTES: u64 = 4 << 10;

#[cfg(feature = "profile-json")]
const TO_JSON: Option<fn(&Profile) -> String> = Some(Profile::to_json);
#[cfg(not(feature = "profile-json"))]
const TO_JSON: Option<fn(&Profile) -> String> = None;

/// Where to write.
#[derive(Default)]
pub struct Observers {
    pub trace: Option<PathBuf>,
    pub profile: Option<PathBuf>,
}

impl Observers {
    /// Writes the files also when the program from `source` fails.
    pub fn around(&self, source: &Path, run: impl FnOnce() -> Result<()>) -> Result<()> {
        let mut profiling = None;
        if let Some(path) = &self.profile {
            let to_json =
                TO_JSON.context("--profile needs a build with `--features profile-json`")?;
            let file = create(path, [source])?;
            profiling = Some((
                path,
                file,
                to_json,
                Profiler::with_interval(SAMPLING_INTERVAL_BYTES)?,
            ));
        }
        let mut recording = None;
        if let Some(path) = &self.trace {
            let file = create(path, self.profile.as_deref().into_iter().chain([source]))?;
            recording = Some((path, Recording::start(file).map_err(cannot_write(path))?));
        }

        let outcome = run();

        if profiling.is_some() || recording.is_some() {
            recycler::collect();
        }
        if let Some((path, mut file, to_json, profiler)) = profiling {
            let profile = profiler.profile();
            file.write_all(to_json(&profile).as_bytes())
                .map_err(cannot_write(path))?;
            writeln!(io::stderr(), "{profile}")?;
        }
        if let Some((path, recording)) = recording {
            recording.finish().map_err(cannot_write(path))?;
        }
        outcome
    }
}

fn cannot_write(path: &Path) -> impl FnOnce(io::Error) -> anyhow::Error {
    move |error| anyhow!("cannot write {}: {error}", path.display())
}

fn create<'a>(path: &Path, in_use: impl IntoIterator<Item = &'a Path>) -> Result<File> {
    if let Ok(target) = fs::canonicalize(path) {
        let is_target = |other| fs::canonicalize(other).is_ok_and(|other| other == target);
        ensure!(
            !in_use.into_iter().any(is_target),
            "{} is named twice",
            path.display()
        );
    }
    File::create(path).map_err(cannot_write(path))
}
