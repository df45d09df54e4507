//! The outcome of a profiling run, and the advice file made from it.

use super::handles::Site;
use std::fmt;
use std::str::FromStr;

/// What a profiling run saw of one site's objects, large ones aside.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SiteProfile {
    /// The site.
    pub site: Site,
    /// Objects allocated.
    pub objects: u64,
    /// Their size.
    pub bytes: u64,
    /// The share that survived their first collection, among those that met one.
    pub survival: Option<f64>,
    /// Bytes allocated, on average, between an object's birth and the collection that found it dead.
    pub mean_age_at_death: Option<f64>,
    /// Bytes that collections moved.
    pub copied_bytes: u64,
}

/// The sites to allocate old. `Display` writes the advice file, and `FromStr` reads it.
///
/// ```
/// use recycler::compat::{Advice, Site};
///
/// let advice: Advice = "recycler-advice 1\nsite 7\nend 1\n".parse()?;
/// assert_eq!(advice.sites(), [Site(7)]);
/// # Ok::<(), recycler::compat::AdviceError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Advice {
    /// Sorted, without repeats.
    sites: Vec<Site>,
}

const MAGIC: &str = "recycler-advice";
const VERSION: u64 = 1;

impl Advice {
    /// The share of survivors above which a site is usually worth pretenuring.
    pub const DEFAULT_CUTOFF: f64 = 0.8;

    /// The sites at which at least the share `cutoff` survived their first collection.
    pub fn from_profile(profile: &[SiteProfile], cutoff: f64) -> Self {
        let long_lived = |row: &&SiteProfile| row.survival.is_some_and(|share| share >= cutoff);
        profile
            .iter()
            .filter(long_lived)
            .map(|row| row.site)
            .collect()
    }

    /// The sites, in order.
    pub fn sites(&self) -> &[Site] {
        &self.sites
    }

    #[inline]
    pub(in crate::compat) fn contains(&self, site: Site) -> bool {
        self.sites.binary_search(&site).is_ok()
    }
}

impl FromIterator<Site> for Advice {
    fn from_iter<I: IntoIterator<Item = Site>>(sites: I) -> Self {
        let mut sites = Vec::from_iter(sites);
        sites.sort_unstable();
        sites.dedup();
        Self { sites }
    }
}

impl fmt::Display for Advice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{MAGIC} {VERSION}")?;
        self.sites
            .iter()
            .try_for_each(|site| writeln!(f, "site {}", site.0))?;
        writeln!(f, "end {}", self.sites.len())
    }
}

impl FromStr for Advice {
    type Err = AdviceError;

    fn from_str(text: &str) -> Result<Self, AdviceError> {
        let mut lines = (1..)
            .zip(text.trim_start_matches('\u{feff}').lines().map(str::trim))
            .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
            .map(|(number, line)| (number, keyword_and_number(line)));
        match lines.next() {
            Some((_, Some((MAGIC, VERSION)))) => {}
            Some((_, Some((MAGIC, version)))) if version > VERSION => {
                return Err(AdviceError::Newer { version });
            }
            _ => return Err(AdviceError::NotAdvice),
        }
        let mut sites = Vec::new();
        while let Some((line, content)) = lines.next() {
            let damaged = |line, cause| AdviceError::Damaged { line, cause };
            match content {
                Some(("site", site)) => sites.push(Site(
                    site.try_into()
                        .map_err(|_| damaged(line, "the site is past 4294967295"))?,
                )),
                Some(("end", count)) if count != sites.len() as u64 => {
                    return Err(damaged(line, "`end` does not give the number of sites"));
                }
                Some(("end", _)) => {
                    return match lines.next() {
                        Some((line, _)) => Err(damaged(line, "there is text after `end`")),
                        None => Ok(sites.into_iter().collect()),
                    };
                }
                _ => return Err(damaged(line, "expected `site NUMBER` or `end COUNT`")),
            }
        }
        Err(AdviceError::Truncated)
    }
}

fn keyword_and_number(line: &str) -> Option<(&str, u64)> {
    let (keyword, number) = line.split_once(char::is_whitespace)?;
    Some((keyword, number.trim().parse().ok()?))
}

/// Why a text is not usable [`Advice`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AdviceError {
    /// The first line is not the format's.
    NotAdvice,
    /// A later release wrote the file.
    Newer {
        /// The file's version.
        version: u64,
    },
    /// A line makes no sense.
    Damaged {
        /// Its number, from 1.
        line: usize,
        /// What is wrong with it.
        cause: &'static str,
    },
    /// The `end` line is missing.
    Truncated,
}

impl fmt::Display for AdviceError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotAdvice => write!(
                f,
                "not an advice file: it does not begin with `{MAGIC} {VERSION}`"
            ),
            Self::Newer { version } => write!(
                f,
                "the advice has version {version}, newer than the version {VERSION} that this release reads"
            ),
            Self::Damaged { line, cause } => {
                write!(f, "the advice is damaged at line {line}: {cause}")
            }
            Self::Truncated => f.write_str("the advice is damaged: it stops before its `end` line"),
        }
    }
}

impl std::error::Error for AdviceError {}
