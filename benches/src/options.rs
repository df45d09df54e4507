//! Command-line options that `compare`, `replay` and `profile` share.

use anyhow::{Context, ensure};
use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use encoding_rs_io::DecodeReaderBytesBuilder;
use recycler::compat::{Advice, Barrier, Collector, HeapConfig, Pretenuring};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

const MAX_ADVICE_BYTES: u64 = 16 << 20;

pub fn collector_parser() -> impl TypedValueParser<Value = Collector> {
    PossibleValuesParser::new(Collector::ALL.iter().map(|collector| collector.name())).try_map(
        |name| {
            Collector::ALL
                .iter()
                .copied()
                .find(|collector| collector.name() == name)
                .ok_or("no such collector")
        },
    )
}

fn parse_bytes(text: &str) -> Result<usize, String> {
    let bytes = parse_size::Config::new()
        .with_binary()
        .parse_size(text)
        .ok()
        .and_then(|bytes| bytes.try_into().ok());
    bytes.ok_or_else(|| "expected a size such as 65536, 64K or 8MiB".to_owned())
}

/// Passes text on as UTF-8 without a byte-order mark, also where the mark says UTF-16.
pub fn decoded(source: impl Read) -> impl Read {
    DecodeReaderBytesBuilder::new()
        .utf8_passthru(true)
        .strip_bom(true)
        .build(source)
}

#[derive(clap::Args)]
pub struct Sizes {
    /// Heap size, copy reserve included, such as 65536, 64K or 8M [default: grows from 4M to 2G]
    #[arg(long, value_name = "BYTES", value_parser = parse_bytes)]
    heap: Option<usize>,
    /// Size of the nursery, or of the age-based window [default: an eighth of the heap]
    #[arg(long, value_name = "BYTES", value_parser = parse_bytes)]
    nursery: Option<usize>,
}

impl Sizes {
    pub fn apply(&self, mut config: HeapConfig) -> HeapConfig {
        (config.heap_bytes, config.nursery_bytes) = (self.heap, self.nursery);
        config
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum BarrierName {
    StoreBuffer,
    CardMarking,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Tuning")]
pub struct Tuning {
    /// gen2, gen3: allocate long-lived sites old, found by sampling (`online`) or named in a file from `profile`
    #[arg(long, value_name = "online|FILE")]
    pretenure: Option<PathBuf>,
    /// gen2, gen3: the write barrier
    #[arg(long, value_enum, default_value_t = BarrierName::StoreBuffer)]
    barrier: BarrierName,
    /// gen2, gen3: scan the whole stack at every collection
    #[arg(long)]
    no_stack_markers: bool,
    /// recycler, sync, lins: treat acyclic objects like any other
    #[arg(long)]
    no_green: bool,
}

impl Tuning {
    pub fn config(&self, collectors: &[Collector]) -> anyhow::Result<HeapConfig> {
        let mut config = HeapConfig::default();
        config.pretenuring = match &self.pretenure {
            None => Pretenuring::Off,
            Some(word) if word.as_os_str() == "online" => Pretenuring::Online,
            Some(path) => Pretenuring::Advice(
                read_advice(path)
                    .with_context(|| format!("cannot use the advice file {}", path.display()))?,
            ),
        };
        if self.pretenure.is_some()
            && !collectors
                .iter()
                .any(|collector| collector.is_generational())
        {
            eprintln!("note: --pretenure affects only gen2 and gen3");
        }
        config.barrier = match self.barrier {
            BarrierName::StoreBuffer => Barrier::StoreBuffer,
            BarrierName::CardMarking => Barrier::CardMarking,
        };
        config.marker_interval = config.marker_interval.filter(|_| !self.no_stack_markers);
        config.green = !self.no_green;
        Ok(config)
    }
}

fn read_advice(path: &Path) -> anyhow::Result<Advice> {
    let mut bytes = Vec::new();
    decoded(File::open(path)?)
        .take(MAX_ADVICE_BYTES + 1)
        .read_to_end(&mut bytes)?;
    ensure!(
        bytes.len() as u64 <= MAX_ADVICE_BYTES,
        "it is past the limit of 16 MiB"
    );
    Ok(String::from_utf8_lossy(&bytes)
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .parse()?)
}
