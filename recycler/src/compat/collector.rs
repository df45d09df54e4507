//! The list of plans.

use super::age::{AgeBased, Window};
use super::api::config::HeapConfig;
use super::api::error::Error;
use super::api::heap::Workload;
use super::counting::{Concurrent, Counting, CycleSearch};
use super::generational::Generational;
use super::parts::plan::Plan;
use super::parts::state::State;
use super::runtime::Runtime;
use super::tracing::{MarkSweep, Semispace, Treadmill};
use std::fmt;

/// A collector that can stand behind a [`Heap`](super::Heap).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Collector {
    /// The real [`Gc`](crate::Gc), with its collector thread.
    Recycler,
    /// Reference counting with Bacon and Rajan's synchronous cycle collection.
    Synchronous,
    /// Reference counting with Lins's lazy mark-scan, root by root.
    Lins,
    /// Stop-the-world parallel marking, with size-class free lists.
    MarkSweep,
    /// Cheney's copying collector.
    Semispace,
    /// Baker's incremental, non-moving treadmill.
    Treadmill,
    /// A copying nursery and an old generation.
    Gen2,
    /// A copying nursery and two older generations.
    Gen3,
    /// A window that sweeps from the oldest objects to the youngest, and wraps.
    OlderFirst,
    /// A window fixed on the oldest objects.
    OldestOnly,
    /// A window fixed on the youngest objects.
    YoungestOnly,
}

impl Collector {
    /// Every collector.
    pub const ALL: &[Self] = &[
        Self::Recycler,
        Self::Synchronous,
        Self::Lins,
        Self::MarkSweep,
        Self::Semispace,
        Self::Treadmill,
        Self::Gen2,
        Self::Gen3,
        Self::OlderFirst,
        Self::OldestOnly,
        Self::YoungestOnly,
    ];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Recycler => "recycler",
            Self::Synchronous => "sync",
            Self::Lins => "lins",
            Self::MarkSweep => "mark-sweep",
            Self::Semispace => "semispace",
            Self::Treadmill => "treadmill",
            Self::Gen2 => "gen2",
            Self::Gen3 => "gen3",
            Self::OlderFirst => "older-first",
            Self::OldestOnly => "oldest-only",
            Self::YoungestOnly => "youngest-only",
        }
    }

    /// Whether the barrier, stack markers and pretenuring of a [`HeapConfig`] apply.
    pub fn is_generational(self) -> bool {
        matches!(self, Self::Gen2 | Self::Gen3)
    }

    /// Whether [`HeapConfig::nursery_bytes`] applies.
    pub fn has_nursery(self) -> bool {
        self.is_generational()
            || matches!(
                self,
                Self::OlderFirst | Self::OldestOnly | Self::YoungestOnly
            )
    }

    /// Runs `workload` on a new heap. Fails only if `config` cannot be met.
    pub fn run<W: Workload>(self, config: &HeapConfig, workload: W) -> Result<W::Output, Error> {
        fn on<W: Workload, P: Plan>(
            config: &HeapConfig,
            workload: W,
            plan: impl FnOnce(&mut State) -> P,
        ) -> W::Output {
            workload.run(&mut Runtime::new(config, plan))
        }

        config.validate()?;
        Ok(match self {
            Self::Recycler => on(config, workload, |_| Concurrent::new(config)),
            Self::Synchronous => on(config, workload, |_| {
                Counting::new(config, CycleSearch::AllRoots)
            }),
            Self::Lins => on(config, workload, |_| {
                Counting::new(config, CycleSearch::RootByRoot)
            }),
            Self::MarkSweep => on(config, workload, |_| MarkSweep::new(config)),
            Self::Semispace => on(config, workload, |_| Semispace::new()),
            Self::Treadmill => on(config, workload, Treadmill::new),
            Self::Gen2 => on(config, workload, |state| {
                Generational::new(config, state, 2)
            }),
            Self::Gen3 => on(config, workload, |state| {
                Generational::new(config, state, 3)
            }),
            Self::OlderFirst => on(config, workload, |_| {
                AgeBased::new(config, Window::Sweeping)
            }),
            Self::OldestOnly => on(config, workload, |_| AgeBased::new(config, Window::Oldest)),
            Self::YoungestOnly => on(config, workload, |_| {
                AgeBased::new(config, Window::Youngest)
            }),
        })
    }
}

impl fmt::Display for Collector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
