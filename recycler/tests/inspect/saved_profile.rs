use recycler::inspect::{Profile, ProfileError, Profiler};
use recycler::{Gc, collect};

use crate::alone;

/// Every later release must read this.
const VERSION_1: &str = r#"{
  "format": "recycler-profile", "version": 1, "interval_bytes": 0, "bytes_allocated": 96,
  "sites": [{
    "file": "src/main.rs", "line": 7, "column": 9, "type_name": "u64", "samples": 4,
    "allocated": {"objects": 4, "bytes": 96},
    "live": {"objects": 1, "bytes": 24},
    "died_in_cycle": {"objects": 2, "bytes": 48},
    "lifespans": [{"from_bytes": 32, "objects": 3}],
    "ages": [{"from_bytes": 0, "objects": 1}],
    "threads": [{"name": "main", "allocated": {"objects": 4, "bytes": 96}, "live": {"objects": 1, "bytes": 24}}]
  }]
}"#;

#[test]
fn a_profile_reads_back_the_same() {
    let _alone = alone();
    let profiler = Profiler::with_interval(300).unwrap();
    let _kept = Vec::from_iter(
        (0..3000)
            .map(|length| Gc::<[u8]>::from(vec![0; length]))
            .step_by(3),
    );
    (0..3000).for_each(|number| drop(Gc::new(number)));
    collect();
    let profile = profiler.profile();
    assert_eq!(profile.sites.len(), 2);
    assert_eq!(Profile::from_json(&profile.to_json()), Ok(profile));
}

#[test]
fn version_1_is_read_however_it_was_saved() {
    let profile = Profile::from_json(VERSION_1).unwrap();
    assert_eq!(
        (
            profile.sites[0].live_share(),
            profile.sites[0].cycle_share()
        ),
        (0.25, 0.5)
    );
    let from_windows = format!("\u{feff}\r\n{}  \r\n", VERSION_1.replace('\n', "\r\n"));
    assert_eq!(Profile::from_json(&from_windows), Ok(profile));
}

#[test]
fn errors_name_the_cause() {
    for other in [
        "",
        "{}",
        "% recycler-trace 1",
        r#"{"name": "recycler-profile"}"#,
    ] {
        assert_eq!(Profile::from_json(other), Err(ProfileError::NotAProfile));
    }
    let newer = r#"{"format": "recycler-profile", "version": 2, "sites": 0}"#;
    let changed = |from, to| VERSION_1.replace(from, to);
    for (text, cause) in [
        (newer.to_owned(), "version 2, newer than"),
        (VERSION_1[..200].to_owned(), "damaged: EOF while parsing"),
        (changed(r#""version": 1,"#, ""), "`version` is missing"),
        (changed(r#""line": 7,"#, ""), "missing field `line`"),
        (
            changed(r#""bytes": 48"#, r#""bytes": -48"#),
            "in site 1, an amount is negative",
        ),
        (
            changed(r#""objects": 2"#, r#""objects": 9"#),
            "than were allocated",
        ),
        (
            changed(r#""from_bytes": 32"#, r#""from_bytes": 33"#),
            "power of two",
        ),
    ] {
        let message = Profile::from_json(&text).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
