//! Files with one separator throughout and any number of columns.

use std::collections::BTreeSet;

use anyhow::{Context, Result, bail, ensure};
use recycler_examples::text::{Line, MAX_LINE_BYTES};

use super::builder::{Builder, Tally};
use super::cells::{
    Separator, excerpt, filled, is_blank, is_integer, refuse_spreadsheet_error, says_nothing,
};
use super::doubts::{Doubts, Overflow};
use super::header;
use super::layout::{Layout, abridged};
use super::options::Options;

/// What tools write for a missing value. `NA` is also Namibia, so they are only pointed out.
const PLACEHOLDERS: [&str; 7] = ["-", "NA", "N/A", "NaN", "nan", "NULL", "None"];

pub fn read(
    layout: &Layout,
    mut lines: impl Iterator<Item = Result<Line>>,
    options: &Options,
    graph: &mut Builder,
) -> Result<()> {
    let header = layout.header.as_ref();
    let names = header.map_or(&[][..], |header| &header.names);
    let kind = names
        .iter()
        .position(|name| name.eq_ignore_ascii_case("type"));
    let mut doubts = Doubts::default();
    let mut overflow = Overflow::default();
    let mut ignored = BTreeSet::new();
    let [
        mut titles,
        mut repeats,
        mut rules,
        mut placeholders,
        mut undirected,
    ] = [(); 5].map(|()| Tally::default());
    while let Some(line) = lines.next() {
        let Line { number, text } = line?;
        let at_line = || format!("line {number}");
        if says_nothing(&text) {
            refuse_hashed_row(&text, number, layout).with_context(at_line)?;
            continue;
        }
        if header.is_some_and(|header| number < header.line) {
            titles.add(number);
            continue;
        }
        let cells = row(text, &mut lines, layout.separator).with_context(at_line)?;
        if header.is_some_and(|header| number == header.line) {
            graph.summarize(format!("line {number} is taken for a header"));
            continue;
        }
        if filled(&cells) == 0 {
            continue;
        }
        if header.is_some()
            && cells
                .iter()
                .all(|cell| cell.chars().all(|part| part == '-'))
        {
            rules.add(number);
            continue;
        }
        // Below pandas's `0,1` an edge may read the same.
        if cells == names && !names.iter().all(|name| is_integer(name)) {
            repeats.add(number);
            continue;
        }
        let [from, to] = ends(&cells, layout).with_context(at_line)?;
        if PLACEHOLDERS.contains(&from) || PLACEHOLDERS.contains(&to) {
            placeholders.add(number);
        }
        match header {
            _ if !layout.ends_are_stated => doubts.observe(number, &cells[layout.ends[0]..]),
            Some(header) if options.columns.is_none() => {
                overflow.observe(number, &cells, header, layout.ends);
            }
            _ => {}
        }
        // Gephi says of each edge whether it is directed.
        let stated_kind = kind.and_then(|column| cells.get(column));
        let both_ways = stated_kind.is_some_and(|kind| kind.eq_ignore_ascii_case("undirected"));
        if both_ways {
            undirected.add(number);
        }
        graph.add(from, to, both_ways);
        let is_ignored = |column: &usize| {
            let is_used = layout.ends.contains(column) || both_ways && kind == Some(*column);
            !is_used && !cells[*column].is_empty()
        };
        ignored.extend((0..cells.len()).filter(is_ignored));
    }
    overflow.settle(header)?;
    doubts.settle(layout.separator, options.first_row, graph)?;
    if let Some(line) = layout.possible_header {
        graph.summarize(header::doubt(line));
    }
    rules.report("ignored a row of dashes", graph);
    placeholders.report("a word for a missing value is taken for a name", graph);
    titles.report("ignored text above the header", graph);
    repeats.report("ignored a repeat of the header", graph);
    undirected.report("an edge of type Undirected is taken both ways", graph);
    if !ignored.is_empty() {
        let describe = |column: usize| match names.get(column).filter(|name| !name.is_empty()) {
            Some(name) => format!("{} ({:?})", column + 1, excerpt(name)),
            None => (column + 1).to_string(),
        };
        let [from, to] = layout.ends.map(describe);
        let plural = if ignored.len() == 1 { "" } else { "s" };
        let ignored = abridged(ignored.into_iter().map(describe));
        graph.summarize(format!(
            "edges lead from column {from} to column {to}; ignored column{plural} {ignored}"
        ));
    }
    Ok(())
}

/// The cells of the row that starts with `text`. In a spreadsheet a quoted cell may span lines.
fn row(
    mut text: String,
    lines: &mut impl Iterator<Item = Result<Line>>,
    separator: Separator,
) -> Result<Vec<String>> {
    if let Some(cells) = separator.split(&text)? {
        return Ok(cells);
    }
    while separator != Separator::Spaces && text.len() <= MAX_LINE_BYTES {
        let Some(line) = lines.next().transpose()? else {
            break;
        };
        text.extend(["\n", &line.text]);
        // Only the new line is split until the row ends, or a long cell would take quadratic time.
        if !matches!(separator.split(&format!("\"{}", line.text)), Ok(None)) {
            return separator
                .split(&text)
                .ok()
                .flatten()
                .context("a quote is not closed");
        }
    }
    bail!("a quote is not closed")
}

fn ends<'a>(cells: &'a [String], layout: &Layout) -> Result<[&'a str; 2]> {
    let names = layout
        .ends
        .map(|end| cells.get(end).map_or("", String::as_str));
    for name in names {
        refuse_spreadsheet_error(name)?;
    }
    if !names.contains(&"") {
        return Ok(names);
    }
    ensure!(
        filled(cells) > 1,
        "expected two node names, found only {:?}",
        excerpt(&cells.concat())
    );
    let empty = layout.ends[usize::from(!names[0].is_empty())];
    bail!("a node name is empty, in column {}", empty + 1)
}

/// No spreadsheet puts quotes around `#tag`.
fn refuse_hashed_row(text: &str, number: usize, layout: &Layout) -> Result<()> {
    let Some(header) = layout.header.as_ref().filter(|header| number > header.line) else {
        return Ok(());
    };
    let starts_name = text
        .trim_start_matches(is_blank)
        .strip_prefix('#')
        .is_some_and(|rest| rest.starts_with(char::is_alphanumeric));
    ensure!(
        !starts_name || layout.separator.sample(text).len() != header.names.len(),
        "this could be a comment or an edge; put a space after the #, or quotes around the name"
    );
    Ok(())
}
