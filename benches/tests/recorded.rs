//! What a `Gc` program writes, `recycler-bench` reads. Alone in its process, since a recording sees every thread.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;
use std::thread;

use recycler::Gc;
use recycler::compat::Collector;
use recycler::inspect::{Profiler, Recording};
use serde_json::Value;

fn succeeds(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{output:?}");
    output.stdout
}

#[test]
fn a_recording_replays_everywhere_and_a_profile_is_drawn() {
    let directory =
        Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("recorded-{}", std::process::id()));
    fs::create_dir_all(&directory).unwrap();
    let bench = || {
        let mut command = Command::new(env!("CARGO_BIN_EXE_recycler-bench"));
        command.current_dir(&directory);
        command
    };

    let profiler = Profiler::with_interval(0).unwrap();
    let recording = Recording::start(File::create(directory.join("run.trace")).unwrap()).unwrap();
    let keep_a_tenth = || {
        Vec::from_iter(
            (0..1000)
                .map(|length| Gc::<[u8]>::from(vec![0; length]))
                .filter(|bytes| bytes.len() % 10 == 0),
        )
    };
    let _kept = [(); 2]
        .map(|()| thread::spawn(keep_a_tenth))
        .map(|thread| thread.join().unwrap());
    recycler::collect();
    assert_eq!(recording.finish().unwrap(), 2000);
    fs::write(directory.join("run.json"), profiler.profile().to_json()).unwrap();
    let stats = recycler::stats();

    let replays: Vec<Value> =
        serde_json::from_slice(&succeeds(bench().args(["replay", "run.trace", "--json"]))).unwrap();
    assert_eq!(replays.len(), Collector::ALL.len());
    for replay in replays {
        let figures = ["allocated_bytes", "live_objects", "live_bytes"]
            .map(|key| replay[key].as_u64().unwrap());
        assert_eq!(
            figures,
            [stats.bytes_allocated, 200, stats.live_bytes()],
            "{replay}"
        );
    }

    succeeds(bench().args(["report", "--profile", "run.json"]));
    let page = fs::read_to_string(directory.join("report.html")).unwrap();
    assert!(page.contains("recorded.rs:") && page.contains("<td>2000</td><td>10.0%</td>"));
    fs::remove_dir_all(directory).unwrap();
}
