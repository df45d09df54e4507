//! `soak`, as a user runs it.

use std::process::{Command, Output};

use serde_json::Value;

fn soak(arguments: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_recycler-bench"));
    command
        .arg("soak")
        .args(arguments.split(' '))
        .output()
        .unwrap()
}

#[test]
fn the_shortest_run_makes_garbage_and_frees_it_all() {
    let output = soak("--seconds 0 --seed 7 --threads 5 --json");
    assert!(output.status.success(), "{output:?}");
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(
        (&report["seed"], &report["threads"]),
        (&7.into(), &5.into())
    );
    assert!(report["cycles_freed"].as_u64() > Some(0));
    assert!(report["eager"].as_u64() > Some(0));
    assert_eq!(report["dropped"], report["created"]);
    assert_eq!(report["objects_left"], 0);
}

#[test]
fn it_needs_a_thread() {
    let output = soak("--threads 0");
    assert!(!output.status.success());
    assert!(String::from_utf8_lossy(&output.stderr).contains("--threads"));
}
