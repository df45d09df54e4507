use super::replay;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use recycler::compat::{Collector, HeapConfig};
use std::collections::BTreeSet;
use std::fmt::Write;

/// Allocated bytes, live objects and live bytes, or the error.
fn outcome(trace: impl AsRef<[u8]>, collector: Collector) -> Result<[u64; 3], String> {
    let mut config = HeapConfig::default();
    config.heap_bytes = Some(96 << 10);
    let stats = replay(trace.as_ref(), collector, &config)
        .map_err(|error| format!("{error:#}"))?
        .stats;
    Ok([stats.allocated_bytes, stats.live_objects, stats.live_bytes])
}

fn expect(trace: impl AsRef<[u8]>, figures: [u64; 3]) {
    for &collector in Collector::ALL {
        assert_eq!(outcome(&trace, collector), Ok(figures), "{collector}");
    }
}

/// A random trace with cycles, statics and objects smaller than their slots, and its figures.
fn generate(seed: u64, steps: usize) -> (String, [u64; 3]) {
    let random = &mut SmallRng::seed_from_u64(seed);
    let mut trace = String::new();
    // Object 0 is null.
    let (mut sizes, mut slots) = (vec![0], vec![Vec::new()]);
    let (mut roots, mut statics) = (Vec::<(usize, usize)>::new(), [0; 3]);
    let reachable = |roots: &[(usize, usize)], statics: &[usize], slots: &[Vec<usize>]| {
        let mut pending: Vec<usize> = roots
            .iter()
            .map(|&(_, id)| id)
            .chain(statics.iter().copied())
            .collect();
        let mut seen = BTreeSet::from([0]);
        while let Some(id) = pending.pop() {
            pending.extend(slots[id].iter().filter(|_| !seen.contains(&id)));
            seen.insert(id);
        }
        Vec::from_iter(seen)
    };
    for _ in 0..steps {
        let live = reachable(&roots, &statics, &slots);
        let [first, second] = [(); 2].map(|()| *live.choose(random).unwrap());
        let thread = random.random_range(0..3);
        match random.random_range(0..10) {
            _ if roots.len() > 12 => {
                let (thread, id) = roots.swap_remove(random.random_range(0..roots.len()));
                writeln!(trace, "- T{thread} O{id}")
            }
            0..3 => {
                let (id, size, count) = (
                    sizes.len(),
                    random.random_range(4..400),
                    random.random_range(0..4),
                );
                sizes.push(size);
                slots.push(vec![0; count]);
                roots.push((thread, id));
                writeln!(
                    trace,
                    "a T{thread} O{id} S{size} N{count} C{}\n+ T{thread} O{id}",
                    id % 5
                )
            }
            3 if first != 0 => {
                roots.push((thread, first));
                writeln!(trace, "+ O{first}")
            }
            4 => {
                statics[thread] = first;
                writeln!(trace, "c T{thread} C1 F{thread} O{first}")
            }
            _ if !slots[first].is_empty() => {
                let slot = random.random_range(0..slots[first].len());
                slots[first][slot] = second;
                writeln!(trace, "w O{second} T{thread} P{first} #{slot} F16 S8 V0")
            }
            _ => writeln!(trace, "r T{thread} O{first} F16 S8 V0"),
        }
        .unwrap();
    }
    let live = reachable(&roots, &statics, &slots);
    (
        trace,
        [
            sizes.iter().sum(),
            live.len() as u64 - 1,
            live.iter().map(|&id| sizes[id]).sum(),
        ],
    )
}

#[test]
fn every_plan_keeps_what_a_generated_trace_leaves_alive() {
    for seed in 0..3 {
        let (trace, figures) = generate(seed, 4000);
        assert!(figures[0] > 96 << 10 && figures[1] > 5, "{figures:?}");
        expect(trace, figures);
    }
}

#[test]
fn a_new_object_lasts_through_its_threads_next_record() {
    expect(
        "a T1 O1 S64 N1\na T2 O2 S32 N0\nr T1 O1\nc T1 C1 F0 O1\nw T2 P1 #0 O2\na T1 O3 S16 N0\n",
        [112, 2, 96],
    );
    expect(
        "a T1 O1 S64 N0\n+ O1\n- T2 O1\na T1 O1 S8 N0\n+ T1 O1\n+ T1 O1\n- T1 O1",
        [72, 1, 8],
    );
    expect("", [0; 3]);
}

/// Objects 1 and 2 are roots.
const TWO_ROOTS: &str = "a T1 O1 S64 N1\n+ T1 O1\na T1 O2 S64 N1\n+ T1 O2\n";

#[test]
fn nothing_is_freed_in_a_locked_stretch() {
    let store = "w T1 P1 #0 O2\n";
    for (before, loss) in [
        ("", "- T1 O2\n"),
        ("w T1 P2 #0 O2\n", "- T1 O2\n"),
        ("w T1 P1 #0 O2\n- T1 O2\n", "w T1 P1 #0 O0\n"),
        ("c T1 C1 F0 O2\n- T1 O2\n", "c T1 C1 F0 O0\n"),
        ("", "x T2 L1\n- T1 O2\nx T2 L0\n"),
        ("x T1 L0\n", "- T1 O2\n"),
    ] {
        let start = format!("{TWO_ROOTS}{before}x T1 L1\n{loss}");
        expect(format!("{start}{store}x T1 L0\n"), [128, 2, 128]);
        expect(&start, [128, 1, 64]);
        let error = outcome(format!("{start}x T1 L0\n{store}"), Collector::Gen2).unwrap_err();
        assert!(error.contains("object 2 is already dead"), "{error}");
    }
}

