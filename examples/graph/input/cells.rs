//! Splits a row at one separator, and tells numbers from names.

use anyhow::{Result, ensure};

pub const TEXT_AFTER_QUOTE: &str =
    "text follows a closing quote; write a quote inside a name as \"\"";

/// They look like comments, but to skip one would lose an edge.
const SPREADSHEET_ERRORS: [&str; 7] = [
    "#N/A", "#REF!", "#DIV/0!", "#NAME?", "#VALUE!", "#NUM!", "#NULL!",
];

#[derive(Clone, Copy, PartialEq)]
pub enum Separator {
    Tab,
    Semicolon,
    Comma,
    Spaces,
}

impl Separator {
    /// Each is less likely inside a cell than the next.
    pub const ALL: [Self; 4] = [Self::Tab, Self::Semicolon, Self::Comma, Self::Spaces];

    fn matches(self, character: char) -> bool {
        match self {
            Self::Tab => character == '\t',
            Self::Semicolon => character == ';',
            Self::Comma => character == ',',
            Self::Spaces => character.is_whitespace(),
        }
    }

    /// The cells of a row, or `None` if it ends inside quotes.
    pub fn split(self, row: &str) -> Result<Option<Vec<String>>> {
        let is_padding = |c: char| c.is_whitespace() && (self == Self::Spaces || !self.matches(c));
        let mut cells = Vec::new();
        let mut rest = row;
        loop {
            rest = rest.trim_start_matches(is_padding);
            let is_comment = rest.starts_with('#') || cells.len() >= 2 && rest.starts_with('%');
            if self == Self::Spaces && (rest.is_empty() || is_comment && !starts_with_error(rest)) {
                return Ok(Some(cells));
            }
            let mut in_quotes = None;
            if let Some(inside) = rest.strip_prefix('"') {
                let Some((cell, after)) = quoted(inside) else {
                    return Ok(None);
                };
                (in_quotes, rest) = (Some(cell), after);
            }
            let (bare, after) = rest.split_once(|c| self.matches(c)).unzip();
            let bare = bare.unwrap_or(rest);
            // Only a `#` on its own begins a comment here: cells hold `#ff0000` and `Room #3`.
            let (bare, after) = match bare.split_once(" # ") {
                Some((before, _)) => (before, None),
                None => (bare, after),
            };
            let bare = bare.split_whitespace().collect::<Vec<_>>().join(" ");
            ensure!(in_quotes.is_none() || bare.is_empty(), TEXT_AFTER_QUOTE);
            ensure!(
                self != Self::Spaces || cells.len() >= 2 || !bare.contains([',', ';']),
                "spaces separate the names in this file, so {:?} needs quotes",
                excerpt(&bare)
            );
            cells.push(in_quotes.unwrap_or(bare));
            match after {
                Some(after) => rest = after,
                None => return Ok(Some(cells)),
            }
        }
    }

    /// The cells of a line that is sampled: none if it is malformed.
    pub fn sample(self, line: &str) -> Vec<String> {
        let closed = || self.split(&format!("{line}\"")).ok().flatten();
        let cells = self.split(line).ok().flatten();
        cells.or_else(closed).unwrap_or_default()
    }
}

/// The text up to the closing quote, and what follows that. Two quotes stand for one.
pub fn quoted(mut rest: &str) -> Option<(String, &str)> {
    let mut field = String::new();
    loop {
        let (text, after) = rest.split_once('"')?;
        field.push_str(text);
        match after.strip_prefix('"') {
            Some(more) => rest = more,
            None => return Some((field.trim().to_owned(), after)),
        }
        field.push('"');
    }
}

pub fn filled(cells: &[String]) -> usize {
    cells.iter().filter(|cell| !cell.is_empty()).count()
}

pub fn is_blank(character: char) -> bool {
    character.is_whitespace() || matches!(character, ',' | ';')
}

/// Whether a line has only empty cells, quoted or not, and perhaps a `#` comment.
pub fn says_nothing(line: &str) -> bool {
    let mut text = line.trim_start_matches(is_blank);
    while let Some(after) = text
        .strip_prefix('"')
        .and_then(|inside| inside.trim_start().strip_prefix('"'))
    {
        if after.starts_with(|next| !is_blank(next) && next != '#') {
            return false;
        }
        text = after.trim_start_matches(is_blank);
    }
    text.is_empty() || text.starts_with('#') && !starts_with_error(text)
}

fn starts_with_error(text: &str) -> bool {
    SPREADSHEET_ERRORS.contains(&text.split(is_blank).next().unwrap_or(text))
}

pub fn refuse_spreadsheet_error(name: &str) -> Result<()> {
    ensure!(
        !SPREADSHEET_ERRORS.contains(&name),
        "{name} is a spreadsheet's error, not a node name"
    );
    Ok(())
}

pub fn is_integer(cell: &str) -> bool {
    !cell.is_empty() && cell.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether it reads as a number, an amount, a date or a missing one of those.
pub fn is_value(cell: &str) -> bool {
    const WORDS: [&str; 8] = ["na", "n/a", "nan", "inf", "null", "none", "true", "false"];
    let unsigned = cell.trim_start_matches(['+', '-', '−', '.', '$', '€', '£', '(', ' ']);
    unsigned.is_empty()
        || unsigned.starts_with(|first: char| first.is_ascii_digit())
        || WORDS.iter().any(|word| unsigned.eq_ignore_ascii_case(word))
        || SPREADSHEET_ERRORS.contains(&cell)
}

/// Whether it is a value that no node's number could be, such as `0.5`.
pub fn is_weight(cell: &str) -> bool {
    !cell.is_empty() && is_value(cell) && !is_integer(cell)
}

pub fn excerpt(name: &str) -> String {
    name.chars().take(40).collect()
}
