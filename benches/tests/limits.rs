//! `limits`, as a user runs it.

#![cfg(target_os = "linux")]

use std::process::{Command, Output};

use serde_json::Value;

fn limits(arguments: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_recycler-bench"));
    command.arg("limits").args(arguments.split(' '));
    command.output().unwrap()
}

#[test]
fn a_case_reports_its_figure_beside_its_limit() {
    let output = limits("idle-pool --lengths 1 --pointers eager --one-core --json");
    assert!(output.status.success(), "{output:?}");
    let rows: Vec<Value> = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((rows.len(), &rows[0]["limit"]), (1, &64.into()));
    assert!(rows[0]["figure"].as_u64() > Some(0));
}

#[test]
fn an_unknown_case_is_refused_with_the_names() {
    let output = limits("dense");
    assert!(!output.status.success());
    assert!(String::from_utf8_lossy(&output.stderr).contains("dense-rings"));
}
