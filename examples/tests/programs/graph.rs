use std::collections::HashMap;
use std::process::Command;

use crate::support::*;

/// A ring of three with a tail that leaks too, a loop, and two nodes that counting frees.
const SAMPLE: &str = "a b\nb c\nc a\nc tail\nloop loop\nroot a\nroot leaf\n";

/// Runs it, checks that every object was freed, and returns the JSON's members.
fn report(command: &mut Command) -> HashMap<String, u64> {
    let json = succeeds(command.arg("--json"));
    let members = json.strip_prefix('{').unwrap().strip_suffix("}\n").unwrap();
    let parse = |member: &str| {
        let quoted = member.trim().strip_prefix('"').unwrap();
        let (key, value) = quoted.split_once("\": ").unwrap();
        (key.to_owned(), value.parse().unwrap())
    };
    let report: HashMap<_, _> = members.split(',').map(parse).collect();
    assert_eq!(report["allocated"], report["nodes"]);
    assert_eq!(report["freed"], report["allocated"]);
    report
}

/// Nodes, edges, and nodes that counting leaks.
fn load(contents: impl AsRef<[u8]>) -> [u64; 3] {
    let file = ScratchFile::new(contents);
    let report = report(example("graph").arg(&file.0));
    ["nodes", "edges", "leaked_by_counting"].map(|key| report[key])
}

#[test]
fn the_generated_graph_is_rewired_and_freed() {
    let report = report(&mut example("graph"));
    assert_eq!([report["nodes"], report["edges"]], [100_000, 400_000]);
    for key in [
        "edges_rewired",
        "cycles_collected",
        "pauses",
        "pause_max_ns",
    ] {
        assert!(report[key] > 0, "{key}");
    }
    assert!(report["freed_in_cycles"] <= report["leaked_by_counting_rewired"]);
}

#[test]
fn the_text_report_says_which_graph_it_means() {
    let file = ScratchFile::new(SAMPLE);
    let text = succeeds(example("graph").arg(&file.0));
    let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
    let loaded = "The graph as loaded nodes 7 edges 7 nodes that plain counting would leak 5 ";
    assert!(words.starts_with(loaded), "{text}");
    assert!(
        words.contains("objects allocated 7 objects freed 7 "),
        "{text}"
    );
    assert!(words.contains("p99.9 (µs)"), "{text}");
}

#[test]
fn a_file_reads_alike_however_it_was_saved() {
    let quoted = SAMPLE.replace(' ', "\",\"").replace('\n', "\"\r\n\"") + "\"";
    for saved in [
        SAMPLE.to_owned(),
        format!("\u{feff}{}", SAMPLE.replace('\n', "\r\n")),
        SAMPLE.replace(' ', " \t ").replace('\n', "  \n\n\u{a0} "),
        SAMPLE.replace('\n', " # why, \"not\n# a b\n"),
        SAMPLE.replace(' ', " , ").replace('\n', ",,\n,,,\n"),
        format!("\"# From\"\t\"To\"\n{SAMPLE}"),
        format!("sep=;\nSource;Target\n{}", SAMPLE.replace(' ', ";")),
        format!("\"{quoted}"),
    ] {
        assert_eq!(load(&saved), [7, 7, 5], "{saved:?}");
    }
    assert_eq!(load(utf16_with_mark(SAMPLE)), [7, 7, 5]);
}

#[test]
fn names_may_hold_separators_quotes_and_hashes() {
    let names = "\"x, \"\"y\"\"\" c#\nc# \"#1\"\n\"#1\",\"x, \"\"y\"\"\"\nc to\nfrom to";
    assert_eq!(load(names), [6, 5, 3]);
}

#[test]
fn a_spreadsheet_needs_no_quotes_around_spaces() {
    for separator in [",", ";", "\t"] {
        let rows = "New York,Boston\nBoston,New  York # back\n".replace(',', separator);
        assert_eq!(load(rows), [2, 2, 2]);
    }
    let titled = ScratchFile::new("My edges,\na,b");
    assert_fails(
        example("graph").arg(&titled.0),
        "line 1: expected two node names",
    );
}

#[test]
fn a_header_tells_which_way_the_edges_point() {
    assert_eq!(load("from,to\na,a\na,b"), [2, 2, 2]);
    assert_eq!(load("to,from\na,a\na,b"), [2, 2, 1]);
}

#[test]
fn a_file_without_edges_is_an_empty_graph() {
    for empty in ["", "\u{feff}", "# nothing\n\n"] {
        assert_eq!(load(empty), [0, 0, 0]);
    }
}

#[test]
fn a_bad_line_is_an_error_with_its_number() {
    for (line, message) in [
        ("lonely", "expected two node names, found only \"lonely\""),
        ("a,", "expected two node names, found only \"a\""),
        ("a b,c", "expected two node names, found 3"),
        ("a b c", "3 fields, but line 3 has 2"),
        ("#N/A,b", "#N/A is a spreadsheet's error"),
        ("a,,b", "a node name is empty"),
        ("a \"b", "a quote is not closed"),
        ("\"a\"b c", "text follows a closing quote"),
    ] {
        let file = ScratchFile::new(format!("# comment\r\n\r\na b\r\n{line}\r\n"));
        assert_fails(example("graph").arg(&file.0), &format!("line 4: {message}"));
    }
}

#[test]
fn unreadable_input_is_refused() {
    assert_refuses_what_it_cannot_read("graph");
}

#[test]
fn a_closed_output_is_no_failure() {
    let file = ScratchFile::new(SAMPLE);
    assert_ends_quietly_without_a_reader(example("graph").arg(&file.0));
}
