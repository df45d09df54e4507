//! Checks that a table has its edges in the columns that were taken, and is not something
//! else that looks alike.

use anyhow::{Result, bail, ensure};

use super::builder::Builder;
use super::cells::{Separator, excerpt, filled, is_integer, is_value, is_weight};
use super::layout::Header;
use super::options::FirstRow;

/// How many words of the further columns are kept, to be looked for among the nodes.
const MAX_WORDS: usize = 1000;

const PICK_FIRST_TWO: &str = "If the first two fields are the edge, pass --columns 1,2";

/// What speaks against the first two columns, where nothing names the ends.
#[derive(Default)]
pub struct Doubts {
    rows: usize,
    /// The first row's line and width, and those of the first row with another width.
    first: Option<(usize, usize)>,
    uneven: Option<(usize, usize)>,
    /// The first row, if it could give the numbers of nodes and of edges.
    size: Option<(u64, u64)>,
    exceeds_size: bool,
    /// Further cells that are no values, with their lines.
    words: Vec<(usize, String)>,
    has_weights: bool,
    has_named_nodes: bool,
    breaks_count: bool,
    has_more_than_bits: bool,
}

impl Doubts {
    /// `cells` has at least two.
    pub fn observe(&mut self, line: usize, cells: &[String]) {
        let (ends, further) = cells.split_at(2);
        let number = |cell: &String| cell.parse::<u64>().ok();
        let (_, width) = *self.first.get_or_insert((line, cells.len()));
        if cells.len() != width {
            self.uneven.get_or_insert((line, cells.len()));
        }
        if let Some((side, _)) = self.size {
            let within = |cell| number(cell).is_some_and(|index| index <= side);
            self.exceeds_size |= !ends.iter().all(within);
        } else if let (0, [rows, columns, entries]) = (self.rows, cells) {
            self.size = number(rows)
                .zip(number(entries))
                .filter(|_| rows == columns);
        } else if let (0, [nodes, edges]) = (self.rows, cells) {
            self.size = number(nodes).zip(number(edges));
        }
        if let Some(third) = further.first() {
            if !is_value(third) && self.words.len() < MAX_WORDS {
                self.words.push((line, third.clone()));
            }
            self.has_weights |= is_weight(third);
        }
        self.has_named_nodes |= !ends.iter().all(|name| is_integer(name));
        self.breaks_count |= number(&ends[0]) != Some(self.rows as u64);
        self.has_more_than_bits |= cells.iter().any(|cell| cell != "0" && cell != "1");
        self.rows += 1;
    }

    /// Fails if the rows seen could as well mean another graph than `graph`.
    pub fn settle(&self, separator: Separator, first_row: FirstRow, graph: &Builder) -> Result<()> {
        let Some((first, width)) = self.first else {
            return Ok(());
        };
        // Among rows of two, the first is an edge like any other.
        let size = self.size.filter(|_| width > 2 || self.uneven.is_some());
        if let (Some((_, entries)), FirstRow::Unknown) = (size, first_row) {
            ensure!(
                self.exceeds_size || self.rows < 3 || entries != self.rows as u64 - 1,
                "line {first} could be an edge, or the size of a matrix or of the graph; \
                 pass --header to skip it, or --no-header to keep it"
            );
        }
        if let Some((line, other)) = self.uneven {
            ensure!(
                self.has_weights && self.words.is_empty(),
                "line {line}: {other} fields, but line {first} has {width}: a name may hold a \
                 separator and need quotes, or a row may list several neighbours. {PICK_FIRST_TWO}"
            );
        }
        if width == 2 {
            return Ok(());
        }
        ensure!(
            self.has_more_than_bits || self.rows != width,
            "line {first}: this looks like an adjacency matrix. {PICK_FIRST_TWO}"
        );
        ensure!(
            self.breaks_count
                || self.rows < 2
                || self.has_weights
                || separator == Separator::Spaces,
            "line {first}: the first column counts 0, 1, 2, as an index does. \
             If it is one, pass --columns 2,3, and if not, --columns 1,2"
        );
        let names_node = self.words.iter().find(|(_, word)| graph.has_node(word));
        // `New York Boston` leaves a `York` from which no edge starts.
        let may_be_split =
            separator == Separator::Spaces && self.has_named_nodes && !graph.has_path();
        if let Some((line, word)) = names_node.or(self.words.first().filter(|_| may_be_split)) {
            bail!(
                "line {line}: the third field, {:?}, could be a node or part of one's name. Put \
                 quotes around names that hold separators, or pick the ends, as with --columns 1,2",
                excerpt(word)
            );
        }
        Ok(())
    }
}

/// Rows that are wider than their header may have the names in other columns than it says.
#[derive(Default)]
pub struct Overflow {
    /// The line and the width of the first such row.
    first: Option<(usize, usize)>,
    /// Whether a value such as `0.5` follows the names, which shows them to be in place.
    has_weights: bool,
    has_words: bool,
}

impl Overflow {
    pub fn observe(&mut self, line: usize, cells: &[String], header: &Header, ends: [usize; 2]) {
        let beyond = cells.get(header.names.len()..).unwrap_or_default();
        if filled(beyond) > 0 {
            self.first.get_or_insert((line, cells.len()));
            let after_ends = cells.get(ends[0].max(ends[1]) + 1);
            self.has_weights |= after_ends.is_some_and(|cell| is_weight(cell));
            self.has_words |= !beyond.iter().all(|cell| is_value(cell));
        }
    }

    pub fn settle(&self, header: Option<&Header>) -> Result<()> {
        if let (Some((line, width)), Some(header)) = (self.first, header) {
            ensure!(
                self.has_weights && !self.has_words,
                "line {line}: {width} fields, but the header on line {} has {}: a name may hold a \
                 separator and need quotes, or the rows may start with an index. \
                 Pick the ends with --columns",
                header.line,
                header.names.len()
            );
        }
        Ok(())
    }
}
