//! One pass of the Bacon–Rajan cycle collector, in steps that can be interrupted.
//!
//! Marking, scanning and partitioning only *propose* candidate sets, from edges
//! that mutators may have changed since. Safety rests on `verdict` alone.

mod deferral;
mod entries;
mod graph;
mod mark;
mod partition;
mod scan;
mod small;
mod verdict;

use std::collections::VecDeque;
use std::ops::Range;

use self::deferral::Deferral;
use self::graph::{Colour, Graph};
use self::partition::{CandidateSet, Partition};
use self::verdict::Trial;
use super::forks::expose;
use super::{Core, LOOKAHEAD};
use crate::heap::{NEAR_BYTES, Object, State};

/// A young pass that has marked so few objects and edges is cheap to repeat.
const MOST_MARKED_AGAIN: usize = 2048;

/// Batch sizes. Tests make them tiny.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    /// Roots of one young pass: few enough that their cycles stay in the cache.
    pub(crate) young_roots: usize,
    /// Objects of one young pass. What lies beyond is left to a full pass.
    pub(crate) young_objects: usize,
    /// Objects of a cycle that skips trial deletion; zero for none, and at most 32 count.
    pub(crate) small_cycle_objects: usize,
    /// The search for such a cycle follows edges that reach further than this last.
    pub(crate) near_bytes: usize,
    /// Edges whose targets marking pins while it holds their sources' locks.
    pub(crate) frozen_edges: usize,
    /// Objects and edges of one step.
    pub(crate) step_work: usize,
    /// Objects whose sets share the cut for their Δ-test.
    pub(crate) verdict_objects: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            young_roots: 1024,
            young_objects: 32 << 10,
            small_cycle_objects: small::MOST_OBJECTS,
            near_bytes: NEAR_BYTES,
            frozen_edges: 4096,
            step_work: 8192,
            verdict_objects: 4096,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scope {
    /// Stops at survivors of earlier passes, and ends within its round.
    Young,
    /// Follows every edge, over many rounds.
    Full,
}

impl Scope {
    /// A full pass ages what it takes, and a young pass takes nothing old. A dead
    /// object can still be gray from an earlier pass, until its value has been dropped.
    #[inline]
    fn holds(self, state: State) -> bool {
        state.is_gray() && !state.is_dead() && state.is_old() == (self == Self::Full)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Idle,
    SmallCycles,
    TakeRoots,
    MarkGray,
    Scan,
    CollectWhite,
    SigmaPreparation,
    Verdict,
    Finalizing,
    Unpin,
}

/// How much more a step may do.
struct Budget(isize);

impl Budget {
    #[inline]
    fn spend(&mut self, work: usize) {
        self.0 -= work as isize;
    }

    #[inline]
    fn is_spent(&self) -> bool {
        self.0 <= 0
    }
}

pub(super) struct Pass {
    scope: Scope,
    limits: Limits,
    stage: Stage,
    /// How far the current stage has come through its list.
    cursor: usize,
    roots: Vec<Object>,
    /// The pass admits no more objects than this. For a full scope, less makes it a near pass.
    most_objects: usize,
    /// The first so many nodes are roots.
    root_nodes: usize,
    /// The objects and edges that marking has looked at.
    marked: usize,
    /// Gray objects that the shortcut for small cycles has given up on.
    tried: Vec<Object>,
    /// The young roots that were waiting before that shortcut and its destructors ran.
    earlier_roots: Option<usize>,
    graph: Graph,
    /// The nodes of weak maps' entries, once for each edge that marking has found to them.
    entries: Vec<u32>,
    /// Objects that turned black after the scan had passed them.
    blackening: Vec<u32>,
    partition: Partition,
    /// The sets that have passed Σ, and share one cut.
    trials: VecDeque<Trial>,
    /// While a set is being destroyed: its part of the partition's members.
    condemned: Range<u32>,
    /// The set whose finalizers run before the next step.
    finalizing: Option<CandidateSet>,
    deferral: Option<Deferral>,
}

impl Pass {
    pub(super) fn new(scope: Scope, limits: Limits) -> Self {
        Self {
            scope,
            limits,
            stage: Stage::Idle,
            cursor: 0,
            roots: Vec::new(),
            most_objects: match scope {
                Scope::Young => limits.young_objects,
                Scope::Full => Graph::CAPACITY,
            },
            root_nodes: 0,
            marked: 0,
            tried: Vec::new(),
            earlier_roots: None,
            graph: Graph::default(),
            entries: Vec::new(),
            blackening: Vec::new(),
            partition: Partition::default(),
            condemned: 0..0,
            trials: VecDeque::new(),
            finalizing: None,
            deferral: None,
        }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.stage == Stage::Idle
    }

    pub(super) fn awaits_verdict(&self) -> bool {
        matches!(self.stage, Stage::Verdict | Stage::Finalizing)
    }

    /// Takes its share of `roots`. Young passes start with the newest, which
    /// tend to point to the older.
    pub(super) fn begin(&mut self, roots: &mut Vec<Object>) {
        match self.scope {
            Scope::Young => self
                .roots
                .extend(roots.drain(roots.len().saturating_sub(self.limits.young_roots)..)),
            Scope::Full => {
                self.roots = std::mem::take(roots);
                self.graph.reserve(self.roots.len());
            }
        }
        let tries_small = self.scope == Scope::Young && self.limits.small_cycle_objects > 0;
        self.stage = if tries_small {
            Stage::SmallCycles
        } else {
            Stage::TakeRoots
        };
    }

    /// For a full scope: it ends wherever it has this many objects.
    pub(super) fn begin_near(&mut self, roots: &mut Vec<Object>, most_objects: usize) {
        self.most_objects = most_objects;
        self.begin(roots);
    }

