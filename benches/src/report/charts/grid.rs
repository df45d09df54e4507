//! A heat map: a histogram in each row, with a last column for what the histogram leaves out.

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::{Area, BLUE, GRID_LINE, VERMILION, room_for, shortened, svg, text_style};

const WIDTH: i32 = 1320;
const LAST_COLUMN_WIDTH: i32 = 90;
const ROW_HEIGHT: i32 = 28;

/// Shares from 0 to 1.
pub struct GridRow {
    pub name: String,
    pub shares: Vec<f64>,
    pub last_share: f64,
}

pub struct Grid {
    pub title: &'static str,
    pub axis: &'static str,
    /// The bounds of the columns: one more than a row has shares.
    pub bounds: Vec<String>,
    pub last_column: &'static str,
    pub rows: Vec<GridRow>,
}

impl Grid {
    pub fn draw(&self) -> Result<String> {
        let names = Vec::from_iter(self.rows.iter().map(|row| shortened(&row.name, 56)));
        let names_width = room_for(names.iter()) as i32;
        let bottom = ROW_HEIGHT * self.rows.len() as i32;
        let last_left = WIDTH - LAST_COLUMN_WIDTH;
        let width = (last_left - 50 - names_width) / (self.bounds.len() as i32 - 1).max(1);
        let lefts = || (names_width..).step_by(width as usize);
        svg(self.title, (WIDTH as u32, bottom as u32 + 96), |area| {
            for ((row, name), top) in self
                .rows
                .iter()
                .zip(&names)
                .zip((0..).step_by(ROW_HEIGHT as usize))
            {
                let name_at = (names_width - 10, top + ROW_HEIGHT / 2);
                area.draw_text(name, &text_style(HPos::Right), name_at)?;
                for (&share, left) in row.shares.iter().zip(lefts()) {
                    draw_cell(area, (left, top), width, share, BLUE)?;
                }
                draw_cell(
                    area,
                    (last_left, top),
                    LAST_COLUMN_WIDTH - 8,
                    row.last_share,
                    VERMILION,
                )?;
            }
            let (centred, marks_y) = (text_style(HPos::Center), bottom + 16);
            let bounds = self.bounds.iter().zip(lefts());
            for (bound, x) in bounds.step_by((64 / width) as usize + 1) {
                area.draw(&PathElement::new([(x, bottom), (x, bottom + 5)], BLACK))?;
                area.draw_text(bound, &centred, (x, marks_y))?;
            }
            area.draw_text(
                self.last_column,
                &centred,
                (last_left + LAST_COLUMN_WIDTH / 2 - 4, marks_y),
            )?;
            Ok(area.draw_text(
                self.axis,
                &centred,
                ((names_width + last_left) / 2, marks_y + 26),
            )?)
        })
    }
}

fn draw_cell(
    area: &Area<'_>,
    (left, top): (i32, i32),
    width: i32,
    share: f64,
    colour: RGBColor,
) -> Result<()> {
    let corners = [(left, top), (left + width, top + ROW_HEIGHT)];
    // The root shows small shares; the cap keeps black figures readable on large ones.
    area.draw(&Rectangle::new(
        corners,
        colour.mix(0.65 * share.sqrt()).filled(),
    ))?;
    area.draw(&Rectangle::new(corners, GRID_LINE))?;
    if share >= 0.005 {
        let middle = (left + width / 2, top + ROW_HEIGHT / 2);
        area.draw_text(
            &format!("{:.0}", 100.0 * share),
            &text_style(HPos::Center),
            middle,
        )?;
    }
    Ok(())
}
