//! Works out from a table's first rows what separates its cells, and where the names are.

use std::collections::HashSet;

use anyhow::{Context, Result, bail, ensure};
use recycler_examples::text::Line;

use super::cells::{Separator, excerpt, filled, is_integer, is_value};
use super::header;
use super::options::{Columns, FirstRow, Options};

/// How many lines of titles may stand above a header.
const MAX_TITLES: usize = 10;

pub struct Header {
    pub line: usize,
    pub names: Vec<String>,
}

pub struct Layout {
    pub separator: Separator,
    pub header: Option<Header>,
    pub ends: [usize; 2],
    /// Whether the header or the user chose the ends, and not just their place.
    pub ends_are_stated: bool,
    /// The first row's line, if it is taken for an edge but may be a header of unknown names.
    pub possible_header: Option<usize>,
}

impl Layout {
    /// `sample` has no blank lines and no comments.
    pub fn of(sample: &[Line], separator: Option<Separator>, options: &Options) -> Result<Self> {
        let titled = titled_header(sample).filter(|_| options.first_row != FirstRow::Edge);
        let (separator, sample) = match (titled, separator) {
            (Some((separator, titles)), _) => (separator, &sample[titles..]),
            (None, Some(separator)) => (separator, sample),
            (None, None) => (commonest_separator(sample)?, sample),
        };
        let rows: Vec<_> = sample
            .iter()
            .map(|line| separator.sample(&line.text))
            .collect();
        let line = sample.first().map_or(1, |line| line.number);
        let (first, below) = rows
            .split_first()
            .map_or((&[][..], &[][..]), |(first, below)| (first, below));
        let has_header = match (options.first_row, &options.columns) {
            (FirstRow::Edge, Some(Columns::Named(_))) => {
                bail!("with --no-header the columns have no names; give --columns their numbers")
            }
            (FirstRow::Edge, _) => false,
            (FirstRow::Header, _) | (_, Some(Columns::Named(_))) => true,
            (FirstRow::Unknown, _) => is_header(first, below),
        };
        let at_line = || format!("line {line}");
        let stated = match &options.columns {
            Some(Columns::Numbered(ends)) => Some(*ends),
            Some(Columns::Named([from, to])) => {
                let column = |name| column(first, name).with_context(at_line);
                Some([column(from)?, column(to)?])
            }
            None if has_header => header::ends(first).or_else(|| header::remaining_ends(first)),
            None => None,
        };
        // Matrix Market's size line may be skipped as a header, but names nothing.
        ensure!(
            stated.is_some() || !has_header || first.iter().all(|cell| is_integer(cell)),
            "line {line} is a header, but does not tell which of {} hold an edge's ends; \
             pass --columns FROM,TO",
            listed(first)
        );
        let is_padding = |&column: &usize| {
            rows.iter()
                .all(|row| row.get(column).is_none_or(String::is_empty))
        };
        let padding = (0..first.len()).take_while(is_padding).count();
        Ok(Self {
            separator,
            header: has_header.then(|| Header {
                line,
                names: first.to_vec(),
            }),
            ends: stated.unwrap_or([padding, padding + 1]),
            ends_are_stated: stated.is_some(),
            possible_header: (!has_header
                && options.first_row == FirstRow::Unknown
                && stands_apart(first, below))
            .then_some(line),
        })
    }
}

/// The separator of a header that names both ends, and how many lines of titles precede it.
pub fn titled_header(sample: &[Line]) -> Option<(Separator, usize)> {
    Separator::ALL.into_iter().find_map(|separator| {
        let lines = sample.iter().take(MAX_TITLES + 1);
        let rows: Vec<_> = lines.map(|line| separator.sample(&line.text)).collect();
        let with_ends = |(at, row): (usize, &Vec<String>)| Some((at, header::named_ends(row)?));
        let (titles, ends) = rows.iter().enumerate().find_map(with_ends)?;
        let names = &rows[titles];
        let is_title = |above: usize| {
            let lacks = |&end: &usize| rows[above].get(end).is_none_or(String::is_empty);
            // A file of pairs may change its separator from one line to the next.
            let is_pair = |other: Separator| {
                other != Separator::Spaces && filled(&other.sample(&sample[above].text)) == 2
            };
            ends.iter().any(lacks)
                && (filled(names) > 2 || !Separator::ALL.into_iter().any(is_pair))
        };
        let is_header =
            header::has_plain_ends(names) || titles == 0 && is_header(names, &rows[1..]);
        (is_header && (0..titles).all(is_title)).then_some((separator, titles))
    })
}

