//! What the first lines of a file say about the rest.

use anyhow::{Result, bail};
use recycler_examples::text::Line;

use super::builder::{Builder, Shape};
use super::cells::{is_blank, is_integer, says_nothing};

fn words(text: &str) -> Vec<&str> {
    let words = text.split(|character| is_blank(character) || character == '"');
    words.filter(|word| !word.is_empty()).collect()
}

/// Names the formats that graph tools write beside edge lists.
pub fn refuse_other_formats(head: &[Line]) -> Result<()> {
    let mut rows = head.iter().filter(|line| !says_nothing(&line.text));
    let Some(first) = rows.find(|line| !line.text.starts_with('%')) else {
        return Ok(());
    };
    let text = first.text.to_lowercase();
    let format = match words(&text)[..] {
        ["*vertices" | "*network", _, ..] => "Pajek",
        ["<?xml" | "<graphml" | "<gexf", ..] => "XML",
        ["graph", "["] | ["creator", "igraph", "version", ..] => "GML",
        ["digraph" | "graph" | "strict", .., "{"] | ["/*", "created", "by", ..] => "DOT",
        _ if is_lgl(head) => "LGL",
        _ => return Ok(()),
    };
    bail!(
        "line {}: this is {format}; export the graph as an edge list",
        first.number
    )
}

/// There `# a` opens the list of `a`'s neighbours, each with a weight, and looks like a comment.
fn is_lgl(head: &[Line]) -> bool {
    let rows: Vec<_> = head.iter().map(|line| words(&line.text)).collect();
    let opens = |row: &[&str]| matches!(row, ["#", _]);
    let is_neighbour = |row: &[&str]| match row {
        [_] => true,
        [_, weight] => weight.parse::<f64>().is_ok(),
        _ => false,
    };
    let has_fraction = |row: &[&str]| matches!(row, [_, weight] if weight.contains('.'));
    let is_no_edge = |row: &[&str]| !opens(row) && (row.len() == 1 || has_fraction(row));
    rows.first().is_some_and(|row| opens(row))
        && rows.iter().filter(|row| opens(row)).count() > 1
        && rows.iter().all(|row| opens(row) || is_neighbour(row))
        && rows.iter().any(|row| is_no_edge(row))
}

/// Acts on KONECT's first line, and says whether there is one.
pub fn declare_konect(first: &Line, graph: &mut Builder) -> bool {
    let comment = first.text.trim_start().strip_prefix('%');
    let (shape, meaning) = match words(comment.unwrap_or_default())[..] {
        ["asym"] | ["asym", _] => return true,
        ["sym"] | ["sym", _] => (
            Shape::Undirected,
            "undirected, so each edge is taken both ways",
        ),
        ["bip"] | ["bip", _] => (
            Shape::Bipartite,
            "bipartite, so each column has nodes of its own",
        ),
        _ => return false,
    };
    graph.shape = shape;
    graph.summarize(format!(
        "line {} says that the graph is {meaning}",
        first.number
    ));
    true
}

/// SNAP says so both of files that list each edge once and of those that list it both ways.
pub fn note_undirected(head: &[Line], graph: &mut Builder) {
    if let Some(line) = head
        .iter()
        .find(|line| line.text.starts_with("# Undirected graph"))
    {
        graph.summarize(format!(
            "line {} calls the graph undirected, but each edge is taken only as it is listed",
            line.number
        ));
    }
}

/// Which lines that start with `%` are comments. Elsewhere `%1 %2` is an edge.
#[derive(Clone, Copy)]
pub enum PercentComments {
    All,
    /// Those with a space or a second `%` after the first.
    SetOff,
    /// A node is called `%`.
    None,
}

impl PercentComments {
    pub fn of(head: &[Line]) -> Self {
        let lines = head.iter().map(|line| line.text.as_str());
        let (marked, plain): (Vec<_>, Vec<_>) = lines
            .filter(|line| !says_nothing(line))
            .partition(|line| Self::All.include(line));
        let plain: Vec<_> = plain.into_iter().map(words).collect();
        let is_like_a_row = |line: &&str| {
            let width = words(line).len();
            plain.is_empty() || width == 2 || plain.iter().any(|row| row.len() == width)
        };
        let are_numbers = |row: &Vec<&str>| row.iter().take(2).all(|name| is_integer(name));
        if plain.iter().any(|row| matches!(row[..], [_, "%"])) {
            Self::None
        } else if marked
            .iter()
            .any(|line| Self::SetOff.include(line) || !is_like_a_row(line))
            || !plain.is_empty() && plain.iter().all(are_numbers)
        {
            Self::All
        } else {
            Self::SetOff
        }
    }

    pub fn include(self, line: &str) -> bool {
        match (self, line.trim_start().strip_prefix('%')) {
            (Self::None, _) | (_, None) => false,
            (Self::All, _) => true,
            (Self::SetOff, Some(rest)) => rest
                .chars()
                .next()
                .is_none_or(|next| next == '%' || next.is_whitespace()),
        }
    }
}

/// The line with which a CSV file tells Excel its separator.
pub fn is_separator_hint(line: &str) -> bool {
    matches!(line.trim(), "sep=," | "sep=;" | "sep=")
}
