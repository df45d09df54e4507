//! `weak-maps`: lookups beside a `DashMap` keyed by address, and a chain of entries.

use std::hint::black_box;
use std::time::Instant;

use dashmap::DashMap;
use rand::Rng;
use recycler::{Gc, WeakMap};
use serde::Serialize;

use super::figures::median;
use super::runner::Runner;
use super::steps::Steps;
use crate::output;

const LOOKUPS: f64 = 1e6;
const KEYS: [f64; 3] = [1e3, 1e5, 1e6];
const THREADS: [usize; 2] = [1, 2];
const CHAINS: [f64; 2] = [1e5, 1e6];

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    runner: Runner,
}

/// What a thread spends on getting the value of a random key.
#[derive(Serialize)]
struct Lookup {
    keys: usize,
    threads: usize,
    weak_map_ns: f64,
    dash_map_ns: f64,
}

/// For each entry, whose value is the next key.
#[derive(Serialize)]
struct Chain {
    entries: usize,
    /// Inserting, and a collection that finds all alive.
    keep_ns: f64,
    free_ns: f64,
}

#[derive(Serialize)]
struct Report {
    lookups: Vec<Lookup>,
    chains: Vec<Chain>,
}

fn nanoseconds_per_lookup(
    keys: &[Gc<usize>],
    lookups: u64,
    threads: usize,
    get: impl Fn(&Gc<usize>) -> Option<usize> + Sync,
) -> f64 {
    let mut steps = Steps::new(threads, false);
    steps.run(lookups * threads as u64, |random| {
        let place = random.random_range(0..keys.len());
        assert_eq!(black_box(get(&keys[place])), Some(place));
    });
    steps.elapsed.as_secs_f64() * 1e9 / lookups as f64
}

/// The medians of both figures.
fn medians(runner: &Runner, mut measure: impl FnMut() -> [f64; 2]) -> [f64; 2] {
    let runs = Vec::from_iter((0..runner.runs.get()).map(|_| measure()));
    [0, 1].map(|column| median(runs.iter().map(|run| run[column])))
}

fn time_lookups(len: usize, runner: &Runner) -> [Lookup; 2] {
    let keys = Vec::from_iter((0..len).map(Gc::new));
    let (ours, theirs) = (WeakMap::new(), DashMap::new());
    for key in &keys {
        ours.insert(key, **key);
        theirs.insert(Gc::as_ptr(key).addr(), **key);
    }
    recycler::collect();
    let lookups = (LOOKUPS * runner.scale) as u64;
    let by_address = |key: &Gc<usize>| theirs.get(&Gc::as_ptr(key).addr()).map(|value| *value);
    THREADS.map(|threads| {
        let [weak_map_ns, dash_map_ns] = medians(runner, || {
            [
                nanoseconds_per_lookup(&keys, lookups, threads, |key| ours.get(key)),
                nanoseconds_per_lookup(&keys, lookups, threads, by_address),
            ]
        });
        Lookup {
            keys: len,
            threads,
            weak_map_ns,
            dash_map_ns,
        }
    })
}

fn time_chain(entries: usize, runner: &Runner) -> Chain {
    let [keep_ns, free_ns] = medians(runner, || {
        recycler::collect();
        let (map, head, start) = (WeakMap::new(), Gc::new(0), Instant::now());
        (1..=entries).fold(head.clone(), |key, number| {
            let next = Gc::new(number);
            map.insert(&key, next.clone());
            next
        });
        recycler::collect();
        let kept = start.elapsed();
        assert_eq!(map.len(), entries);
        drop(head);
        recycler::collect();
        assert!(map.is_empty());
        [kept, start.elapsed() - kept].map(|time| time.as_secs_f64() * 1e9 / entries as f64)
    });
    Chain {
        entries,
        keep_ns,
        free_ns,
    }
}

pub fn run(Args { runner }: &Args) -> anyhow::Result<()> {
    let scaled = |size: f64| (size * runner.scale).ceil() as usize;
    let report = Report {
        lookups: Vec::from_iter(
            KEYS.into_iter()
                .flat_map(|len| time_lookups(scaled(len), runner)),
        ),
        chains: CHAINS.map(|len| time_chain(scaled(len), runner)).into(),
    };
    if runner.json {
        return output::print_json(&report);
    }
    let lookups = report.lookups.iter().map(|lookup| {
        vec![
            lookup.keys.to_string(),
            lookup.threads.to_string(),
            format!("{:.1}", lookup.weak_map_ns),
            format!("{:.1}", lookup.dash_map_ns),
            format!("{:.2}", lookup.weak_map_ns / lookup.dash_map_ns),
        ]
    });
    output::print(output::table(
        ["keys", "threads", "WeakMap, ns", "DashMap, ns", "ratio"],
        lookups,
    ))?;
    let chains = report.chains.iter().map(|chain| {
        vec![
            chain.entries.to_string(),
            format!("{:.0}", chain.keep_ns),
            format!("{:.0}", chain.free_ns),
        ]
    });
    Ok(output::print(output::table(
        ["chain", "ns to keep an entry", "ns to free one"],
        chains,
    ))?)
}
