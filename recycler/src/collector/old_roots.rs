//! The roots that young passes leave, and the two ways of searching from them.
//!
//! An object that survives a pass remembers its count. A root with that same count has only
//! been cloned and dropped, and is *held*: it waits for a full pass, which need not come
//! soon. From the others a *near* pass searches a short way, which finds the small cycles
//! that die in middle age. It marks where it stopped, as a young pass does.

use std::collections::VecDeque;

use super::throttle::Tally;
use super::{Collector, Core, LOOKAHEAD};
use crate::heap::Object;
use crate::trace::Weight;

const NEAR_ROOTS: usize = 256;
const NEAR_OBJECTS: usize = 8192;
/// Before a near pass, so many of the newest roots are looked at, and so many of the held.
const NEW_REVIEWED: usize = 8192;
const HELD_REVIEWED: usize = 1024;
/// Past so many roots, and so many for each living object, most are dead and only pin their cells.
const ROOTS_LEFT_UNWEEDED: usize = 2 * NEW_REVIEWED;
const ROOTS_PER_OBJECT: u64 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Depth {
    Near,
    Full,
}

/// What a search from old roots has freed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Finding {
    pub(crate) depth: Depth,
    pub(crate) cell_bytes: u64,
    pub(crate) weight: Weight,
    /// Those that may have owned more than they weighed.
    pub(crate) inexact_values: u64,
    /// Objects and edges looked at, in every stage.
    pub(crate) work: u64,
    /// It took as many roots as it could.
    pub(crate) left_roots: bool,
}

impl Finding {
    pub(crate) fn nothing(depth: Depth) -> Self {
        Self {
            depth,
            cell_bytes: 0,
            weight: Weight::default(),
            inexact_values: 0,
            work: 0,
            left_roots: false,
        }
    }
}

#[derive(Default)]
pub(super) struct OldSearch {
    held: VecDeque<Object>,
    /// Of the search that is running, or that has ended and not been asked about.
    finding: Option<Finding>,
    /// How things stood before its last step.
    uncredited: Option<Tally>,
}

/// A count that has risen may be in the middle of a loan, so it gets a second look.
fn seems_held(root: Object) -> bool {
    const LOOKED_AT: u32 = 1 << 30;
    let (count, memory) = (root.word().peek().count(), root.pass_index());
    let remembered = memory & !LOOKED_AT;
    let may_be_lent = memory != 0 && count > memory;
    root.set_pass_index(if may_be_lent {
        memory | LOOKED_AT
    } else {
        remembered
    });
    count == remembered || may_be_lent
}

impl OldSearch {
    pub(super) fn absorb(&mut self, mut other: Self) {
        self.held.append(&mut other.held);
    }

    pub(super) fn trim(&mut self) {
        self.held.shrink_to(2 * self.held.len());
    }

    /// Frees the cells of the dead among the roots that it looks at, and returns the changed.
    fn review(&mut self, core: &mut Core) -> Vec<Object> {
        let (mut changed, held) = (Vec::new(), self.held.len().min(HELD_REVIEWED));
        for turn in 0..NEW_REVIEWED + held {
            let (root, ahead) = if turn < held {
                (self.held.pop_front(), self.held.get(LOOKAHEAD))
            } else {
                (
                    core.old_roots.pop(),
                    core.old_roots.iter().nth_back(LOOKAHEAD),
                )
            };
            let Some(root) = root else { break };
            ahead.into_iter().for_each(|ahead| ahead.prefetch());
            if let Some(left) = root.word().unlist_if_cleared() {
                core.settle(root, left);
            } else if seems_held(root) {
                self.held.push_back(root);
            } else {
                changed.push(root);
                if changed.len() == NEAR_ROOTS {
                    break;
                }
            }
        }
        changed
    }
}

impl Collector {
    /// Has the coming rounds examine the old roots, unless a search is under way.
    pub(crate) fn begin_full_pass(&mut self) {
        if self.full.is_idle() && self.has_old_roots() {
            self.core
                .old_roots
                .extend(std::mem::take(&mut self.old.held));
            (self.core.has_loose_ends, self.core.old_drops) = (false, 0);
            self.old.finding = Some(Finding::nothing(Depth::Full));
            self.full.begin(&mut self.core.old_roots);
        }
    }

    /// The same for the surroundings of some that have changed. Call it between rounds.
    pub(crate) fn begin_near_pass(&mut self) {
        if self.full.is_idle() {
            let mut changed = self.old.review(&mut self.core);
            self.old.finding = Some(Finding {
                left_roots: changed.len() == NEAR_ROOTS,
                ..Finding::nothing(Depth::Near)
            });
            self.core.has_loose_ends |= !self.core.old_roots.is_empty();
            if !changed.is_empty() {
                self.full.begin_near(&mut changed, NEAR_OBJECTS);
            }
        }
    }

    /// Frees the cells of the oldest roots that have died in place, where those would pile up.
    pub(super) fn weed_old_roots(&mut self) {
        let (held, core) = (&mut self.old.held, &mut self.core);
        let excess = (held.len() + core.old_roots.len()).saturating_sub(ROOTS_LEFT_UNWEEDED);
        let living = || (core.hub.totals().live_objects()).saturating_sub(core.stats.objects_freed);
        if excess == 0 || excess as u64 <= ROOTS_PER_OBJECT * living() {
            return;
        }
        let older = core.old_roots.len().saturating_sub(NEW_REVIEWED);
        held.extend(core.old_roots.drain(..older));
        core.has_loose_ends = true;
        // Every other one is dead, and a slice has a unit for each object that could be new.
        for _ in 0..held.len().min(2 * self.slice_left) {
            let Some(root) = held.pop_front() else { break };
            if let Some(ahead) = held.get(LOOKAHEAD) {
                ahead.prefetch();
            }
            match root.word().unlist_if_cleared() {
                Some(left) => core.settle(root, left),
                None => held.push_back(root),
            }
        }
    }

    /// Returns how much work it did.
    pub(super) fn step_old_search(&mut self) -> usize {
        self.old.uncredited = Some(self.core.tally());
        let work = self.full.step(&mut self.core);
        if let Some(finding) = &mut self.old.finding {
            finding.work += work as u64;
        }
        work
    }

    /// Credits the search with what its last step has freed, and that step's jobs.
    pub(super) fn credit_old_search(&mut self) {
        if let Some((before, finding)) = self.old.uncredited.take().zip(self.old.finding.as_mut()) {
            let after = self.core.tally();
            finding.cell_bytes += after.cell_bytes_freed - before.cell_bytes_freed;
            finding.weight = finding.weight + (after.weight_freed - before.weight_freed);
            finding.inexact_values += after.inexact_values_freed - before.inexact_values_freed;
        }
    }

    /// The cells that the search has freed so far.
    pub(crate) fn bytes_found(&self) -> u64 {
        self.old.finding.map_or(0, |finding| finding.cell_bytes)
    }

    /// Once for each search that has ended.
    pub(crate) fn take_finding(&mut self) -> Option<Finding> {
        let is_over = self.full.is_idle() && !self.is_in_collection();
        self.old.finding.take_if(|_| is_over)
    }

    pub(crate) fn has_old_roots(&self) -> bool {
        !self.core.old_roots.is_empty() || !self.old.held.is_empty()
    }

    /// Whether some root has changed, and only a full pass can tell whether it is alive.
    pub(crate) fn has_loose_ends(&self) -> bool {
        self.core.has_loose_ends
    }

    pub(crate) fn is_in_full_pass(&self) -> bool {
        !self.full.is_idle()
    }
}
