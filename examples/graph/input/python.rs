//! The Python values that NetworkX writes into an edge list.

use anyhow::{Result, ensure};

use super::cells::{Separator, excerpt, is_blank, says_nothing};
use super::pairs;

/// The line up to its attributes, if it has any: `1 2` of `1 2 {'weight': 1}`.
pub fn without_attributes(line: &str) -> Result<Option<&str>> {
    let mut in_quotes = false;
    let start = line.char_indices().find(|&(at, character)| {
        in_quotes ^= character == '"';
        character == '{'
            && !in_quotes
            && line[..at].ends_with(is_blank)
            && line[at + 1..].starts_with(['\'', '"', '}'])
    });
    let Some((before, dictionary)) = start.map(|(at, _)| line.split_at(at)) else {
        return Ok(None);
    };
    let names = before.trim_end_matches(is_blank);
    let is_commented =
        names.split(is_blank).any(|word| word.starts_with('#')) && !names.contains('"');
    // In `a {}` and `a,b {}` the braces belong to a name.
    let is_name = dictionary.starts_with("{}")
        && (!says_nothing(&dictionary["{}".len()..]) || pairs::is_pair(line));
    let follows_two = names.trim_start_matches(is_blank).contains(is_blank);
    if is_commented || is_name || !follows_two || says_nothing(names) || !dictionary.contains('}') {
        return Ok(None);
    }
    let words = Separator::Spaces.sample(names).len();
    ensure!(
        words <= 2 || names.contains([',', ';', '\t']),
        "{:?} is {words} words, so it is unclear where the first name ends; \
         write the file with a delimiter such as a tab",
        excerpt(names)
    );
    Ok(Some(names))
}

/// Puts quotes around two names such as `(0, 1)`, which the nodes of a grid have.
pub fn quote_tuples(line: &str) -> Option<String> {
    let (from, rest) = tuple(line.trim_start())?;
    let ahead = rest.trim_start_matches(is_blank);
    let gap = &rest[..rest.len() - ahead.len()];
    let (to, rest) = tuple(ahead)?;
    let are_apart = !gap.is_empty() && (rest.is_empty() || rest.starts_with(is_blank));
    are_apart.then(|| format!("\"{from}\"{gap}\"{to}\"{rest}"))
}

fn tuple(text: &str) -> Option<(String, &str)> {
    let mut depth = 1_usize;
    let end = text.strip_prefix('(')?.find(|character| {
        match character {
            '(' => depth += 1,
            ')' => depth -= 1,
            _ => {}
        }
        depth == 0
    })?;
    let (tuple, rest) = text.split_at(end + "()".len());
    tuple
        .contains(',')
        .then(|| (tuple.replace('"', "\"\""), rest))
}
