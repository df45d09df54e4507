//! The page around the plots. Every text is escaped here; plotters escapes those in an SVG.

use std::fmt;

/// How a report is recognised.
pub const START: &str = "<!doctype html>\n<!-- recycler-bench report -->\n";

const HEAD: &str = r#"<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Recycler report</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff; margin: 0; padding: 8px 24px 48px; }
h2 { border-top: 1px solid #ccc; padding-top: 20px; margin-bottom: 4px; }
p { max-width: 62em; }
nav a { margin-right: 1.2em; color: #005a8c; }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, max(560px, 30%)), 1fr)); gap: 20px 32px; }
figure { margin: 0; }
figure.wide { grid-column: 1 / -1; }
svg { display: block; width: 100%; height: auto; max-height: 90vh; }
figcaption { font-size: 13px; color: #444; }
.table { overflow-x: auto; margin-top: 24px; }
table { width: 100%; border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { padding: 3px 12px; border-bottom: 1px solid #ddd; text-align: right; white-space: nowrap; }
tr > .name { text-align: left; white-space: normal; overflow-wrap: break-word; max-width: 36em; }
</style>
<h1>Recycler report</h1>"#;

fn escaped(text: &str) -> String {
    html_escape::encode_text(text).replace(char::is_control, " ")
}

pub struct Section {
    /// For links and file names: letters and hyphens.
    pub id: String,
    pub title: String,
    pub introduction: String,
    pub figures: Vec<Figure>,
    pub table: Table,
}

pub struct Figure {
    pub id: &'static str,
    pub svg: String,
    pub caption: String,
    pub is_wide: bool,
}

impl Figure {
    pub fn new(id: &'static str, svg: String, caption: &str) -> Self {
        Self {
            id,
            svg,
            caption: caption.to_owned(),
            is_wide: false,
        }
    }
}

pub struct Table {
    pub titles: Vec<&'static str>,
    /// This many columns at the start hold names, and the rest figures.
    pub name_columns: usize,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    fn write_row(
        &self,
        page: &mut fmt::Formatter<'_>,
        tag: &str,
        cells: &[impl AsRef<str>],
    ) -> fmt::Result {
        page.write_str("<tr>")?;
        for (column, cell) in cells.iter().enumerate() {
            let class = if column < self.name_columns {
                r#" class="name""#
            } else {
                ""
            };
            write!(page, "<{tag}{class}>{}</{tag}>", escaped(cell.as_ref()))?;
        }
        page.write_str("</tr>\n")
    }
}

impl fmt::Display for Section {
    fn fmt(&self, page: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            page,
            r#"<h2 id="{}">{}</h2>"#,
            self.id,
            escaped(&self.title)
        )?;
        writeln!(page, "<p>{}</p>", escaped(&self.introduction))?;
        writeln!(page, r#"<div class="figures">"#)?;
        for Figure {
            svg,
            caption,
            is_wide,
            ..
        } in &self.figures
        {
            let (class, caption) = (
                if *is_wide { r#" class="wide""# } else { "" },
                escaped(caption),
            );
            writeln!(
                page,
                "<figure{class}>{svg}<figcaption>{caption}</figcaption></figure>"
            )?;
        }
        writeln!(page, r#"</div><div class="table"><table>"#)?;
        let table = &self.table;
        table.write_row(page, "th", &table.titles)?;
        table
            .rows
            .iter()
            .try_for_each(|row| table.write_row(page, "td", row))?;
        writeln!(page, "</table></div>")
    }
}

pub fn render(sections: &[Section]) -> String {
    let link = |section: &Section| {
        format!(
            r##"<a href="#{}">{}</a> "##,
            section.id,
            escaped(&section.title)
        )
    };
    let links: String = sections
        .iter()
        .filter(|_| sections.len() > 1)
        .map(link)
        .collect();
    let body: String = sections.iter().map(Section::to_string).collect();
    format!("{START}{HEAD}\n<nav>{links}</nav>\n{body}</html>\n")
}
