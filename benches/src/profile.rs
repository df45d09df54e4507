//! `profile`: follows every object under `gen2`, and writes the advice that `--pretenure` reads.

use crate::options::Sizes;
use crate::workloads::{Program, Scale, site_name};
use crate::{output, replay};
use anyhow::{Context, Result, ensure};
use recycler::compat::{Advice, Collector, HeapConfig, Pretenuring, SiteProfile};
use serde::Serialize;
use std::io::Read;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Args {
    /// The trace to profile. Its classes serve as sites
    #[arg(required_unless_present = "workload")]
    file: Option<PathBuf>,
    /// The built-in workload to profile instead
    #[arg(long, value_enum, value_name = "W", conflicts_with = "file")]
    workload: Option<Program>,
    /// Where to write the advice
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Pretenure the sites at which at least this percentage survives its first collection
    #[arg(long, value_name = "PERCENT", default_value_t = 80, value_parser = clap::value_parser!(u8).range(0..=100))]
    cutoff: u8,
    #[command(flatten)]
    sizes: Sizes,
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Row {
    site: u32,
    name: Option<&'static str>,
    objects: u64,
    bytes: u64,
    survival: Option<f64>,
    mean_age_at_death_bytes: Option<f64>,
    copied_bytes: u64,
    pretenure: bool,
}

impl Row {
    fn cells(&self) -> Vec<String> {
        vec![
            format!("{} {}", self.site, self.name.unwrap_or_default()),
            self.objects.to_string(),
            output::bytes(self.bytes),
            self.survival.map_or("-".to_owned(), output::percent),
            self.mean_age_at_death_bytes
                .map_or("-".to_owned(), |age| output::bytes(age as u64)),
            output::bytes(self.copied_bytes),
            if self.pretenure { "yes" } else { "no" }.to_owned(),
        ]
    }
}

/// Refuses to replace anything but earlier advice, such as the trace itself.
fn check_replaceable(path: &Path) -> Result<()> {
    if path.is_file() {
        let mut start = Vec::new();
        crate::options::decoded(std::fs::File::open(path)?)
            .take(15)
            .read_to_end(&mut start)?;
        ensure!(
            b"recycler-advice".starts_with(&start),
            "{} exists and is not an advice file, so it is left alone",
            path.display()
        );
    }
    Ok(())
}

pub fn run(args: Args) -> Result<()> {
    args.output.as_deref().map(check_replaceable).transpose()?;
    let mut config = args.sizes.apply(HeapConfig::default());
    config.pretenuring = Pretenuring::Profile;
    let profile = match (args.workload, &args.file) {
        (Some(program), _) => program.run(Scale::Full, Collector::Gen2, &config)?.profile,
        (None, file) => {
            let path = file.as_deref().context("name a trace or a workload")?;
            replay::replay_file(path, Collector::Gen2, &config, &replay::progress(path, 1)?)?
                .profile
        }
    };
    let advice = Advice::from_profile(&profile, f64::from(args.cutoff) / 100.0);
    if let Some(path) = &args.output {
        std::fs::write(path, advice.to_string())
            .with_context(|| format!("cannot write {}", path.display()))?;
    }

    let row = |site: &SiteProfile| Row {
        site: site.site.0,
        name: args.workload.and(site_name(site.site)),
        objects: site.objects,
        bytes: site.bytes,
        survival: site.survival,
        mean_age_at_death_bytes: site.mean_age_at_death,
        copied_bytes: site.copied_bytes,
        pretenure: advice.sites().binary_search(&site.site).is_ok(),
    };
    let rows: Vec<Row> = profile.iter().map(row).collect();
    if args.json {
        return output::print_json(&rows);
    }
    let titles = [
        "site",
        "objects",
        "allocated",
        "survive first GC",
        "mean age at death",
        "copied",
        "pretenure",
    ];
    Ok(output::print(output::table(
        titles,
        rows.iter().map(Row::cells),
    ))?)
}
