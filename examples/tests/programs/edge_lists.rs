//! The graph example on edge lists as other tools write them. Here ` / ` is a line break.

use std::process::Command;

use crate::support::*;

/// Two nodes that point to each other, and a third that hangs from them.
const THREE: [u64; 3] = [3, 3, 3];

fn file(lines: &str) -> ScratchFile {
    ScratchFile::new(lines.replace(" / ", "\n"))
}

fn graph(file: &ScratchFile, flags: &str) -> Command {
    let mut command = example("graph");
    command
        .arg(&file.0)
        .arg("--json")
        .args(flags.split_whitespace());
    command
}

/// Nodes, edges and nodes that counting leaks, and the notes.
fn load(file: &ScratchFile, flags: &str) -> ([u64; 3], String) {
    let output = exits_with(0, &mut graph(file, flags));
    let json = text(&output.stdout);
    let member = |key: &str| {
        let (_, rest) = json.split_once(&format!("\"{key}\": ")).unwrap();
        rest.split(',').next().unwrap().parse::<u64>().unwrap()
    };
    assert_eq!(member("freed"), member("nodes"));
    let counts = ["nodes", "edges", "leaked_by_counting"].map(member);
    (counts, text(&output.stderr))
}

/// An empty `note` means that there is none.
#[track_caller]
fn assert_reads(lines: &str, flags: &str, expected: [u64; 3], note: &str) {
    let (counts, notes) = load(&file(lines), flags);
    assert_eq!(counts, expected, "{lines:?}: {notes}");
    assert!(notes.contains(note), "{lines:?}: {notes}");
    assert_eq!(notes.is_empty(), note.is_empty(), "{lines:?}: {notes}");
}

#[track_caller]
fn assert_refused(lines: &str, flags: &str, message: &str) {
    assert_fails(&mut graph(&file(lines), flags), message);
}

#[test]
fn further_columns_are_ignored_with_a_note() {
    for lines in [
        "1 2 0.5 / 2 1 0.7 / 2 3 1",
        "1 2 0.5 / 2 1 / 2 3 1",
        "1 2 0,5 / 2 1 0,7 / 2 3 1,5",
        "1 2\t4 / 2 1\t4 / 2 3\t9",
        "1;2;0,5 / 2;1;0,7 / 2;3;1",
        "0,1,0.5 / 1,0,NA / 1,2,-1e3",
        "a,\tb,\t1 / b,\ta,\t1 / b,\tc,\t1",
        "a b red / b a blue # why / b c red % why not",
        "New York,b,1 / b,New York,2 / b,c,3",
    ] {
        assert_reads(lines, "", THREE, "ignored column 3");
    }
}

#[test]
fn snap_and_network_repository_files_are_read() {
    let timed = "# FromNodeId\tToNodeId / 6,2,4,1289241911.7 / 2,6,-1,1289241941.5 / 2,5,1,12";
    assert_reads(timed, "", THREE, "ignored columns 3, 4");
    assert_reads("id_1,id_2 / 1,2 / 2,1 / 2,3", "", THREE, "for a header");
    assert_reads(
        "ToNodeId FromNodeId / a a / a b",
        "",
        [2, 2, 1],
        "for a header",
    );
    let named =
        "SOURCE_FORUM\tTARGET_FORUM\tPOST\tSCORES / a\tb\tp\t1,2 / b\ta\tq\t3,4 / b\tc\tr\t5,6";
    assert_reads(named, "", THREE, "4 (\"SCORES\")");
    assert_reads(
        "# Undirected graph: g / 1\t2",
        "",
        [2, 1, 0],
        "only as it is listed",
    );
    assert_reads(
        "%my graph / 1,2 / 2,1 / 2,3",
        "",
        THREE,
        "% comments (line 1)",
    );
}

#[test]
fn konect_states_the_kind_of_graph() {
    assert_reads("% asym / 1 2 / 2 1 / 2 3", "", THREE, "ignored % comments");
    let mixed = "% asym positive / % 3 3 3 / 1 2\t1 900 / 2 1\t1 901 / 2 3\t5 902 ";
    assert_reads(mixed, "", THREE, "ignored columns 3, 4");
    assert_reads(
        "% sym unweighted / 1 2 / 2 3 / 3 3",
        "",
        [3, 5, 3],
        "both ways",
    );
    assert_reads(
        "% bip unweighted / 1 1 / 1 2 / 2 1",
        "",
        [4, 3, 0],
        "bipartite",
    );
}

