//! `compare`, `replay` and `profile`, as a user runs them.

use serde_json::Value;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

/// A directory with a trace in which class 1 stays alive and class 2 does not.
struct Scratch(PathBuf);

impl Scratch {
    fn new(name: &str) -> Self {
        let directory = PathBuf::from(env!("CARGO_TARGET_TMPDIR"))
            .join(format!("{name}-{}", std::process::id()));
        fs::create_dir_all(&directory).unwrap();
        let record = |id| match id % 10 {
            0 => format!("a T1 O{id} S64 N1 C1\n+ T1 O{id}\n"),
            _ => format!("a T1 O{id} S64 N1 C2\n"),
        };
        fs::write(
            directory.join("trace"),
            String::from_iter((1..=10_000).map(record)),
        )
        .unwrap();
        Self(directory)
    }

    fn run(&self, arguments: &str) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_recycler-bench"));
        command
            .current_dir(&self.0)
            .args(arguments.split(' '))
            .output()
            .unwrap()
    }

    fn text(&self, arguments: &str) -> String {
        let output = self.run(arguments);
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    }

    fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{arguments} --json"))).unwrap()
    }

    fn fails(&self, arguments: &str, cause: &str) {
        let output = self.run(arguments);
        assert_eq!(output.status.code(), Some(1), "{output:?}");
        assert!(
            String::from_utf8_lossy(&output.stderr).contains(cause),
            "{output:?}"
        );
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

#[test]
fn replay_reports_one_plan_or_all() {
    let scratch = Scratch::new("replay");
    let one = scratch.json("replay trace --collector semispace");
    for (key, value) in [
        ("allocated_bytes", 640_000),
        ("copied_bytes", 64_000),
        ("collections", 1),
        ("live_objects", 1000),
        ("live_bytes", 64_000),
    ] {
        assert_eq!(one[key], value, "{key}");
    }
    let all = scratch.json("replay trace --heap 256K");
    let live: Vec<_> = all
        .as_array()
        .unwrap()
        .iter()
        .map(|plan| &plan["live_bytes"])
        .collect();
    assert_eq!(live, [64_000; 11]);
    scratch.fails("replay trace --collector gen2 --heap 64K", "too small");
    scratch.fails("replay missing", "cannot open missing");
}

#[test]
fn advice_from_a_profile_and_online_pretenuring_save_copying() {
    let scratch = Scratch::new("pretenure");
    assert!(
        scratch
            .text("profile trace --nursery 16K --output advice")
            .contains("100.0%")
    );
    assert_eq!(
        fs::read_to_string(scratch.0.join("advice")).unwrap(),
        "recycler-advice 1\nsite 1\nend 1\n"
    );
    let copied = |flags| {
        let result = scratch.json(&format!(
            "replay trace --collector gen2 --nursery 16K{flags}"
        ));
        // The final collection copies all that is alive, whatever the policy.
        result["copied_bytes"].as_u64().unwrap() - 64_000
    };
    assert!(2 * copied(" --pretenure advice") < copied(""));
    assert!(2 * copied(" --pretenure online") < copied(""));

    scratch.fails("profile trace --output trace", "left alone");
    for (text, cause) in [
        ("recycler-advice 2\n", "newer"),
        ("recycler-advice 1\nsite 1\n", "damaged"),
    ] {
        fs::write(scratch.0.join("advice"), text).unwrap();
        scratch.fails("replay trace --pretenure advice", cause);
        scratch.fails("compare --pretenure advice", cause);
    }
}

#[test]
fn compare_sweeps_sizes_and_names_the_best() {
    let scratch = Scratch::new("compare");
    let command = "compare --quick --workload event-queue --collector gen2,mark-sweep";
    let result = scratch.json(command);
    let runs = result[0]["runs"].as_array().unwrap();
    assert_eq!(runs.len(), 5 * 4 + 5);
    let gen2 = || runs.iter().filter(|run| run["collector"] == "gen2");
    // Twice the live size is all taken by the copy reserve.
    assert!(gen2().all(|run| run["heap_too_small"] == (run["heap_factor"] == 2.0)));
    let least = gen2()
        .filter_map(|run| run["mark_cons"].as_f64())
        .reduce(f64::min)
        .unwrap();
    assert_eq!(
        gen2().find(|run| run["best"] == true).unwrap()["mark_cons"],
        least
    );
    assert!(scratch.text(command).contains(&format!("{least:.3}")));
}
