//! The pointer benchmarks at a tiny scale: what they report, not how fast they are.

use std::process::{Command, Output};

use serde_json::Value;

fn bench(arguments: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_recycler-bench"))
        .args(arguments)
        .output()
        .unwrap()
}

fn tiny(command: &[&str]) -> Value {
    let output = bench(
        &[
            command,
            &[
                "--scale",
                "0.001",
                "--runs",
                "1",
                "--time-limit",
                "300",
                "--json",
            ],
        ]
        .concat(),
    );
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    serde_json::from_slice(&output.stdout).unwrap()
}

/// Each of Recycler's runs also fails unless all its garbage was freed.
#[test]
fn speed_runs_every_row_on_every_pointer() {
    let rows = tiny(&["speed"]);
    let rows = rows.as_array().unwrap();
    assert_eq!(rows.len(), 11);
    for row in rows {
        for (entry, pointer) in row["entries"]
            .as_array()
            .unwrap()
            .iter()
            .zip(["recycler", "arc"])
        {
            assert_eq!(entry["pointer"], pointer);
            assert!(entry["steps"]["count"].as_u64().unwrap() > 0, "{row}");
        }
        let last = row["entries"].as_array().unwrap().last().unwrap();
        assert_eq!(last["pointer"], "eager");
        assert!(last["steps"]["count"].as_u64().unwrap() > 0, "{row}");
    }
}

/// The command also fails if checksums differ between pointers, or garbage is left.
#[test]
fn programs_all_run_on_every_pointer() {
    let report = tiny(&["programs"]);
    let rows = report["programs"].as_array().unwrap();
    assert_eq!(rows.len(), 12);
    for row in rows {
        assert!(row["checksum"].as_u64().unwrap() > 0, "{row}");
        assert_eq!(row["entries"][0]["pointer"], "arc");
        assert_eq!(row["entries"][1]["pointer"], "recycler");
        assert_eq!(row["entries"][2]["pointer"], "eager");
        let share = row["entries"][1]["collector_share"].as_f64().unwrap();
        assert!((0.0..=1.0).contains(&share), "{row}");
    }
    let means = report["means"].as_array().unwrap().iter();
    let ours = means.filter(|mean| mean["pointer"] == "recycler");
    assert_eq!(Vec::from_iter(ours.map(|mean| &mean["programs"])), [8, 12]);
}

#[cfg(target_os = "linux")]
#[test]
fn programs_can_be_chosen_and_pinned() {
    let report = tiny(&["programs", "--program", "messages,strings", "--one-core"]);
    let rows = report["programs"].as_array().unwrap().iter();
    assert_eq!(
        Vec::from_iter(rows.map(|row| &row["program"])),
        ["strings", "messages"]
    );
    assert_eq!(report["one_core"], true);
}

#[test]
fn growth_scales_the_live_data() {
    let points = tiny(&["growth", "--workload", "server"]);
    let live_bytes = |point: usize| points[point]["live_bytes"].as_u64().unwrap();
    assert_eq!((live_bytes(0), live_bytes(1)), (48_000, 480_000));
    assert_eq!(points[4]["threads"], 64);
}

#[test]
fn growth_runs_controls_when_asked() {
    let controls = |flags: &[&str]| {
        let points = tiny(&[&["growth", "--workload", "rewire"], flags].concat());
        let controls = points[1]["controls"].as_array().unwrap().iter();
        controls
            .map(|control| control["pointer"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(controls(&["--controls"]), ["arc", "uncounted"]);
    assert!(controls(&[]).is_empty());
}

#[test]
fn latency_times_every_step_of_the_server() {
    assert_eq!(tiny(&["latency"])["server"]["steps"]["count"], 2000);
}

#[test]
fn slots_times_each_kind_of_read() {
    assert_eq!(tiny(&["slots"]).as_array().unwrap().len(), 6);
}

#[test]
fn weak_maps_times_lookups_and_chains() {
    let report = tiny(&["weak-maps"]);
    assert_eq!(report["lookups"].as_array().unwrap().len(), 6);
    assert_eq!(report["chains"].as_array().unwrap().len(), 2);
}

#[test]
fn a_scale_out_of_range_is_refused() {
    let output = bench(&["speed", "--scale", "1e9"]);
    assert!(!output.status.success());
    assert!(String::from_utf8_lossy(&output.stderr).contains("from 0.0001 to 100"));
}