#[test]
fn matrix_market_states_its_size_and_symmetry() {
    let matrix = |rest: &str| format!("%%MatrixMarket matrix coordinate {rest}");
    for (rest, expected, note) in [
        (
            "pattern general / 3 3 3 / 1 2 / 2 1 / 2 3",
            THREE,
            "line 2 is the matrix's size",
        ),
        (
            "real general / % why /  / 5 5 1 / 1 2 -.5",
            [5, 1, 0],
            "values (line 5)",
        ),
        ("real symmetric / 3 3 2 / 2 1 1 / 3 3 1", THREE, "both ways"),
        (
            "complex Hermitian / 2 2 1 / 2 1 0 1",
            [2, 2, 2],
            "both ways",
        ),
        (
            "pattern general / 2 3 2 / 1 1 / 2 3",
            [5, 2, 0],
            "not square",
        ),
    ] {
        assert_reads(&matrix(rest), "", expected, note);
        assert_reads(&matrix(rest)[1..], "", expected, note);
    }
    for (rest, message) in [
        ("pattern general", "no line with its size"),
        (
            "pattern general / 1 2",
            "line 2: expected the matrix's size",
        ),
        (
            "pattern general / 3 3 2 / 1 2",
            "promises 2 entries, but the file has 1",
        ),
        (
            "pattern general / 3 3 1 / 0 2",
            "line 3: \"0\" is not a row from 1 to 3",
        ),
        ("pattern symmetric / 3 4 0", "a symmetric matrix is square"),
        (
            "pattern general / 18446744073709551615 7 0",
            "limit of 10000000",
        ),
        ("pattern", "line 1: expected a banner"),
    ] {
        assert_refused(&matrix(rest), "", message);
    }
    assert_refused(
        "%%MatrixMarket matrix array real general",
        "",
        "a dense matrix",
    );
}

#[test]
fn networkx_attributes_and_tuples_are_read() {
    for lines in [
        "1 2 {'weight': 1} / 2 1 {} / 2 3 {'weight': 1, 'label': \"it's #1\"}",
        "1 2 {'a': 1, 'b': 2} / 2 1 {'a': 1, 'b': 2} / 2 3 {'a': 1, 'b': 2}",
        "New York,b,{'a': 1, 'b': {}} / b,New York,{} / b,c,{}",
        "(0, 0) (0, 1) {} / (0, 1) (0, 0) {} / (0, 1) (1, 1) {}",
    ] {
        assert_reads(lines, "", THREE, "attributes in braces (3 lines");
    }
    assert_refused(
        "New York Boston {}",
        "",
        "unclear where the first name ends",
    );
}

#[test]
fn a_header_picks_the_columns() {
    for (lines, note) in [
        (
            "Source,Target,Type,Weight / a,b,Directed,1 / b,a,Directed,1 / b,c,Directed,1",
            "ignored columns 3 (\"Type\"), 4 (\"Weight\")",
        ),
        (
            ",source,target / 0,a,b / 1,b,a / 2,b,c",
            "from column 2 (\"source\")",
        ),
        (
            "\tsource\ttarget / 7\t1\t2 / 8\t2\t1 / 9\t2\t3",
            "ignored column 1",
        ),
        (",0,1 / 0,a,b / 1,b,a / 2,b,c", "ignored column 1"),
        (
            "edge ID,weight,target,source / 0,1,b,a / 1,1,a,b / 2,,c,b",
            "from column 4",
        ),
        (
            "date,caller,callee / 2020-01-01,a,b / ,b,a / ,b,c",
            "1 (\"date\")",
        ),
        (
            "from,to,2020 / a,b,1 / b,a,1 / b,c,1",
            "line 1 is taken for a header",
        ),
        (
            "from;to;w / Doe, J;b;0,5 / b;Doe, J;1 / b;Room #3;1",
            "ignored column 3",
        ),
        (
            "from,to,why / a,b,\"one / # two, \"\"2\"\"\" / b,a,#f00 / b,c",
            "ignored column 3",
        ),
        (
            "My edges /  / from,to / a,b / b,a / b,c",
            "above the header (line 1)",
        ),
        (
            "Ends,,Data / from,to,w / a,b,1 / b,a,1 / b,c,1",
            "above the header (line 1)",
        ),
        (
            "from,to,w / -,-,- / a,b,1 / b,a,1 / b,c,1",
            "dashes (line 2)",
        ),
        (
            "from,to,w / a,b,1 / from,to,w / b,a,1 / b,c,1",
            "repeat of the header",
        ),
        (
            "from,to,w / a,b,1 / b,a,1 / b,NA,1",
            "missing value is taken for a name (line 4)",
        ),
        (
            "Source,Target,Type / a,b,Undirected / b,c,Directed",
            "both ways (line 2)",
        ),
    ] {
        assert_reads(lines, "", THREE, note);
    }
}

#[test]
fn windows_1252_is_read_unless_it_is_mixed_with_utf8() {
    let saved = b"Source,Target,Weight\r\nZo\xeb,Zo\xe9,1\r\nZo\xe9,Zo\xeb,1\r\nZo\xe9,\x8a,1\r\n";
    let (counts, notes) = load(&ScratchFile::new(saved), "");
    assert_eq!(counts, THREE);
    assert!(notes.contains("line 2 is not UTF-8, so"), "{notes}");
    let mixed = ScratchFile::new(b"a Zo\xc3\xa9\nZo\xe9 a");
    assert_fails(&mut graph(&mixed, ""), "line 1 is UTF-8 and line 2 is not");
}

