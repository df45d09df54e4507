//! Files with two names on every line, which may mix their separators.

use anyhow::{Context, Result, bail, ensure};
use recycler_examples::text::Line;

use super::builder::Builder;
use super::cells::{TEXT_AFTER_QUOTE, excerpt, is_integer, quoted, refuse_spreadsheet_error};
use super::header;
use super::options::FirstRow;

/// Where the decimal mark is a comma, spreadsheets write semicolons.
const SEPARATORS: [char; 2] = [',', ';'];

/// The names on each line, up to the first that does not have two.
pub fn leading(sample: &[Line]) -> Vec<[String; 2]> {
    let mut splitter = Splitter::default();
    let pair = |line: &Line| splitter.edge(&line.text).ok().flatten();
    sample.iter().map_while(pair).collect()
}

/// Whether the line has two names, in a file where spaces separate or in one where they do not.
pub fn is_pair(line: &str) -> bool {
    let splits = |spaces_separate| matches!(Splitter { spaces_separate }.edge(line), Ok(Some(_)));
    splits(false) || splits(true)
}

/// `sample` is the first rows of `lines`.
pub fn read(
    sample: &[[String; 2]],
    lines: impl Iterator<Item = Result<Line>>,
    first_row: FirstRow,
    graph: &mut Builder,
) -> Result<()> {
    let mut splitter = Splitter::default();
    let (mut is_first, mut reversed) = (true, false);
    for line in lines {
        let Line { number, text } = line?;
        let names = splitter.edge(&text);
        let Some(mut names) = names.with_context(|| format!("line {number}"))? else {
            continue;
        };
        if std::mem::take(&mut is_first) {
            if is_header(sample, first_row, number, graph) {
                graph.note(format!("line {number} is taken for a header"));
                reversed = header::ends(&names) == Some([1, 0]);
                continue;
            }
        } else if header::is_plain(&names) {
            graph.note(format!(
                "line {number} looks like a header, but is taken for an edge, as it is not the first row"
            ));
        }
        if reversed {
            names.reverse();
        }
        graph.add(&names[0], &names[1], false);
    }
    Ok(())
}

/// `node1 node2` is as good an edge as a header, so the rows below it have a say.
fn is_header(sample: &[[String; 2]], stated: FirstRow, line: usize, graph: &mut Builder) -> bool {
    let (FirstRow::Unknown, [first, rest @ ..]) = (stated, sample) else {
        return stated == FirstRow::Header;
    };
    let mut below = rest.iter().flatten();
    let stands_apart = !rest.is_empty() && !below.clone().any(|name| first.contains(name));
    let is_words = stands_apart && !first.iter().any(|name| is_integer(name));
    let tops_numbers = is_words && below.all(|name| is_integer(name));
    let names_ends = header::ends(first).is_some();
    if header::is_plain(first)
        || stands_apart && header::is_qualified(first)
        || tops_numbers && names_ends
    {
        return true;
    }
    if is_words {
        graph.note(header::doubt(line));
    }
    false
}

/// The words between two commas, semicolons or tabs.
type Cell = Vec<String>;

#[derive(Default)]
struct Splitter {
    /// Once a line was split at a space, `a b,c` is three names and no longer two.
    spaces_separate: bool,
}

impl Splitter {
    /// The two names on a line, or `None` if it is blank or a comment.
    fn edge(&mut self, line: &str) -> Result<Option<[String; 2]>> {
        let cells = split(line)?;
        self.spaces_separate |= matches!(&cells[..], [words] if words.len() > 1);
        // Spreadsheets pad rows with empty cells, and write blank rows as nothing else.
        let is_filled = |cell: &Cell| !cell.is_empty();
        let (Some(first), Some(last)) = (
            cells.iter().position(is_filled),
            cells.iter().rposition(is_filled),
        ) else {
            return Ok(None);
        };
        let cells = &cells[first..=last];
        let names = match self.spaces_separate {
            true => cells.concat(),
            false => cells.iter().map(|words| words.join(" ")).collect(),
        };
        match <[String; 2]>::try_from(names) {
            _ if !cells.iter().all(is_filled) => bail!("a node name is empty"),
            Ok(names) => Ok(Some(names)),
            Err(names) => match &names[..] {
                [_, _, third, ..] => bail!(
                    "expected two node names, found {}; the third is {:?}. \
                     To ignore further columns, pass --columns 1,2",
                    names.len(),
                    excerpt(third)
                ),
                only => bail!(
                    "expected two node names, found only {:?}",
                    excerpt(&only.concat())
                ),
            },
        }
    }
}

fn split(line: &str) -> Result<Vec<Cell>> {
    let (mut cells, mut cell) = (Vec::new(), Cell::new());
    let mut rest = line;
    loop {
        let (gap, ahead) = rest.split_at(rest.len() - rest.trim_start().len());
        if let Some(after) = ahead.strip_prefix(SEPARATORS) {
            cells.push(std::mem::take(&mut cell));
            rest = after;
            continue;
        }
        if ahead.is_empty() || ahead.starts_with('#') {
            let word = ahead.split(ends_word).next().unwrap_or(ahead);
            refuse_spreadsheet_error(word)?;
            cells.push(cell);
            return Ok(cells);
        }
        if gap.contains('\t') && !cell.is_empty() {
            cells.push(std::mem::take(&mut cell));
        }
        let word;
        (word, rest) = first_word(ahead)?;
        cell.extend((!word.is_empty()).then_some(word));
    }
}

fn ends_word(character: char) -> bool {
    SEPARATORS.contains(&character) || character.is_whitespace()
}

fn first_word(text: &str) -> Result<(String, &str)> {
    let Some(inside) = text.strip_prefix('"') else {
        let (word, after) = text.split_at(text.find(ends_word).unwrap_or(text.len()));
        return Ok((word.to_owned(), after));
    };
    let (word, after) = quoted(inside).context("a quote is not closed")?;
    ensure!(
        after.is_empty() || after.starts_with(ends_word) || after.starts_with('#'),
        TEXT_AFTER_QUOTE
    );
    Ok((word, after))
}
