//! Lifetimes per site: of a built-in workload, and of a profile that a program saved.

use anyhow::Result;
use recycler::compat::{self, Collector, HeapConfig, Pretenuring};
use recycler::inspect::{Profile, SiteProfile};

use super::charts::{self, Bar, Bars, Grid, GridRow};
use super::page::{Figure, Section, Table};
use crate::output;
use crate::workloads::{Program, Scale, site_name};

/// The table has every site; a plot has the largest.
const MOST_PLOTTED_SITES: usize = 25;
const MOST_COLUMNS: u32 = 20;

pub fn of_workload(program: Program, scale: Scale) -> Result<Figure> {
    // A nursery this small sees even the quick workloads' objects die.
    const NURSERY_BYTES: usize = 32 << 10;
    let mut config = HeapConfig::default();
    config.pretenuring = Pretenuring::Profile;
    config.nursery_bytes = Some(NURSERY_BYTES);
    let bar = |site: &compat::SiteProfile| Bar {
        name: site_name(site.site).map_or_else(|| format!("site {}", site.site.0), str::to_owned),
        colour: charts::BLUE,
        value: site.mean_age_at_death.unwrap_or(0.0) / 1024.0,
        label: match (site.mean_age_at_death, site.survival) {
            (None, _) => "none found dead".to_owned(),
            (Some(age), survival) => format!(
                "{}; {:.0}% survive",
                charts::figure(age / 1024.0),
                100.0 * survival.unwrap_or(0.0)
            ),
        },
    };
    let profile = program.run(scale, Collector::Gen2, &config)?.profile;
    let chart = Bars {
        title: format!("Lifetimes per site: {program}"),
        axis: "mean age at death (KiB allocated)",
        bars: profile.iter().map(bar).collect(),
    };
    let caption = format!(
        "Under gen2 with a nursery of {} KiB. An object's age runs until the collection that finds it dead. \
         The share is of those that survive their first collection.",
        NURSERY_BYTES >> 10
    );
    Ok(Figure::new("lifetimes", chart.draw()?, &caption))
}

pub fn saved_profile(name: &str, profile: &Profile) -> Result<Section> {
    let rate = match profile.interval_bytes {
        0 => "Every object was sampled.".to_owned(),
        bytes => format!(
            "The figures are estimates, from one sample per {}.",
            output::bytes(bytes)
        ),
    };
    let empty = if profile.sites.is_empty() {
        " It took no samples: allocate more, or use a shorter interval."
    } else {
        ""
    };
    let row = |site: &SiteProfile| {
        vec![
            format!("{}:{}:{}", site.file, site.line, site.column),
            site.type_name.clone(),
            Vec::from_iter(site.threads.iter().map(|thread| &*thread.name)).join(", "),
            output::bytes(site.live.bytes as u64),
            output::bytes(site.allocated.bytes as u64),
            format!("{:.0}", site.allocated.objects),
            output::percent(site.live_share()),
            output::percent(site.cycle_share()),
            site.samples.to_string(),
        ]
    };
    Ok(Section {
        id: "profile".to_owned(),
        title: format!("Profile: {name}"),
        introduction: format!(
            "The program allocated {} while the profiler ran. {rate}{empty}",
            output::bytes(profile.bytes_allocated)
        ),
        figures: Vec::from_iter(lifespans(&profile.sites)?),
        table: Table {
            titles: vec![
                "site",
                "type",
                "threads",
                "live",
                "allocated",
                "objects",
                "alive",
                "died in cycle",
                "samples",
            ],
            name_columns: 3,
            rows: profile.sites.iter().map(row).collect(),
        },
    })
}

/// How many bits a lifespan takes to write, which numbers the buckets.
fn bits(bytes: u64) -> u32 {
    u64::BITS - bytes.leading_zeros()
}

/// The least lifespan that takes this many bits.
fn least_lifespan(bits: u32) -> String {
    const UNITS: [&str; 7] = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    bits.checked_sub(1).map_or("0".to_owned(), |exponent| {
        format!("{} {}", 1 << (exponent % 10), UNITS[exponent as usize / 10])
    })
}

fn lifespans(sites: &[SiteProfile]) -> Result<Option<Figure>> {
    if sites.is_empty() {
        return Ok(None);
    }
    let plotted = &sites[..sites.len().min(MOST_PLOTTED_SITES)];
    let used = || {
        plotted
            .iter()
            .flat_map(|site| &site.lifespans)
            .map(|bucket| bits(bucket.from_bytes))
    };
    let last = used().max().unwrap_or(0);
    // The first column also takes all that is shorter.
    let first = used()
        .min()
        .unwrap_or(0)
        .max(last.saturating_sub(MOST_COLUMNS - 1));
    let row = |site: &SiteProfile| {
        let mut shares = vec![0.0; (last - first + 1) as usize];
        for bucket in &site.lifespans {
            let column = bits(bucket.from_bytes).saturating_sub(first);
            shares[column as usize] += (bucket.objects / site.allocated.objects).min(1.0);
        }
        let file = site.file.rsplit(['/', '\\']).next().unwrap_or_default();
        let outer_type = site.type_name.split('<').next().unwrap_or_default();
        let short_type = outer_type.rsplit("::").next().unwrap_or_default();
        GridRow {
            name: format!("{short_type} at {file}:{}", site.line),
            shares,
            last_share: site.live_share(),
        }
    };
    let chart = Grid {
        title: "Lifetimes per site (% of the site's objects)",
        axis: "lifespan (bytes that the program allocated meanwhile, log scale)",
        bounds: [0]
            .into_iter()
            .chain(first + 1..=last + 1)
            .map(least_lifespan)
            .collect(),
        last_column: "still alive",
        rows: plotted.iter().map(row).collect(),
    };
    let caption = format!(
        "{} of {} sites, the most live bytes first. A lifespan ends when the collector finds the object dead, \
         which can be some MiB after its last use.",
        plotted.len(),
        sites.len()
    );
    Ok(Some(Figure {
        is_wide: true,
        ..Figure::new("lifetimes", chart.draw()?, &caption)
    }))
}
