//! Trial deletion: the paper's MarkRoots and MarkGray, breadth first.

use super::graph::{Colour, Graph, Node};
use super::{Budget, Pass, Scope};
use crate::collector::freezing::UNREADABLE;
use crate::collector::{Core, LOOKAHEAD};
use crate::heap::{Object, State, Word};
use crate::platform::upholds;
use crate::safeguard::Safeguard;
use crate::trace::Target;

/// Objects frozen before any of their edges is followed, so that the misses overlap.
const GROUP: usize = 32;
const PREFETCHED_EDGES: usize = 2 * GROUP;
/// A group ends early with this many edges, so that its locks are not held for long.
const EDGES_PER_GROUP: usize = 8 * GROUP;

impl Pass {
    pub(super) fn take_roots(&mut self, core: &mut Core, budget: &mut Budget) -> bool {
        if let Some(earlier) = self.earlier_roots.take() {
            // What hung from the small cycles goes in this pass too.
            self.roots.extend(core.young_roots.drain(earlier..));
        }
        while let Some(tried) = self.tried.pop() {
            self.admit(tried, false, core);
        }
        while self.cursor < self.roots.len() && !budget.is_spent() {
            if let Some(ahead) = self.roots.get(self.cursor + LOOKAHEAD) {
                ahead.prefetch();
            }
            let root = self.roots[self.cursor];
            // First, since a root can die at any time, and then no longer shows that the pass has it.
            let earlier = upholds(Safeguard::RootIsTakenOnce).then(|| root.word().peek());
            let state = || earlier.unwrap_or_else(|| root.word().peek());
            if let Some(left) = root.word().unlist_if_cleared() {
                core.settle(root, left);
            } else if self.scope.holds(state()) {
                // It has been dropped again since the pass took it.
                core.young_roots.push(root);
            } else if self.can_admit(state()) {
                self.admit(root, true, core);
            } else {
                root.word().age();
                core.old_roots.push(root);
            }
            self.cursor += 1;
            budget.spend(1);
        }
        self.cursor == self.roots.len()
    }

    #[inline]
    fn can_admit(&self, state: State) -> bool {
        self.graph.nodes.len() < self.most_objects && (self.scope == Scope::Full || !state.is_old())
    }

    /// Turns an object gray, which pins its cell until the pass lets go.
    #[inline(always)]
    fn admit(&mut self, object: Object, is_root: bool, core: &Core) -> u32 {
        let state = object.word().gray(self.scope == Scope::Full, is_root);
        self.add_node(object, state, core)
    }

    #[inline(always)]
    fn add_node(&mut self, object: Object, state: State, core: &Core) -> u32 {
        let index = self.graph.nodes.len() as u32;
        object.set_pass_index(index);
        self.graph.nodes.push(Node {
            object: Some(object),
            edges_end: 0,
            tally: core.overflow.count(object, state) as u32,
        });
        self.graph.colours.push(Colour::Gray);
        index
    }

    pub(super) fn mark_gray(&mut self, core: &mut Core, budget: &mut Budget) -> bool {
        let mut most_frozen_edges = self.limits.frozen_edges;
        while self.cursor < self.graph.nodes.len() && !budget.is_spent() {
            let mut targets_end = [0; GROUP];
            core.begin_freezing();
            let len = self.freeze_group(&mut targets_end, core);
            let mut targets = std::mem::take(&mut core.tracer.targets);
            let (group, first_edge) = (&targets_end[..len], self.graph.edges.len());
            let is_copied = if targets.len() > most_frozen_edges {
                self.try_copy_loose_edges(group, &targets, core)
            } else {
                self.copy_frozen_edges(group, &targets, core);
                true
            };
            if is_copied {
                if !core.tracer.entries.is_empty() {
                    self.note_entries(core);
                }
                self.subtract_edges_from(first_edge);
                budget.spend(len + targets.len());
                self.marked += len + targets.len();
                self.cursor += len;
                most_frozen_edges = self.limits.frozen_edges;
            } else {
                self.graph.edges.truncate(first_edge);
                most_frozen_edges = usize::MAX;
            }
            core.stats.edges_traced += targets.len() as u64;
            targets.clear();
            core.tracer.targets = targets;
        }
        self.cursor == self.graph.nodes.len()
    }

    /// Pins the targets of a frozen group, and then thaws it.
    #[inline(always)]
    fn copy_frozen_edges(&mut self, targets_end: &[usize], targets: &[Target], core: &mut Core) {
        if !upholds(Safeguard::PinnedEdges) {
            core.thaw();
            core.begin_freezing();
        }
        self.copy_edges(targets_end, targets, |this, target| {
            this.node_of_frozen(target, core)
        });
        core.thaw();
    }

