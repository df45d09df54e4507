//! Builds and runs the examples.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::Once;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{fs, io, process};

pub const SCRATCH: &str = env!("CARGO_TARGET_TMPDIR");

/// Cargo builds no examples for a filtered test run, so this asks it to. After
/// a plain `cargo test` the same selection of packages leaves it nothing to do.
pub fn build(selection: &[&str]) {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/.."));
    cargo.args(["build", "--quiet"]);
    cargo.args(selection);
    cargo.args((!cfg!(debug_assertions)).then_some("--release"));
    cargo.arg("--target-dir").arg(target_directory());
    let output = cargo.output().unwrap();
    assert!(output.status.success(), "{}", text(&output.stderr));
}

fn target_directory() -> &'static Path {
    Path::new(SCRATCH).parent().unwrap()
}

pub fn example(name: &str) -> Command {
    static BUILT: Once = Once::new();
    BUILT.call_once(|| build(&["--examples", "--features=recycler-examples/profile-json"]));
    let profile = if cfg!(debug_assertions) {
        "debug"
    } else {
        "release"
    };
    Command::new(target_directory().join(profile).join("examples").join(name))
}

/// A file that is removed when this is dropped.
pub struct ScratchFile(pub PathBuf);

impl ScratchFile {
    pub fn new(contents: impl AsRef<[u8]>) -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        // Relaxed: it only has to differ each time.
        let number = NEXT.fetch_add(1, Ordering::Relaxed);
        let path = Path::new(SCRATCH).join(format!("input-{}-{number}", process::id()));
        fs::write(&path, contents).unwrap();
        Self(path)
    }
}

impl Drop for ScratchFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

pub fn utf16_with_mark(text: &str) -> Vec<u8> {
    let units = [0xfeff].into_iter().chain(text.encode_utf16());
    units.flat_map(u16::to_le_bytes).collect()
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8(bytes.to_vec()).unwrap()
}

pub fn exits_with(code: i32, command: &mut Command) -> Output {
    let output = command.output().unwrap();
    assert_eq!(output.status.code(), Some(code), "{}", text(&output.stderr));
    output
}

/// Its standard output.
pub fn succeeds(command: &mut Command) -> String {
    text(&exits_with(0, command).stdout)
}

#[track_caller]
pub fn assert_fails(command: &mut Command, message: &str) {
    let errors = text(&exits_with(1, command).stderr);
    assert!(errors.contains(message), "{errors:?} lacks {message:?}");
}

pub fn assert_refuses_what_it_cannot_read(name: &str) {
    assert_fails(example(name).arg("no-such-file"), "no-such-file: ");
    assert_fails(example(name).arg(SCRATCH), "this is a directory");
    assert_fails(example(name).arg("--jsno"), "'--jsno'; see --help");
    assert_fails(example(name).args(["one", "two"]), "\"two\"; see --help");
    let long = ScratchFile::new(format!("\n{}", "x".repeat((1 << 20) + 1)));
    assert_fails(example(name).arg(&long.0), "line 2: longer than the limit");
}

pub fn assert_ends_quietly_without_a_reader(command: &mut Command) {
    let (reader, writer) = io::pipe().unwrap();
    drop(reader);
    assert_eq!(text(&exits_with(0, command.stdout(writer)).stderr), "");
}

/// Checks a line from `write_totals`, and returns how many objects were in cycles.
#[track_caller]
pub fn assert_all_freed(totals: &str) -> u64 {
    let numbers: Vec<u64> = totals.split(' ').flat_map(str::parse).collect();
    let [allocated, freed, in_cycles] = numbers[..] else {
        panic!("not the totals: {totals:?}");
    };
    assert_eq!(freed, allocated, "objects are left");
    in_cycles
}