#[test]
fn a_collection_in_a_locked_stretch_keeps_what_lost_its_last_reference() {
    // With one of these amounts of old garbage, the heap fills up inside the stretch.
    let garbage = |ids: std::ops::Range<u64>| {
        String::from_iter(ids.map(|id| format!("a T2 O{id} S200 N0\n")))
    };
    for before in (100..500).step_by(50) {
        let (old, new) = (garbage(10..10 + before), garbage(1000..1060));
        expect(
            format!("{TWO_ROOTS}{old}x T1 L1\n- T1 O2\n{new}w T1 P1 #0 O2\nx T1 L0\n"),
            [128 + 200 * (before + 60), 2, 128],
        );
    }
}

#[test]
fn a_trace_reads_the_same_however_it_was_saved() {
    let (records, figures) = generate(9, 60);
    let trace = format!("% recycler-trace 1\n%{}\n{records}", "é".repeat(9000));
    let utf16 = |order: fn(u16) -> [u8; 2]| {
        Vec::from_iter(format!("\u{feff}{trace}").encode_utf16().flat_map(order))
    };
    let texts = [
        format!("\u{feff}{trace}"),
        trace.replace('\n', "\r\n"),
        trace.replace('\n', "\r"),
        trace.replace('\n', " \n\n\t").replace(' ', "  "),
    ];
    for bytes in texts
        .map(String::into_bytes)
        .into_iter()
        .chain([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)])
    {
        assert_eq!(outcome(bytes, Collector::Gen2), Ok(figures));
    }
}

#[test]
fn bad_records_give_their_line_and_cause_on_every_plan() {
    // Object 1 is a root, 2 is dead, and 3 is a dead cycle.
    let start = "a T1 O1 S64 N2\r\n+ T1 O1\n\na T1 O2 S64 N0\na T1 O3 S64 N1\nw T1 P3 #0 O3\n";
    let long = format!("r T1{}", " ".repeat(5000));
    for (record, cause) in [
        ("q T1", "unknown type `q`"),
        ("a T1 O4 N0", "`S` (the size) is missing"),
        ("a T1 O4 S-8 N0", "malformed attribute `S-8`"),
        ("a T1 O4 S8 N0 N0", "that letter twice"),
        ("a T1 O0 S8 N0", "`O0` is null"),
        ("r T1 O99999999999999999999", "past the limit of 64 bits"),
        ("a T1 O4 S134217729 N0", "past the limit of 134217728 bytes"),
        ("a T1 O4 S8 N16777216", "slots is past the limit"),
        (
            "a T1 O4 S8 N0 C4294967296",
            "class 4294967296 is past the limit",
        ),
        (&long, "past the limit of 4096 bytes"),
        ("a T1 O1 S8 N0", "object 1 is allocated again"),
        ("+ T1 O9", "object 9 is unknown"),
        ("+ T1 O2", "object 2 is already dead"),
        ("w T1 P1 #0 O3", "object 3 is already dead"),
        ("w T1 P3 #0 O1", "object 3 is already dead"),
        ("w T1 P1 #2 O1", "slot 2 is out of range: object 1 has 2"),
        ("- T2 O1", "not a root of thread 2"),
        ("a T1 O4 S100000 N0", "the heap of 98304 bytes is too small"),
        ("% recycler-trace 2", "version `2`, newer"),
    ] {
        for &collector in Collector::ALL {
            let error = outcome(format!("{start}{record}\n"), collector).unwrap_err();
            assert!(
                error.starts_with("line 7: ") && error.contains(cause),
                "{collector}: {error}"
            );
        }
    }
}

proptest! {
    #![proptest_config(Config { cases: 300, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_mutated_trace_gives_one_result_or_an_error_with_its_line(
        seed in 0..20u64,
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..3usize, prop_oneof!["[0-9]{0,3}", "[-+awcTOPSN#% \r\n]{0,2}", "\\PC?"]), 1..4),
        collector in prop::sample::select(Collector::ALL),
    ) {
        let mut trace = generate(seed, 40).0.into_bytes();
        for (place, removed, inserted) in edits {
            let start = place.index(trace.len());
            trace.splice(start..trace.len().min(start + removed), inserted.into_bytes());
        }
        let result = outcome(&trace, collector);
        if let Err(error) = &result {
            prop_assert!(error.starts_with("line "), "{error}");
        }
        let baseline = outcome(&trace, Collector::MarkSweep);
        let ran_out = |result: &Result<_, String>| result.as_ref().is_err_and(|error| error.contains("too small"));
        prop_assert!(result == baseline || ran_out(&result) || ran_out(&baseline), "{result:?} against {baseline:?}");
    }
}
