//! Reads an edge list, as graph collections, graph libraries and spreadsheets write one.
//!
//! The first lines decide between three readers: `matrix_market`, `pairs` and `table`.

mod builder;
mod cells;
mod cleaner;
mod doubts;
mod header;
mod layout;
mod matrix_market;
mod options;
mod pairs;
mod preamble;
mod python;
mod table;

use std::io::Read;

use anyhow::{Result, ensure};
use recycler_examples::text::{Line, Lines, MAX_LINE_BYTES};

use self::builder::Builder;
use self::cells::{Separator, says_nothing};
use self::cleaner::Cleaner;
use self::layout::Layout;
pub use self::options::{FirstRow, Options};
use self::preamble::PercentComments;
use crate::edge_list::EdgeList;

/// How many lines are looked at to tell a file's form, besides the comments among them.
const SAMPLE_ROWS: usize = 1000;
const SAMPLE_BYTES: usize = 2 * MAX_LINE_BYTES;

/// The graph, and notes on what was ignored.
pub fn read(lines: Lines<impl Read>, options: &Options) -> Result<(EdgeList, Vec<String>)> {
    let mut lines = lines.or_windows_1252();
    let mut graph = Builder::default();
    let mut head = read_head(&mut lines)?;
    let mut nodes_without_edges = 0;
    if head
        .first()
        .is_some_and(|line| matrix_market::is_banner(&line.text))
    {
        ensure!(
            options.columns.is_none() && options.first_row == FirstRow::Unknown,
            "--columns, --header and --no-header do not apply to a Matrix Market file"
        );
        let banner = head.remove(0);
        let entries = head.into_iter().map(Ok).chain(&mut lines);
        nodes_without_edges = matrix_market::read(&banner, entries, &mut graph)?;
    } else {
        read_rows(head, &mut lines, options, &mut graph)?;
    }
    if let Some(line) = lines.first_in_windows_1252() {
        graph.summarize(format!(
            "line {line} is not UTF-8, so the file is read as Windows-1252"
        ));
    }
    Ok(graph.finish(nodes_without_edges))
}

/// The first lines, from the first that is neither blank nor a hint to Excel.
fn read_head(lines: &mut Lines<impl Read>) -> Result<Vec<Line>> {
    let (mut head, mut rows, mut bytes) = (Vec::new(), 0, 0);
    while rows < SAMPLE_ROWS && bytes < SAMPLE_BYTES {
        let Some(line) = lines.next().transpose()? else {
            break;
        };
        let is_blank = head.is_empty() && line.text.trim().is_empty();
        if is_blank || rows == 0 && preamble::is_separator_hint(&line.text) {
            continue;
        }
        rows += usize::from(!says_nothing(&line.text) && !line.text.starts_with("% "));
        bytes += size_of::<Line>() + line.text.len();
        head.push(line);
    }
    Ok(head)
}

fn read_rows(
    head: Vec<Line>,
    rest: impl Iterator<Item = Result<Line>>,
    options: &Options,
    graph: &mut Builder,
) -> Result<()> {
    preamble::refuse_other_formats(&head)?;
    preamble::note_undirected(&head, graph);
    let is_konect = head
        .first()
        .is_some_and(|line| preamble::declare_konect(line, graph));
    let mut cleaner = Cleaner::new(PercentComments::of(&head));
    let head: Vec<_> = head
        .into_iter()
        .map(|line| cleaner.clean(line))
        .collect::<Result<_>>()?;
    let rows = head.iter().filter(|line| !says_nothing(&line.text));
    let sample: Vec<_> = rows.cloned().collect();
    let lines = head
        .into_iter()
        .map(Ok)
        .chain(rest.map(|line| cleaner.clean(line?)));

    // KONECT mixes spaces and tabs in a row.
    let is_spaced = is_konect && !sample.iter().any(|line| line.text.contains([',', ';']));
    let pairs = pairs::leading(&sample);
    if !is_spaced && options.columns.is_none() && is_pairs(&sample, pairs.len()) {
        pairs::read(&pairs, lines, options.first_row, graph)?;
    } else {
        let layout = Layout::of(&sample, is_spaced.then_some(Separator::Spaces), options)?;
        table::read(&layout, lines, options, graph)?;
    }
    cleaner.report(graph);
    Ok(())
}

/// Whether to read pairs, given that the sample's first `pairs` rows split in two.
fn is_pairs(sample: &[Line], pairs: usize) -> bool {
    let header = layout::titled_header(sample);
    if pairs < sample.len() {
        // If it is no table either, the fault is in the first line that is no pair.
        let is_table = |separator| layout::splits_all(separator, sample);
        return pairs > 0 && header.is_none() && !Separator::ALL.into_iter().any(is_table);
    }
    // `1 2 0,5` splits in two, and so does a title of two words.
    let is_weighted = |line: &Line| {
        layout::is_spaced_numbers(&line.text) && line.text.split_whitespace().count() == 3
    };
    let has_title = header.is_some_and(|(separator, titles)| {
        titles > 0
            && separator != Separator::Spaces
            && layout::splits_all(separator, &sample[titles..])
    });
    sample.is_empty() || !has_title && !sample.iter().all(is_weighted)
}
