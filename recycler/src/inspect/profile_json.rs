//! The saved form of a profile.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Profile, SiteProfile};

const FORMAT: &str = "recycler-profile";
const VERSION: u64 = 1;

#[derive(Serialize)]
struct Saved<'a> {
    format: &'static str,
    version: u64,
    #[serde(flatten)]
    profile: &'a Profile,
}

/// Read first, since the rest of a newer file may look like anything.
#[derive(Deserialize)]
struct Heading {
    format: Option<String>,
    version: Option<u64>,
}

/// Why a text is not a saved [`Profile`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProfileError {
    /// It is some other kind of file.
    NotAProfile,
    /// A later release wrote it.
    #[non_exhaustive]
    Newer {
        /// The file's version.
        version: u64,
    },
    /// It is cut short, or a part is missing or impossible.
    #[non_exhaustive]
    Damaged {
        /// What is wrong, and where.
        cause: String,
    },
}

fn damaged(cause: impl ToString) -> ProfileError {
    ProfileError::Damaged {
        cause: cause.to_string(),
    }
}

fn check(site: &SiteProfile) -> Result<(), &'static str> {
    let buckets = || site.lifespans.iter().chain(&site.ages);
    let by_thread = site
        .threads
        .iter()
        .flat_map(|thread| [thread.allocated, thread.live]);
    let is_possible = |amount: f64| (0.0..=u64::MAX as f64).contains(&amount);
    if ![site.allocated, site.live, site.died_in_cycle]
        .into_iter()
        .chain(by_thread)
        .flat_map(|estimate| [estimate.objects, estimate.bytes])
        .chain(buckets().map(|bucket| bucket.objects))
        .all(is_possible)
    {
        return Err("an amount is negative or past 64 bits");
    }
    // The margin is for rounding.
    if site.live.objects + site.died_in_cycle.objects > site.allocated.objects * 1.001 {
        return Err("more objects are alive or dead than were allocated");
    }
    if buckets().any(|bucket| bucket.from_bytes.count_ones() > 1) {
        return Err("a bucket does not begin at a power of two");
    }
    Ok(())
}

impl Profile {
    /// The profile as versioned JSON, which `recycler-bench report --profile` draws.
    ///
    /// ```standalone_crate
    /// use recycler::inspect::{Profile, Profiler};
    ///
    /// let profiler = Profiler::with_interval(0)?;
    /// let number = recycler::Gc::new(7);
    /// let profile = profiler.profile();
    /// assert_eq!(Profile::from_json(&profile.to_json())?, profile);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn to_json(&self) -> String {
        let saved = Saved {
            format: FORMAT,
            version: VERSION,
            profile: self,
        };
        serde_json::to_string_pretty(&saved).expect("every key is a string") + "\n"
    }

    /// Reads what [`to_json`](Self::to_json) wrote, in this release or an earlier one.
    ///
    /// # Errors
    ///
    /// If the text is no profile, a damaged one or a newer one.
    pub fn from_json(text: &str) -> Result<Self, ProfileError> {
        let text = text.trim_start_matches('\u{feff}');
        if !text.contains(FORMAT) {
            return Err(ProfileError::NotAProfile);
        }
        let heading: Heading = serde_json::from_str(text).map_err(damaged)?;
        match (heading.format.as_deref(), heading.version) {
            (Some(FORMAT), Some(VERSION)) => {}
            (Some(FORMAT), Some(version @ VERSION..)) => {
                return Err(ProfileError::Newer { version });
            }
            (Some(FORMAT), _) => return Err(damaged("`version` is missing or zero")),
            _ => return Err(ProfileError::NotAProfile),
        }
        let profile: Self = serde_json::from_str(text).map_err(damaged)?;
        for (number, site) in (1..).zip(&profile.sites) {
            check(site).map_err(|cause| damaged(format!("in site {number}, {cause}")))?;
        }
        Ok(profile)
    }
}

impl fmt::Display for ProfileError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotAProfile => write!(
                formatter,
                "not a saved profile: it lacks \"format\": \"{FORMAT}\""
            ),
            Self::Newer { version } => write!(
                formatter,
                "the profile has version {version}, newer than the version {VERSION} that this release reads"
            ),
            Self::Damaged { cause } => write!(formatter, "the profile is damaged: {cause}"),
        }
    }
}

impl std::error::Error for ProfileError {}