/// Whether the line is like `1 2 0,5` or `1 2<tab>7`, where only the spaces tell the names apart.
pub fn is_spaced_numbers(line: &str) -> bool {
    let Some((from, rest)) = line.trim_start().split_once(' ') else {
        return false;
    };
    let mut rest = rest.split_whitespace();
    is_integer(from)
        && rest.next().is_some_and(is_integer)
        && rest.next().is_some_and(is_value)
        && rest.all(is_value)
}

pub fn splits_all(separator: Separator, lines: &[Line]) -> bool {
    lines
        .iter()
        .all(|line| filled(&separator.sample(&line.text)) > 1)
}

fn commonest_separator(sample: &[Line]) -> Result<Separator> {
    if sample.iter().all(|line| is_spaced_numbers(&line.text)) {
        return Ok(Separator::Spaces);
    }
    let splitting = |separator: Separator, cells: usize| {
        let splits = |line: &&Line| {
            let row = separator.sample(&line.text);
            // In `a,<tab>b` the tab is only padding.
            filled(&row) >= cells && !(separator == Separator::Tab && row[0].ends_with([',', ';']))
        };
        sample.iter().filter(splits).count()
    };
    // Of equals, the last is returned.
    let candidates = Separator::ALL.into_iter().rev();
    let best = candidates.max_by_key(|&separator| splitting(separator, 2));
    let best = best.expect("there are separators");
    ensure!(
        best != Separator::Semicolon
            || splitting(best, 3) > 0
            || splitting(Separator::Comma, 2) < sample.len(),
        "line {}: either commas or semicolons could separate the names; \
         add a header such as source;target",
        sample[0].number
    );
    Ok(best)
}

fn is_header(first: &[String], below: &[Vec<String>]) -> bool {
    let cells_below = |column: usize| below.iter().filter_map(move |row| row.get(column));
    let recurs = |column: usize| below.iter().flatten().any(|cell| *cell == first[column]);
    let tops_values = |column: usize| {
        !is_value(&first[column])
            && cells_below(column).any(|cell| !cell.is_empty())
            && cells_below(column).all(|cell| is_value(cell))
    };
    // pandas and R leave the column of row numbers without a name.
    let has_index = first.first().is_some_and(String::is_empty)
        && filled(first) > 1
        && !below.is_empty()
        && cells_below(0).all(|cell| !cell.is_empty());
    let is_attribute = |column: usize| {
        tops_values(column) || header::is_attribute(&first[column]) && !recurs(column)
    };
    let is_all_words = first.iter().all(|cell| cell.is_empty() || !is_value(cell));
    let has_column_names = || {
        first.iter().filter(|name| header::is_end(name)).count() > 1
            || filled(first) > 2 && (0..first.len().min(header::MAX_COLUMNS)).any(is_attribute)
            || header::ends(first).is_some_and(|ends| ends.into_iter().all(tops_values))
    };
    has_index || header::has_plain_ends(first) || is_all_words && has_column_names()
}

/// Whether a row is all words, none of which comes again below it.
fn stands_apart(first: &[String], below: &[Vec<String>]) -> bool {
    let words: HashSet<_> = first.iter().filter(|cell| !cell.is_empty()).collect();
    !below.is_empty()
        && !words.iter().any(|word| is_value(word))
        && !below.iter().flatten().any(|cell| words.contains(cell))
}

fn column(names: &[String], wanted: &str) -> Result<usize> {
    let matches = |&column: &usize| names[column].eq_ignore_ascii_case(wanted);
    match (0..names.len()).filter(matches).collect::<Vec<_>>()[..] {
        [column] => Ok(column),
        [] => bail!(
            "no column is called {wanted:?}; there are {}",
            listed(names)
        ),
        _ => bail!("several columns are called {wanted:?}; give --columns their numbers"),
    }
}

fn listed(names: &[String]) -> String {
    let quoted = names.iter().map(|name| format!("{:?}", excerpt(name)));
    abridged(quoted)
}

/// The first few, with commas between them.
pub fn abridged(mut items: impl Iterator<Item = String>) -> String {
    let mut shown: Vec<_> = items.by_ref().take(12).collect();
    shown.extend(items.next().map(|_| "…".to_owned()));
    shown.join(", ")
}
