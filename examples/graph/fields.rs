//! Splits the lines of an edge list into names.

use anyhow::{Context, Result, bail, ensure};

/// Where the decimal mark is a comma, spreadsheets write semicolons.
const SEPARATORS: [char; 2] = [',', ';'];

/// They look like comments, but to skip one would lose an edge.
const SPREADSHEET_ERRORS: [&str; 7] = [
    "#N/A", "#REF!", "#DIV/0!", "#NAME?", "#VALUE!", "#NUM!", "#NULL!",
];

/// The words between two commas, semicolons or tabs.
type Cell = Vec<String>;

#[derive(Default)]
pub struct Splitter {
    /// Once a line was split at a space, `a b,c` is three names and no longer two.
    spaces_separate: bool,
}

impl Splitter {
    /// The two names on a line, or `None` if it is blank or a comment.
    pub fn edge(&mut self, line: &str) -> Result<Option<[String; 2]>> {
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
                    "expected two node names, found {}; the third is {:?}",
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
            ensure!(
                !SPREADSHEET_ERRORS.contains(&word),
                "{word} is a spreadsheet's error, not a node name"
            );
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
    let (word, after) = quoted(inside)?;
    ensure!(
        after.is_empty() || after.starts_with(ends_word) || after.starts_with('#'),
        "text follows a closing quote; write a quote inside a name as \"\""
    );
    Ok((word.trim().to_owned(), after))
}

/// The text up to the closing quote, and what follows that. Two quotes stand for one.
fn quoted(mut rest: &str) -> Result<(String, &str)> {
    let mut field = String::new();
    loop {
        let (text, after) = rest.split_once('"').context("a quote is not closed")?;
        field.push_str(text);
        match after.strip_prefix('"') {
            Some(more) => rest = more,
            None => return Ok((field, after)),
        }
        field.push('"');
    }
}

fn excerpt(name: &str) -> String {
    name.chars().take(40).collect()
}
