//! A snapshot in Graphviz's language.

use std::fmt;

use super::graph::SnapshotObject;
use crate::inspect::table::in_units;

const CYCLE_COLOUR: &str = "#d55e00";

/// For a quoted string, in which Graphviz expands backslashes and HTML entities.
fn escaped(text: &str) -> String {
    text.replace('\\', r"\\")
        .replace('"', r#"\""#)
        .replace('&', "&amp;")
        .replace(char::is_control, " ")
}

/// Graphviz expands a tooltip's backslashes twice, and its entities once.
fn escaped_for_tooltip(text: &str) -> String {
    escaped(&text.replace('\\', r"\\"))
}

/// `alloc::vec::Vec<app::Node>` becomes `Vec<Node>`.
fn without_modules(type_name: &str) -> String {
    let is_in_name = |character: char| character.is_alphanumeric() || character == '_';
    let mut short = String::new();
    for part in type_name.split("::") {
        short.truncate(short.trim_end_matches(is_in_name).len());
        short.push_str(part);
    }
    short
}

pub(super) fn write(
    formatter: &mut fmt::Formatter<'_>,
    objects: &[SnapshotObject],
    cycles: &[Vec<usize>],
) -> fmt::Result {
    writeln!(formatter, "digraph snapshot {{")?;
    writeln!(formatter, "  node [shape=box, fontname=Helvetica];")?;
    for (place, object) in objects.iter().enumerate() {
        let (name, size) = (
            escaped(&without_modules(object.type_name)),
            in_units(object.bytes as f64),
        );
        write!(formatter, r#"  n{place} [label="{name}\n{size}"#)?;
        match object.coverage.gap() {
            Some(gap) => write!(formatter, r#"\n({gap})", style=dashed"#)?,
            None => formatter.write_str("\"")?,
        }
        let root = if place == 0 { ", peripheries=2" } else { "" };
        writeln!(
            formatter,
            r#", tooltip="{}"{root}];"#,
            escaped_for_tooltip(object.type_name)
        )?;
    }
    for (number, members) in cycles.iter().enumerate() {
        write!(
            formatter,
            r#"  subgraph cluster_{number} {{ color="{CYCLE_COLOUR}";"#
        )?;
        members
            .iter()
            .try_for_each(|member| write!(formatter, " n{member};"))?;
        writeln!(formatter, " }}")?;
    }
    for (place, object) in objects.iter().enumerate() {
        for &target in &object.edges {
            write!(formatter, "  n{place} -> n{target}")?;
            if object.cycle.is_some() && object.cycle == objects[target].cycle {
                write!(formatter, r#" [color="{CYCLE_COLOUR}"]"#)?;
            }
            writeln!(formatter, ";")?;
        }
    }
    writeln!(formatter, "}}")
}