    /// Returns how much work it did.
    pub(super) fn step(&mut self, core: &mut Core) -> usize {
        let allowed = self.limits.step_work as isize;
        let budget = &mut Budget(allowed);
        expose(self);
        // Only in the child of a `fork`.
        if !self.condemned.is_empty() {
            self.destroy_condemned(false, core);
        }
        let next = match self.stage {
            Stage::Idle => None,
            Stage::SmallCycles => {
                self.free_small_cycles(core, budget);
                Some(Stage::TakeRoots)
            }
            Stage::TakeRoots => self.take_roots(core, budget).then_some(Stage::MarkGray),
            Stage::MarkGray => self.mark_gray(core, budget).then_some(Stage::Scan),
            Stage::Scan => self.scan(budget).then_some(Stage::CollectWhite),
            Stage::CollectWhite => {
                let done = self
                    .partition
                    .collect_white(&mut self.graph, &mut self.cursor, budget);
                done.then(|| self.stage_after_verdict())
            }
            Stage::SigmaPreparation => {
                self.prepare_sigma(core, budget);
                Some(self.stage_after_verdict())
            }
            Stage::Verdict => {
                self.pass_verdicts(core);
                Some(self.stage_after_verdict())
            }
            Stage::Finalizing => {
                self.end_finalizing(core);
                Some(self.stage_after_verdict())
            }
            Stage::Unpin if let Some(deferral) = &mut self.deferral => {
                if deferral.advance(&self.graph, core, budget) {
                    self.deferral = None;
                }
                None
            }
            Stage::Unpin => self.unpin(core, budget).then_some(Stage::Idle),
        };
        if let Some(next) = next {
            (self.stage, self.cursor) = (next, 0);
            match next {
                Stage::Scan => self.prepare_entries_for_scan(),
                Stage::CollectWhite => self.forget_entries(),
                _ => {}
            }
            self.leave_behind(core);
        }
        core.breathe();
        (allowed - budget.0).unsigned_abs()
    }

    fn stage_after_verdict(&self) -> Stage {
        if self.finalizing.is_some() {
            Stage::Finalizing
        } else if !self.trials.is_empty() {
            Stage::Verdict
        } else if self.partition.sets.is_empty() {
            Stage::Unpin
        } else {
            Stage::SigmaPreparation
        }
    }

    /// A full pass's tables are as large as the heap, so each goes as soon as it can.
    fn leave_behind(&mut self, core: &mut Core) {
        match self.stage {
            Stage::MarkGray => (self.root_nodes, self.marked) = (self.graph.nodes.len(), 0),
            Stage::Unpin if self.graph.nodes.len() >= self.most_objects => {
                core.has_loose_ends |=
                    self.graph.colours[..self.root_nodes].contains(&Colour::Black);
            }
            _ => {}
        }
        match (self.scope, self.stage) {
            (Scope::Young, Stage::MarkGray) => self.roots.clear(),
            (Scope::Young, Stage::Idle) => {
                self.graph.clear();
                core.stats.young_passes += 1;
            }
            (Scope::Full, Stage::MarkGray) => self.roots = Vec::new(),
            // Shows the clones behind the edges just seen, which spares live objects a freeze.
            (Scope::Full, Stage::Scan) => core.cut(),
            (Scope::Full, Stage::CollectWhite) => self.blackening = Vec::new(),
            (Scope::Full, Stage::SigmaPreparation) => {
                self.graph.forget_edges();
                self.partition.forget_stacks();
            }
            (Scope::Full, Stage::Unpin) => {
                self.graph.forget_edges();
                self.deferral = Deferral::if_worthwhile(&self.graph, core.old_drops);
            }
            (Scope::Full, Stage::Idle) => {
                if self.most_objects == Graph::CAPACITY {
                    core.stats.full_passes += 1;
                } else {
                    core.stats.near_passes += 1;
                }
                self.trim();
            }
            _ => {}
        }
    }

    /// Lets go of every object that was not condemned; the black ones have survived.
    fn unpin(&mut self, core: &mut Core, budget: &mut Budget) -> bool {
        let nodes = &self.graph.nodes;
        // Heavy garbage must not wait for an old search, which a full pass can hold up for long.
        let ages = self.marked > MOST_MARKED_AGAIN || !core.scales.throttle.is_very_heavy();
        while self.cursor < nodes.len() && !budget.is_spent() {
            if let Some(ahead) = nodes
                .get(self.cursor + LOOKAHEAD)
                .and_then(|ahead| ahead.object)
            {
                ahead.prefetch();
            }
            if let Some(object) = nodes[self.cursor].object {
                let has_survived = self.graph.colours[self.cursor] == Colour::Black;
                // More handles than counts: a clone was still in a buffer, and may have spared garbage.
                if has_survived && nodes[self.cursor].tally.cast_signed() < 0 {
                    core.suspect(object, true);
                }
                // One that has been dropped since its count was read is not known to be held.
                let state = object.word().peek();
                let is_held = has_survived && !state.is_decremented();
                object.set_pass_index(if is_held { state.count() } else { 0 });
                core.nursery.survivors += usize::from(has_survived && self.scope == Scope::Young);
                core.settle(object, object.word().ungray(has_survived && ages));
            }
            self.cursor += 1;
            budget.spend(1);
        }
        self.cursor == nodes.len()
    }

    /// Lets the step that a `fork` may have fallen into be taken again.
    pub(super) fn resume_in_child(&mut self) {
        if self.finalizing.is_some() {
            self.stage = Stage::Finalizing;
        }
    }

    /// Frees the tables of an idle pass.
    pub(super) fn trim(&mut self) {
        *self = Self::new(self.scope, self.limits);
    }
}
