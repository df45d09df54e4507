//! A line for each collector, with the legend beside the plot.

use std::ops::Range;

use anyhow::Result;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::{Area, FONT, GRID_LINE, SIZE, TEXT_SIZE, figure, svg, text_style};

const LEGEND_WIDTH: u32 = 150;

#[derive(Clone, Copy)]
pub enum Stroke {
    Thick,
    Solid,
    Dashed,
    Dotted,
}

#[derive(Clone, Copy)]
pub struct Pen(pub RGBColor, pub Stroke);

impl Pen {
    /// `points` are pixels of `area`.
    fn draw(self, area: &Area<'_>, points: Vec<(i32, i32)>) -> Result<()> {
        let Self(colour, stroke) = self;
        let style = colour.stroke_width(2);
        match (stroke, &points[..]) {
            (_, &[only]) => area.draw(&Circle::new(only, 3, colour.filled()))?,
            (Stroke::Thick, _) => area.draw(&PathElement::new(points, colour.stroke_width(3)))?,
            (Stroke::Solid, _) => area.draw(&PathElement::new(points, style))?,
            (Stroke::Dashed, _) => area.draw(&DashedPathElement::new(points, 10, 5, style))?,
            (Stroke::Dotted, _) => area.draw(&DashedPathElement::new(points, 3, 4, style))?,
        }
        Ok(())
    }
}

pub struct Line {
    pub name: String,
    pub pen: Pen,
    pub points: Vec<(f64, f64)>,
}

/// The marks of an axis. A logarithmic one is plotted by its exponents.
pub struct Axis {
    title: &'static str,
    range: Range<f64>,
    most_marks: usize,
    is_logarithmic: bool,
    label: fn(f64) -> String,
}

impl Axis {
    pub fn linear(
        title: &'static str,
        range: Range<f64>,
        most_marks: usize,
        label: fn(f64) -> String,
    ) -> Self {
        Self {
            title,
            range,
            most_marks,
            is_logarithmic: false,
            label,
        }
    }

    /// Spans the powers of ten around the positive `values`.
    pub fn logarithmic(title: &'static str, values: impl Iterator<Item = f64>) -> Self {
        let exponents = Vec::from_iter(values.filter(|&value| value > 0.0).map(f64::log10));
        let lowest = exponents
            .iter()
            .copied()
            .reduce(f64::min)
            .unwrap_or(0.0)
            .floor();
        let highest = exponents.into_iter().fold(lowest + 1.0, f64::max).ceil();
        Self {
            title,
            range: lowest..highest,
            most_marks: (highest - lowest) as usize + 1,
            is_logarithmic: true,
            label: |exponent| figure(10f64.powf(exponent)),
        }
    }

    fn place(&self, value: f64) -> Option<f64> {
        Some(if self.is_logarithmic {
            value.log10()
        } else {
            value
        })
        .filter(|place| place.is_finite())
    }
}

pub struct Lines<'a> {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub lines: &'a [Line],
}

impl Lines<'_> {
    pub fn draw(&self) -> Result<String> {
        svg(&self.title, SIZE, |area| {
            let (plot, legend) = area.split_horizontally(SIZE.0 - LEGEND_WIDTH);
            self.draw_plot(&plot)?;
            for (line, y) in self.lines.iter().zip((16..).step_by(24)) {
                line.pen.draw(&legend, vec![(0, y), (26, y)])?;
                legend.draw_text(&line.name, &text_style(HPos::Left), (32, y))?;
            }
            Ok(())
        })
    }

    fn draw_plot(&self, area: &Area<'_>) -> Result<()> {
        let Self { x, y, .. } = self;
        let mut chart = ChartBuilder::on(area)
            .margin(8)
            .margin_right(30)
            .x_label_area_size(46)
            .y_label_area_size(72)
            .build_cartesian_2d(x.range.clone(), y.range.clone())?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID_LINE)
            .label_style((FONT, TEXT_SIZE))
            .x_desc(x.title)
            .y_desc(y.title)
            .x_labels(x.most_marks)
            .y_labels(y.most_marks)
            .x_label_formatter(&|&place| (x.label)(place))
            .y_label_formatter(&|&place| (y.label)(place))
            .draw()?;
        let (left, top) = area.get_base_pixel();
        let pixel = |&(across, up): &(f64, f64)| {
            let (across, down) = chart.backend_coord(&(x.place(across)?, y.place(up)?));
            Some((across - left, down - top))
        };
        // The first line is drawn last, on top.
        for line in self.lines.iter().rev() {
            let mut points = Vec::from_iter(line.points.iter().filter_map(pixel));
            points.dedup();
            if !points.is_empty() {
                line.pen.draw(area, points)?;
            }
        }
        Ok(())
    }
}
