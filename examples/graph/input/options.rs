//! What a user can state where a file is ambiguous.

use std::num::NonZeroUsize;
use std::str::FromStr;

#[derive(Default)]
pub struct Options {
    pub columns: Option<Columns>,
    pub first_row: FirstRow,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum FirstRow {
    #[default]
    Unknown,
    Header,
    Edge,
}

/// Where an edge starts and ends.
pub enum Columns {
    /// Counted from zero.
    Numbered([usize; 2]),
    Named([String; 2]),
}

impl FromStr for Columns {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = "expected two different columns, such as 2,3 or caller,callee";
        let [from, to] = text.split(',').map(str::trim).collect::<Vec<_>>()[..] else {
            return Err(EXPECTED);
        };
        if from.is_empty() || to.is_empty() || from.eq_ignore_ascii_case(to) {
            return Err(EXPECTED);
        }
        match [from, to].map(|column| column.parse().map(NonZeroUsize::new)) {
            [Ok(Some(from)), Ok(Some(to))] => Ok(Self::Numbered([from.get() - 1, to.get() - 1])),
            [Ok(_), Ok(_)] => Err("columns are counted from 1"),
            _ => Ok(Self::Named([from, to].map(str::to_owned))),
        }
    }
}
