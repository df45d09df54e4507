//! Splits one line of an edge list into names.

use anyhow::{Context, Result, bail, ensure};

/// Where the decimal mark is a comma, spreadsheets write semicolons.
const SEPARATORS: [char; 2] = [',', ';'];

/// The two names on a line, or `None` if it is blank or a comment.
pub fn edge(line: &str) -> Result<Option<[String; 2]>> {
    let fields = split(line)?;
    // Spreadsheets pad rows with empty cells, and write blank rows as nothing else.
    let mut names = fields.as_slice();
    while let [first, rest @ ..] = names
        && first.is_empty()
    {
        names = rest;
    }
    while let [rest @ .., last] = names
        && last.is_empty()
    {
        names = rest;
    }
    ensure!(!names.iter().any(String::is_empty), "a node name is empty");
    match names {
        [] => Ok(None),
        [from, to] => Ok(Some([from.clone(), to.clone()])),
        [only] => bail!("expected two node names, found only {:?}", excerpt(only)),
        [_, _, third, ..] => bail!(
            "expected two node names, found {}; the third is {:?} (put a name with spaces in double quotes)",
            names.len(),
            excerpt(third)
        ),
    }
}

fn split(line: &str) -> Result<Vec<String>> {
    let ends_field = |character: char| SEPARATORS.contains(&character) || character.is_whitespace();
    let mut fields = Vec::new();
    let mut rest = line.trim_start();
    while !rest.is_empty() && !rest.starts_with('#') {
        let (field, after) = match rest.strip_prefix('"') {
            Some(inside) => quoted(inside)?,
            None => {
                let (field, after) = rest.split_at(rest.find(ends_field).unwrap_or(rest.len()));
                (field.to_owned(), after)
            }
        };
        ensure!(
            after.is_empty() || after.starts_with(ends_field) || after.starts_with('#'),
            "text follows a closing quote; write a quote inside a name as \"\""
        );
        fields.push(field.trim().to_owned());
        rest = after.trim_start();
        rest = rest.strip_prefix(SEPARATORS).unwrap_or(rest).trim_start();
    }
    Ok(fields)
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
