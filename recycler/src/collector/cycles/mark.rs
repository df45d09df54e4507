//! Trial deletion: the paper's MarkRoots and MarkGray, breadth first.

use super::graph::{Colour, Graph, Node};
use super::{Budget, Pass, Scope};
use crate::collector::Core;
use crate::collector::counts::count_of;
use crate::collector::epochs::LOOKAHEAD;
use crate::heap::Object;

/// Objects traced before any of their edges is followed, so that the misses overlap.
const GROUP: usize = 32;
const PREFETCHED_EDGES: usize = 2 * GROUP;

impl Pass {
    pub(super) fn take_roots(&mut self, core: &mut Core, budget: &mut Budget) -> bool {
        while self.cursor < self.roots.len() && !budget.is_spent() {
            if let Some(ahead) = self.roots.get(self.cursor + LOOKAHEAD) {
                ahead.prefetch();
            }
            let root = self.roots[self.cursor];
            let state = root.state();
            if !state.is_purple() {
                root.set_state(state.unbuffered());
                core.free_if_vacant(root);
            } else if self.can_admit(root) {
                root.set_state(state.unbuffered());
                self.admit(root, core);
            } else {
                root.set_state(state.aged());
                core.old_roots.push(root);
            }
            self.cursor += 1;
            budget.spend(1);
        }
        self.cursor == self.roots.len()
    }

    #[inline]
    fn can_admit(&self, object: Object) -> bool {
        match self.scope {
            Scope::Young => {
                !object.state().is_old() && self.graph.nodes.len() < self.limits.young_objects
            }
            Scope::Full => self.graph.nodes.len() < Graph::CAPACITY,
        }
    }

    /// Turns an object gray, which pins its cell until the pass lets go.
    #[inline]
    fn admit(&mut self, object: Object, core: &Core) -> u32 {
        let index = self.graph.nodes.len() as u32;
        let state = object.state().grayed();
        object.set_state(if self.scope == Scope::Full {
            state.aged()
        } else {
            state
        });
        object.set_pass_index(index);
        let tally = count_of(object, &core.overflow) as u32;
        self.graph.nodes.push(Node {
            object: Some(object),
            edges_end: 0,
            tally,
        });
        self.graph.colours.push(Colour::Gray);
        index
    }

    pub(super) fn mark_gray(&mut self, core: &mut Core, budget: &mut Budget) -> bool {
        while self.cursor < self.graph.nodes.len() && !budget.is_spent() {
            let len = (self.graph.nodes.len() - self.cursor)
                .min(GROUP)
                .min(self.limits.step_work);
            let mut targets_end = [0; GROUP];
            let mut prefetched = 0;
            for (offset, end) in targets_end[..len].iter_mut().enumerate() {
                self.trace(self.cursor + offset, core);
                *end = core.tracer.targets.len();
                while prefetched < (*end).min(PREFETCHED_EDGES) {
                    Object::from(core.tracer.targets[prefetched]).prefetch();
                    prefetched += 1;
                }
            }
            let mut targets = std::mem::take(&mut core.tracer.targets);
            let (mut position, first_edge) = (0, self.graph.edges.len());
            for &end in &targets_end[..len] {
                while position < end {
                    if let Some(&ahead) = targets.get(position + PREFETCHED_EDGES) {
                        Object::from(ahead).prefetch();
                    }
                    self.copy_edge(targets[position].into(), core);
                    position += 1;
                }
                self.graph.nodes[self.cursor].edges_end = self.graph.edges.len() as u32;
                self.cursor += 1;
            }
            self.subtract_edges_from(first_edge);
            budget.spend(len + targets.len());
            core.stats.edges_traced += targets.len() as u64;
            targets.clear();
            core.tracer.targets = targets;
        }
        self.cursor == self.graph.nodes.len()
    }

    /// Holds the object's locks just long enough to copy its handles out.
    #[inline]
    fn trace(&mut self, node: usize, core: &mut Core) {
        if let Some(ahead) = self
            .graph
            .nodes
            .get(node + LOOKAHEAD)
            .and_then(|ahead| ahead.object)
        {
            ahead.prefetch();
        }
        let found = core.trace_and_lock(self.graph.object(node as u32));
        core.tracer.unlock();
        if found.incomplete {
            self.graph.colours[node] = Colour::Black;
        }
    }

    #[inline]
    fn copy_edge(&mut self, target: Object, core: &mut Core) {
        let state = target.state();
        let node = if self.scope.holds(state) {
            target.pass_index()
        } else if state.is_dead() || core.types.facts(target.vtable()).green {
            return;
        } else if self.can_admit(target) {
            self.admit(target, core)
        } else {
            // A cycle may go on from here, so a full pass must look.
            target.set_state(state.aged());
            return core.suspect(target);
        };
        if self.graph.edges.len() < Graph::CAPACITY {
            self.graph.edges.push(node);
        }
    }

    /// In a loop of its own, whose misses overlap because no branch waits for them.
    #[inline]
    fn subtract_edges_from(&mut self, first_edge: usize) {
        for &node in &self.graph.edges[first_edge..] {
            let tally = &mut self.graph.nodes[node as usize].tally;
            // Below zero if a clone has not been counted yet, and then the object is live.
            *tally = tally.wrapping_sub(1);
        }
    }
}