#[test]
fn what_is_ambiguous_is_refused_until_a_flag_settles_it() {
    for (lines, message, flags) in [
        ("0,a,b / 1,b,a / 2,b,c", "counts 0, 1, 2", "--columns 2,3"),
        ("0,1,7 / 1,0,7 / 2,0,7", "counts 0, 1, 2", "--columns 2,1"),
        (
            "a likes b / b likes a / b likes c",
            "\"b\", could be a node",
            "--columns 1,3",
        ),
        (
            "1 2 3 / 2 1 / 2 3 1",
            "line 2: 2 fields, but line 1 has 3",
            "--columns 1,2",
        ),
        (
            "3 3 3 / 1 2 / 2 1 / 2 3",
            "or the size of a matrix",
            "--header",
        ),
        (
            "3 3 / 1 2 .5 / 2 1 .5 / 2 3 1",
            "or of the graph",
            "--header",
        ),
        (
            "x,y,km / a,b,1 / b,a,1 / b,c,1",
            "does not tell which",
            "--columns X,y",
        ),
        (
            "from to / 0 1 2 / 1 2 1 / 2 2 3",
            "header on line 1 has 2",
            "--columns 2,3",
        ),
        (
            "a,b,x / b,a,1 / b,c,1",
            "line 1 is a header",
            "--no-header --columns 1,2",
        ),
    ] {
        assert_refused(lines, "", message);
        assert_eq!(load(&file(lines), flags).0, THREE, "{lines}");
    }
    for (lines, message) in [
        ("New York Boston / New York Chicago", "part of one's name"),
        ("Doe, J;Roe, K", "either commas or semicolons"),
        (
            "a b 1 / b a 1 / a, b 1",
            "line 3: spaces separate the names",
        ),
        ("0 1 0 / 1 0 1 / 0 0 0", "adjacency matrix"),
        (
            "from,to,w / #a,b,1",
            "line 2: this could be a comment or an edge",
        ),
        (
            "from,to,w / a,#N/A,1",
            "line 2: #N/A is a spreadsheet's error",
        ),
        (
            "from,to,w / a,b,\"1 / b,a,1",
            "line 2: a quote is not closed",
        ),
        (
            "from,to,w / Total,,3",
            "line 2: a node name is empty, in column 2",
        ),
    ] {
        assert_refused(lines, "", message);
    }
}

#[test]
fn a_first_row_of_unknown_words_stays_an_edge_with_a_note() {
    for lines in ["x,y / a,b / b,a / b,c", "x,y,z / a,b,p / b,a,p / b,c,q"] {
        assert_reads(lines, "", [5, 4, 3], "if it is a header, pass --header");
    }
    assert_reads("x,y / a,b / b,a / b,c", "--header", THREE, "for a header");
    assert_reads(
        "from to / to from",
        "--no-header",
        [2, 2, 2],
        "line 2 looks like",
    );
}

#[test]
fn pairs_that_resemble_another_format_are_pairs() {
    for lines in [
        "node1 node2 / node2 node1 / node2 node3",
        "a {} / {} a / {} b # c {}",
        "1 2\t3 4 / 3 4\t1 2 / 3 4\t5 6",
        "\"\",a,{} / \"\",{},a / {},b\u{a0}{}",
        "{} a / a {}, / a b",
        "a {'b'} / {'b'} a / a c",
        ",a,b / ,b,a / ,b,c",
        "a b,c / c\ta b / c;d",
    ] {
        assert_reads(lines, "", THREE, "");
    }
    assert_reads("a b / from\tto / b a", "", [4, 3, 2], "not the first row");
    for lines in ["%1 %2 / %2 %1 / %2 c", "a % / % a / % b"] {
        assert_reads(lines, "", THREE, "taken for part of a name");
    }
}

#[test]
fn a_row_past_the_sample_is_held_to_the_same_form() {
    let late = |row: &str, last: &str| format!("{}{last}", row.repeat(2000));
    assert_refused(
        &late("a b / ", "a b 1"),
        "",
        "line 2001: expected two node names",
    );
    assert_reads(
        &late("a b / ", "a b 1"),
        "--columns 1,2",
        [2, 2001, 0],
        "column 3",
    );
    assert_refused(&late("a,b,1 / ", "a,x,b,1"), "", "line 2001: 4 fields");
}

#[test]
fn other_formats_and_bad_flags_are_named() {
    for (lines, message) in [
        ("*Vertices 2 / *Arcs / 1 2", "this is Pajek"),
        ("digraph g { / a -> b / }", "this is DOT"),
        ("graph [ / directed 1", "this is GML"),
        ("<?xml version=\"1.0\"?>", "this is XML"),
        ("# a / b 0.5 / # b / c 1", "this is LGL"),
        ("PK\u{3}\u{4}", "an archive or a workbook"),
    ] {
        assert_refused(lines, "", message);
    }
    for (flags, message) in [
        ("--columns 1", "two different columns"),
        ("--columns 0,1", "counted from 1"),
        ("--columns 1,3", "empty, in column 3"),
        (
            "--columns a,z",
            "no column is called \"z\"; there are \"a\", \"b\"",
        ),
    ] {
        assert_refused("a,b / c,d", flags, message);
    }
}
