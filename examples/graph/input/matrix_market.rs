//! Matrix Market's coordinate format: a banner, a size, and an entry for each edge.

use anyhow::{Context, Result, bail, ensure};
use recycler_examples::text::Line;

use super::builder::{Builder, Shape, Tally};
use super::cells::{excerpt, is_blank};

/// A size costs a few bytes to state, and each node that it implies is allocated.
const MAX_NODES_WITHOUT_EDGES: usize = 10_000_000;

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(is_blank).filter(|word| !word.is_empty())
}

/// Network Repository writes the banner with one `%`.
pub fn is_banner(line: &str) -> bool {
    let text = line.trim_start().strip_prefix('%').unwrap_or_default();
    let first = words(text.trim_start_matches('%')).next();
    first.is_some_and(|word| word.eq_ignore_ascii_case("MatrixMarket"))
}

/// Reads the lines below `banner`, and returns how many nodes have no edge.
pub fn read(
    banner: &Line,
    lines: impl Iterator<Item = Result<Line>>,
    graph: &mut Builder,
) -> Result<usize> {
    let symmetric =
        is_symmetric(&banner.text).with_context(|| format!("line {}", banner.number))?;
    let (mut comments, mut values) = (Tally::default(), Tally::default());
    let mut size = None;
    let mut found = 0;
    for line in lines {
        let Line { number, text } = line?;
        let at_line = || format!("line {number}");
        let words: Vec<_> = words(&text).collect();
        match (words.first(), &size) {
            (None, _) => {}
            (Some(first), _) if first.starts_with(['%', '#']) => comments.add(number),
            (_, None) => {
                let stated = Size::parse(&words, symmetric).with_context(at_line)?;
                stated.declare(number, symmetric, graph);
                size = Some(stated);
            }
            (_, Some(size)) => {
                let [row, column] = size.entry(&words).with_context(at_line)?;
                graph.add(&row.to_string(), &column.to_string(), false);
                found += 1;
                if words.len() > 2 {
                    values.add(number);
                }
            }
        }
    }
    let size = size.context("the matrix has no line with its size")?;
    ensure!(
        found == size.entries,
        "the matrix's size promises {} entries, but the file has {found}",
        size.entries
    );
    comments.report("ignored comments", graph);
    values.report("ignored the entries' values", graph);
    let without_edges = size.nodes() - graph.nodes();
    ensure!(
        without_edges <= MAX_NODES_WITHOUT_EDGES,
        "the matrix has more nodes without an edge than the limit of {MAX_NODES_WITHOUT_EDGES}"
    );
    Ok(without_edges)
}

fn is_symmetric(banner: &str) -> Result<bool> {
    let banner = banner.to_lowercase();
    match words(&banner)
        .skip_while(|&word| word != "matrix")
        .collect::<Vec<_>>()[..]
    {
        [_, "coordinate", _, "general"] => Ok(false),
        [
            _,
            "coordinate",
            _,
            "symmetric" | "skew-symmetric" | "hermitian",
        ] => Ok(true),
        [_, "array", ..] => bail!("a dense matrix lists no edges; save it in coordinate format"),
        _ => bail!("expected a banner such as `%%MatrixMarket matrix coordinate real general`"),
    }
}

struct Size {
    rows: usize,
    columns: usize,
    entries: usize,
}

impl Size {
    fn parse(words: &[&str], symmetric: bool) -> Result<Self> {
        let numbers: Vec<_> = words.iter().map(|word| word.parse()).collect();
        let [Ok(rows), Ok(columns), Ok(entries)] = numbers[..] else {
            bail!("expected the matrix's size: its rows, columns and entries");
        };
        ensure!(
            !symmetric || rows == columns,
            "a symmetric matrix is square, but this is {rows} by {columns}"
        );
        Ok(Self {
            rows,
            columns,
            entries,
        })
    }

    fn nodes(&self) -> usize {
        match self.rows == self.columns {
            true => self.rows,
            false => self.rows.saturating_add(self.columns),
        }
    }

    fn declare(&self, line: usize, symmetric: bool, graph: &mut Builder) {
        graph.summarize(format!("line {line} is the matrix's size, and no edge"));
        if symmetric {
            graph.shape = Shape::Undirected;
            graph.summarize("the matrix is symmetric, so each edge is taken both ways");
        } else if self.rows != self.columns {
            graph.shape = Shape::Bipartite;
            graph.summarize("the matrix is not square, so rows and columns are different nodes");
        }
    }

    fn entry(&self, words: &[&str]) -> Result<[usize; 2]> {
        let [row, column, ..] = words else {
            bail!("expected a row and a column");
        };
        let index = |word: &str, what: &str, last: usize| {
            let index = word.parse().ok().filter(|index| (1..=last).contains(index));
            index.with_context(|| format!("{:?} is not a {what} from 1 to {last}", excerpt(word)))
        };
        Ok([
            index(row, "row", self.rows)?,
            index(column, "column", self.columns)?,
        ])
    }
}
