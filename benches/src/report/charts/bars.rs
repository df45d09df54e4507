//! Horizontal bars, each with its name and its value.

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::{FONT, GRID_LINE, SIZE, TEXT_SIZE, figure, room_for, shortened, svg, text_style};

const ROW_HEIGHT: u32 = 24;

pub struct Bar {
    pub name: String,
    pub colour: RGBColor,
    pub value: f64,
    /// Written after the bar.
    pub label: String,
}

pub struct Bars {
    pub title: String,
    pub axis: &'static str,
    pub bars: Vec<Bar>,
}

impl Bars {
    pub fn draw(&self) -> Result<String> {
        let rows = self.bars.len().max(1);
        let longest = self.bars.iter().map(|bar| bar.value).fold(0.0, f64::max);
        let names = Vec::from_iter(self.bars.iter().map(|bar| shortened(&bar.name, 32)));
        let labels = self.bars.iter().map(|bar| &bar.label);
        svg(
            &self.title,
            (SIZE.0, 100 + ROW_HEIGHT * rows as u32),
            |area| {
                let mut chart = ChartBuilder::on(area)
                    .margin(8)
                    .margin_left(room_for(names.iter()))
                    .margin_right(room_for(labels))
                    .x_label_area_size(46)
                    .build_cartesian_2d(
                        0.0..if longest > 0.0 { longest } else { 1.0 },
                        0.0..rows as f64,
                    )?;
                chart
                    .configure_mesh()
                    .disable_y_mesh()
                    .max_light_lines(0)
                    .bold_line_style(GRID_LINE)
                    .label_style((FONT, TEXT_SIZE))
                    .x_desc(self.axis)
                    .x_labels(6)
                    .x_label_formatter(&|&value| figure(value))
                    .draw()?;
                for ((bar, name), row) in self.bars.iter().zip(&names).zip((0..rows).rev()) {
                    let middle = row as f64 + 0.5;
                    let corners = [(0.0, middle - 0.35), (bar.value, middle + 0.35)];
                    let plot = chart.plotting_area();
                    plot.draw(&Rectangle::new(corners, bar.colour.filled()))?;
                    plot.draw(
                        &(EmptyElement::at((0.0, middle))
                            + Text::new(name.clone(), (-8, 0), text_style(HPos::Right))),
                    )?;
                    plot.draw(
                        &(EmptyElement::at((bar.value, middle))
                            + Text::new(bar.label.clone(), (6, 0), text_style(HPos::Left))),
                    )?;
                }
                Ok(())
            },
        )
    }
}
