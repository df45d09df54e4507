//! Files that the first release wrote. Every later one must read them, so they are never rewritten.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

fn bench(arguments: &[&str]) -> Vec<u8> {
    let output = Command::new(env!("CARGO_BIN_EXE_recycler-bench"))
        .current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored"))
        .args(arguments)
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    output.stdout
}

fn replay(flags: &[&str]) -> Value {
    let command = ["replay", "version-1.trace", "--collector", "gen2", "--json"];
    serde_json::from_slice(&bench(&[&command, flags].concat())).unwrap()
}

#[test]
fn a_recorded_trace_of_version_1_replays() {
    let replayed = replay(&[]);
    assert_eq!(replayed["allocated_bytes"], 104);
    assert_eq!(replayed["live_objects"], 2);
    assert_eq!(replayed["pretenured_bytes"], 0);
}

#[test]
fn advice_of_version_1_is_followed() {
    let replayed = replay(&["--pretenure", "version-1.advice"]);
    assert_eq!(replayed["pretenured_bytes"], 72);
}

#[test]
fn a_profile_of_version_1_is_drawn() {
    let path = format!(
        "{}/stored-{}.html",
        env!("CARGO_TARGET_TMPDIR"),
        std::process::id()
    );
    bench(&["report", "--profile", "version-1.json", "--output", &path]);
    let page = fs::read_to_string(&path).unwrap();
    assert!(page.contains("src/main.rs:7:47") && page.contains("<td>3</td><td>66.7%</td>"));
    fs::remove_file(path).unwrap();
}
