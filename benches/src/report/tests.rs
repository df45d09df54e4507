use std::path::PathBuf;
use std::{env, fs, process};

use clap::Parser;
use serde_json::{Value, json};

use super::charts::figure;
use super::*;

/// A directory that goes when this does.
struct Scratch(PathBuf);

impl Scratch {
    fn new(name: &str) -> Self {
        let path = env::temp_dir().join(format!("recycler-report-{name}-{}", process::id()));
        fs::create_dir_all(&path).unwrap();
        Self(path)
    }

    fn path(&self, name: &str) -> String {
        self.0.join(name).to_str().unwrap().to_owned()
    }

    fn report(&self, options: &[&str]) -> Result<String> {
        let output = self.path("report.html");
        let line = [&["recycler-bench", "report", "--output", &output], options].concat();
        crate::run(crate::Cli::try_parse_from(line)?.command)?;
        Ok(fs::read_to_string(output)?)
    }

    fn report_on(&self, profile: impl AsRef<[u8]>) -> Result<String> {
        fs::write(self.path("saved.json"), profile)?;
        self.report(&["--profile", &self.path("saved.json")])
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

fn site(name: &str, lifespans: &[(u64, f64)]) -> Value {
    let amount = |objects: f64| json!({"objects": objects, "bytes": 32.0 * objects});
    let dead: f64 = lifespans.iter().map(|bucket| bucket.1).sum();
    let buckets = lifespans
        .iter()
        .map(|(from, objects)| json!({"from_bytes": from, "objects": objects}));
    json!({
        "file": name, "line": 7, "column": 9, "type_name": name, "samples": 100,
        "allocated": amount(100.0), "live": amount(100.0 - dead), "died_in_cycle": amount(0.0),
        "lifespans": Vec::from_iter(buckets), "ages": [],
        "threads": [{"name": name, "allocated": amount(100.0), "live": amount(100.0 - dead)}],
    })
}

fn profile(sites: &[Value]) -> String {
    json!({"format": "recycler-profile", "version": 1, "interval_bytes": 0, "bytes_allocated": 3200, "sites": sites})
        .to_string()
}

fn has_label(page: &str, label: &str) -> bool {
    page.contains(&format!(">\n{label}\n</text>"))
}

#[test]
fn a_workload_gets_six_labelled_plots_on_a_page_that_loads_nothing() {
    let scratch = Scratch::new("workload");
    let plots = scratch.path("plots");
    let options = [
        "--quick",
        "--workload=event-queue",
        "--collector=semispace,treadmill",
        "--plots",
        &plots,
    ];
    let page = scratch.report(&options).unwrap();
    assert_eq!(page.matches("<svg").count(), 6);
    for label in [
        "pause (µs, log scale)",
        "99.9%",
        "window (ms, log scale)",
        "heap size (multiples of the live size)",
        "allocation rate over the whole run (MiB/s)",
        "peak object memory (MiB)",
        "mean age at death (KiB allocated)",
        "treadmill",
    ] {
        assert!(has_label(&page, label), "no {label}");
    }
    for absent in ["<script", "<link", "src=", "url(", "NaN", "older-first"] {
        assert!(!page.contains(absent), "{absent}");
    }
    assert!(
        page.contains(&fs::read_to_string(scratch.path("plots/event-queue-pauses.svg")).unwrap())
    );
}

#[test]
fn a_saved_profile_shows_its_shares() {
    let saved = profile(&[site("main.rs", &[(1 << 10, 37.0), (1 << 12, 41.0)])]);
    let scratch = Scratch::new("shares");
    let page = scratch.report_on(&saved).unwrap();
    assert_eq!(page.matches("<svg").count(), 1);
    for label in ["37", "41", "22", "2 KiB", "8 KiB", "main.rs at main.rs:7"] {
        assert!(has_label(&page, label), "no {label}");
    }
    assert!(page.contains("<td>22.0%</td>"));

    let utf16 = [0xfeff]
        .into_iter()
        .chain(saved.encode_utf16())
        .flat_map(u16::to_le_bytes);
    assert_eq!(scratch.report_on(Vec::from_iter(utf16)).unwrap(), page);
}

#[test]
fn names_stay_text() {
    let page = Scratch::new("names")
        .report_on(profile(&[site("&<script>\"\0", &[])]))
        .unwrap();
    assert!(!page.contains("<script") && !page.contains('\0'));
    // In the plot; and the site, the type and the thread in the table.
    assert_eq!(page.matches("&amp;&lt;script&gt;").count(), 4);
}

#[test]
fn extreme_profiles_are_drawn() {
    let scratch = Scratch::new("extreme");
    assert!(
        scratch
            .report_on(profile(&[]))
            .unwrap()
            .contains("It took no samples")
    );
    let widest = site(&"長".repeat(500), &[(0, 30.0), (1 << 63, 70.0)]);
    let page = scratch.report_on(profile(&vec![widest; 40])).unwrap();
    assert!(page.contains("25 of 40 sites") && has_label(&page, "30") && has_label(&page, "70"));
}

#[test]
fn errors_name_the_cause_and_leave_files_alone() {
    let scratch = Scratch::new("errors");
    let error = |outcome: Result<String>| format!("{:#}", outcome.unwrap_err());
    let newer = profile(&[]).replace(r#""version":1"#, r#""version":2"#);
    assert!(error(scratch.report_on(newer)).contains("saved.json: the profile has version 2"));
    assert!(error(scratch.report_on("a T1 O1")).contains("not a saved profile"));
    assert!(error(scratch.report_on(b"\"caf\xe9\"")).contains("neither UTF-8"));
    assert!(!scratch.0.join("report.html").exists());

    fs::write(scratch.path("report.html"), "<!doctype html>\n<p>mine").unwrap();
    assert!(error(scratch.report(&[])).contains("left alone"));
    assert!(
        fs::read_to_string(scratch.path("report.html"))
            .unwrap()
            .ends_with("mine")
    );
}

#[test]
fn figures_have_three_digits_and_no_exponent() {
    let figures = [0.0, 0.001, 0.012345, 1.0, 20.0, 99.96, 100.0, 12345.6].map(figure);
    assert_eq!(
        figures,
        ["0", "0.001", "0.0123", "1", "20", "100", "100", "12346"]
    );
}
