//! Takes out of a line what neither `pairs` nor `table` should see.

use anyhow::{Context, Result};
use recycler_examples::text::Line;

use super::builder::{Builder, Tally};
use super::cells::says_nothing;
use super::preamble::PercentComments;
use super::python;

pub struct Cleaner {
    percent: PercentComments,
    comments: Tally,
    percent_names: Tally,
    attributes: Tally,
}

impl Cleaner {
    pub fn new(percent: PercentComments) -> Self {
        let [comments, percent_names, attributes] = [(); 3].map(|()| Tally::default());
        Self {
            percent,
            comments,
            percent_names,
            attributes,
        }
    }

    pub fn clean(&mut self, Line { number, mut text }: Line) -> Result<Line> {
        if self.percent.include(&text) {
            self.comments.add(number);
            text.clear();
        } else if !says_nothing(&text) {
            if PercentComments::All.include(&text) {
                self.percent_names.add(number);
            }
            text = python::quote_tuples(&text).unwrap_or(text);
            let names =
                python::without_attributes(&text).with_context(|| format!("line {number}"))?;
            if let Some(length) = names.map(str::len) {
                self.attributes.add(number);
                text.truncate(length);
            }
        }
        Ok(Line { number, text })
    }

    pub fn report(&self, graph: &mut Builder) {
        self.comments.report("ignored % comments", graph);
        self.percent_names.report(
            "a leading % is taken for part of a name, not a comment",
            graph,
        );
        self.attributes
            .report("ignored attributes in braces", graph);
    }
}
