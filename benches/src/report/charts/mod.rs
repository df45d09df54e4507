//! The three kinds of plot, drawn as SVG.

mod bars;
mod grid;
mod lines;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

pub use self::bars::{Bar, Bars};
pub use self::grid::{Grid, GridRow};
pub use self::lines::{Axis, Line, Lines, Pen, Stroke};

/// From Okabe and Ito's palette, which colour-blind readers can tell apart.
pub const BLUE: RGBColor = RGBColor(0, 114, 178);
pub const GREEN: RGBColor = RGBColor(0, 158, 115);
pub const ORANGE: RGBColor = RGBColor(230, 159, 0);
pub const PURPLE: RGBColor = RGBColor(204, 121, 167);
pub const VERMILION: RGBColor = RGBColor(213, 94, 0);
const GRID_LINE: RGBColor = RGBColor(225, 225, 225);

const SIZE: (u32, u32) = (660, 400);
const FONT: &str = "sans-serif";
/// Plotters draws SVG text a fifth smaller than it is asked to.
const TEXT_SIZE: u32 = 16;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// Gives `draw` the area under the title.
fn svg(
    title: &str,
    size: (u32, u32),
    draw: impl FnOnce(&Area<'_>) -> Result<()>,
) -> Result<String> {
    let mut svg = String::new();
    {
        let whole = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        whole.fill(&WHITE)?;
        let (heading, rest) = whole.split_vertically(36);
        let bold = (FONT, TEXT_SIZE + 3, FontStyle::Bold)
            .into_font()
            .color(&BLACK);
        heading.draw_text(
            title,
            &bold.pos(Pos::new(HPos::Left, VPos::Center)),
            (8, 16),
        )?;
        draw(&rest)?;
        whole.present()?;
    }
    Ok(svg)
}

/// Centred on its line.
fn text_style(alignment: HPos) -> TextStyle<'static> {
    TextStyle::from((FONT, TEXT_SIZE)).pos(Pos::new(alignment, VPos::Center))
}

/// The end of `name`, in at most `most` characters that XML allows.
fn shortened(name: &str, most: usize) -> String {
    let name = name.replace(char::is_control, " ");
    match name.chars().count().checked_sub(most) {
        Some(excess @ 1..) => ['…']
            .into_iter()
            .chain(name.chars().skip(excess + 1))
            .collect(),
        _ => name,
    }
}

/// Three significant digits, or more for a large number, and no exponent.
pub fn figure(number: f64) -> String {
    let decimals = (2.0 - number.log10().floor()).clamp(0.0, 9.0) as usize;
    let text = format!("{number:.decimals$}");
    if decimals == 0 {
        return text;
    }
    text.trim_end_matches('0').trim_end_matches('.').to_owned()
}

/// In pixels. Without a font to measure, it takes every character to be wide.
fn room_for<'a>(texts: impl Iterator<Item = &'a String>) -> u32 {
    20 + 7 * texts.map(|text| text.chars().count()).max().unwrap_or(0) as u32
}
