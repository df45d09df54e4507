//! Plain-text tables.

use std::fmt;

/// Columns of figures, aligned right, and a last one of names. There is no final line break.
pub(super) fn write_table<const COLUMNS: usize>(
    formatter: &mut fmt::Formatter<'_>,
    titles: [&str; COLUMNS],
    rows: impl Iterator<Item = [String; COLUMNS]>,
) -> fmt::Result {
    let lines: Vec<_> = [titles.map(str::to_owned)]
        .into_iter()
        .chain(rows)
        .collect();
    let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max();
    let widths: Vec<usize> = (0..COLUMNS - 1).filter_map(width).collect();
    for (number, line) in lines.iter().enumerate() {
        if number > 0 {
            writeln!(formatter)?;
        }
        for (cell, &width) in line.iter().zip(&widths) {
            write!(formatter, "{cell:>width$}  ")?;
        }
        // A loaded profile's names must not steer the terminal.
        formatter.write_str(&line[COLUMNS - 1].replace(char::is_control, " "))?;
    }
    Ok(())
}

pub(super) fn in_units(bytes: f64) -> String {
    let (mut amount, mut unit) = (bytes, "B");
    for larger in ["KiB", "MiB", "GiB", "TiB"] {
        if amount >= 1024.0 {
            (amount, unit) = (amount / 1024.0, larger);
        }
    }
    let decimals = usize::from(amount.fract() != 0.0 && unit != "B");
    format!("{amount:.decimals$} {unit}")
}