    /// The other way round, so that the program does not wait for the locks of a large collection.
    /// Fails if a target calls for something that takes a frozen handle.
    #[cold]
    fn try_copy_loose_edges(
        &mut self,
        targets_end: &[usize],
        targets: &[Target],
        core: &mut Core,
    ) -> bool {
        core.hub.kept_cells.turn_on();
        core.thaw();
        let mut needs_freeze = false;
        self.copy_edges(targets_end, targets, |this, target| {
            let state = target.word().peek();
            if !state.is_alive() {
                return None;
            }
            if state.is_unique() {
                // The retry would take it for one that this pass has found unreadable.
                needs_freeze = true;
                return None;
            }
            needs_freeze |= state.is_green() && core.doubts_green(target, state);
            let gray = |word: &Word, ages| word.try_gray_if_alive(ages);
            (!state.is_green()).then(|| this.node_of(target, state, gray, core))?
        });
        for object in core.hub.kept_cells.turn_off() {
            core.sweep(object, object.layout());
        }
        !needs_freeze
    }

    #[inline(always)]
    fn copy_edges(
        &mut self,
        targets_end: &[usize],
        targets: &[Target],
        mut node_of: impl FnMut(&mut Self, Object) -> Option<u32>,
    ) {
        let mut position = 0;
        for (source, &end) in (self.cursor..).zip(targets_end) {
            while position < end {
                if let Some(&ahead) = targets.get(position + PREFETCHED_EDGES) {
                    Object::from(ahead).prefetch();
                }
                if let Some(node) = node_of(self, targets[position].into())
                    && self.graph.edges.len() < Graph::CAPACITY
                {
                    self.graph.edges.push(node);
                }
                position += 1;
            }
            self.graph.nodes[source].edges_end = self.graph.edges.len() as u32;
        }
    }

    /// Freezes the next few objects, and returns how many.
    #[inline(always)]
    fn freeze_group(&mut self, targets_end: &mut [usize; GROUP], core: &mut Core) -> usize {
        let most = (self.graph.nodes.len() - self.cursor)
            .min(GROUP)
            .min(self.limits.step_work);
        let mut prefetched = 0;
        for (offset, end) in targets_end[..most].iter_mut().enumerate() {
            let node = self.cursor + offset;
            if let Some(ahead) =
                (self.graph.nodes.get(node + LOOKAHEAD)).and_then(|ahead| ahead.object)
            {
                ahead.prefetch_with_value();
            }
            let object = self.graph.object(node as u32);
            let pinned = object.word().try_begin_trace();
            let found = pinned.map_or(UNREADABLE, |pinned| core.freeze(object, pinned));
            if found.incomplete {
                self.graph.colours[node] = Colour::Black;
            }
            *end = core.tracer.targets.len();
            while prefetched < (*end).min(PREFETCHED_EDGES) {
                Object::from(core.tracer.targets[prefetched]).prefetch();
                prefetched += 1;
            }
            if found.wakes || *end >= EDGES_PER_GROUP {
                return offset + 1;
            }
        }
        most
    }

    /// The handle lies in a frozen object.
    #[inline(always)]
    fn node_of_frozen(&mut self, target: Object, core: &mut Core) -> Option<u32> {
        let state = target.word().peek();
        if state.is_unique() && upholds(Safeguard::UniqueEnds) {
            // Nobody can be borrowing its only handle, which may have been moved into a cycle.
            target.word().end_unique();
            if self.scope.holds(state) && upholds(Safeguard::UniqueIsRetried) {
                // This pass may have found it unreadable already, and no drop will follow.
                core.suspect(target, false);
            }
        }
        if state.is_green() && !core.takes_green_off(target, state) {
            return None;
        }
        self.node_of(
            target,
            state,
            |word, ages| Some(word.gray(ages, false)),
            core,
        )
    }

    /// The target's place in the pass, if it has one or can get one.
    #[inline(always)]
    fn node_of(
        &mut self,
        target: Object,
        state: State,
        gray: impl FnOnce(&Word, bool) -> Option<State>,
        core: &mut Core,
    ) -> Option<u32> {
        if self.scope.holds(state) {
            Some(target.pass_index())
        } else if self.can_admit(state) {
            let state = gray(target.word(), self.scope == Scope::Full)?;
            Some(self.add_node(target, state, core))
        } else {
            // A cycle may go on from here, so a full pass must look.
            core.suspect(target, true);
            None
        }
    }

    /// In a loop of its own, whose misses overlap because no branch waits for them.
    #[inline]
    fn subtract_edges_from(&mut self, first_edge: usize) {
        for &node in &self.graph.edges[first_edge..] {
            let tally = &mut self.graph.nodes[node as usize].tally;
            // Below zero if a clone has not been counted, and then the object is live.
            *tally = tally.wrapping_sub(1);
        }
    }
}
