use std::fs;

use crate::support::*;

const PROGRAM: &str =
    "(define (count n) (if (> n 0) (begin (cons n n) (count (- n 1))))) (count 5000)";

#[test]
fn find_leak_shows_the_sessions_that_failed() {
    let output = succeeds(&mut example("find_leak"));
    let rows = |name| {
        let lines = output.lines().filter(move |line| line.ends_with(name));
        Vec::from_iter(lines.map(|line| Vec::from_iter(line.split_whitespace())))
    };
    let [profiled, reached] = &rows("find_leak::Session")[..] else {
        panic!("{output}");
    };
    let alive: u32 = profiled[5].trim_end_matches('%').parse().unwrap();
    assert!((6..=14).contains(&alive), "{output}");
    assert_eq!(reached[0], "10000");
    assert!(output.contains("cycles: 10000; objects on the largest: 2"));
    assert_eq!(assert_all_freed(output.lines().last().unwrap()), 200_000);
}

#[test]
fn scheme_records_every_object_and_saves_a_profile() {
    let [program, trace, profile] = [PROGRAM, "", ""].map(ScratchFile::new);
    let mut scheme = example("scheme");
    scheme
        .arg(&program.0)
        .arg("--record")
        .arg(&trace.0)
        .arg("--profile")
        .arg(&profile.0);
    assert!(text(&exits_with(0, &mut scheme).stderr).contains("scheme::value::Pair"));

    let trace = fs::read_to_string(&trace.0).unwrap();
    assert!(trace.starts_with("% recycler-trace 1\n"));
    assert!(trace.matches("\na ").count() > 10_000);
    assert_eq!(trace.matches("\na ").count(), trace.matches("\n- ").count());
    assert!(
        fs::read_to_string(&profile.0)
            .unwrap()
            .contains(r#""type_name": "scheme::value::Pair""#)
    );
}

#[test]
fn scheme_does_not_write_over_its_program() {
    let program = ScratchFile::new(PROGRAM);
    for flag in ["--record", "--profile"] {
        assert_fails(
            example("scheme").arg(&program.0).arg(flag).arg(&program.0),
            "is named twice",
        );
        assert_fails(
            example("scheme").arg(&program.0).args([flag, SCRATCH]),
            "cannot write",
        );
    }
    assert_eq!(fs::read_to_string(&program.0).unwrap(), PROGRAM);
}
