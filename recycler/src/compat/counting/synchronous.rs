//! Reference counting with synchronous trial deletion. Every traversal is iterative.

use super::counts::{
    BLACK, BUFFERED, COLOR, Counts, DEAD, GRAY, GREEN, PURPLE, WHITE, adjust, color, count,
};
use crate::compat::api::config::HeapConfig;
use crate::compat::api::handles::Layout;
use crate::compat::parts::header::{Addr, NULL};
use crate::compat::parts::memory::Memory;
use crate::compat::parts::plan::{Fault, Plan};
use crate::compat::parts::state::State;
use std::collections::HashMap;

/// The one difference between `sync` and `lins`.
#[derive(Clone, Copy)]
pub enum CycleSearch {
    /// Bacon and Rajan: each phase runs over all roots, so each object is visited once.
    AllRoots,
    /// Lins: all phases run for one root before the next.
    RootByRoot,
}

/// The root buffer holds at least this many, and otherwise as many as the last search left objects.
const LEAST_ROOTS: usize = 8192;
/// Freeing fewer objects than this is too short a pause to time.
const UNTIMED_RELEASES: usize = 64;

pub struct Counting {
    counts: Counts,
    search: CycleSearch,
    green: bool,
    root_limit: usize,
    stack: Vec<Addr>,
    black_stack: Vec<Addr>,
}

/// Calls `visit` on the targets of `object` that are not green.
#[inline]
fn for_each_child(state: &mut State, object: Addr, mut visit: impl FnMut(&mut Memory, Addr)) {
    let header = state.memory.header(object);
    state.stats.objects_traced += 1;
    state.stats.edges_traced += header.slots() as u64;
    for slot in header.slot_range(object) {
        let child = state.memory.pointer(slot);
        if child != NULL && !state.memory.header(child).has(GREEN) {
            visit(&mut state.memory, child);
        }
    }
}

#[inline]
fn paint(memory: &mut Memory, object: Addr, new: u64, stack: &mut Vec<Addr>) {
    if color(memory, object) != new {
        memory.set_flags(object, COLOR, new);
        stack.push(object);
    }
}

impl Counting {
    pub fn new(config: &HeapConfig, search: CycleSearch) -> Self {
        Self {
            counts: Counts::new(),
            search,
            green: config.green,
            root_limit: LEAST_ROOTS,
            stack: Vec::new(),
            black_stack: Vec::new(),
        }
    }

    /// Subtracts the counts that come from inside the subgraph of `root`.
    fn mark_gray(&mut self, state: &mut State, root: Addr) {
        paint(&mut state.memory, root, GRAY, &mut self.stack);
        while let Some(object) = self.stack.pop() {
            state.stats.marked_bytes += state.memory.header(object).size();
            for_each_child(state, object, |memory, child| {
                adjust(memory, child, -1);
                paint(memory, child, GRAY, &mut self.stack);
            });
        }
    }

    /// Whitens the gray objects that nothing outside refers to, and restores the others.
    fn scan(&mut self, state: &mut State, root: Addr) {
        self.stack.push(root);
        while let Some(object) = self.stack.pop() {
            if color(&state.memory, object) != GRAY {
                continue;
            }
            if count(&state.memory, object) > 0 {
                self.scan_black(state, object);
            } else {
                state.memory.set_flags(object, COLOR, WHITE);
                for_each_child(state, object, |_, child| self.stack.push(child));
            }
        }
    }

    fn scan_black(&mut self, state: &mut State, root: Addr) {
        paint(&mut state.memory, root, BLACK, &mut self.black_stack);
        while let Some(object) = self.black_stack.pop() {
            for_each_child(state, object, |memory, child| {
                adjust(memory, child, 1);
                paint(memory, child, BLACK, &mut self.black_stack);
            });
        }
    }

    fn collect_white(&mut self, state: &mut State, roots: &[Addr]) {
        let mut garbage = Vec::new();
        let claim = |memory: &mut Memory, object, garbage: &mut Vec<Addr>| {
            if color(memory, object) == WHITE {
                paint(memory, object, BLACK, garbage);
            }
        };
        roots
            .iter()
            .for_each(|&root| claim(&mut state.memory, root, &mut garbage));
        let mut next = 0;
        while let Some(&object) = garbage.get(next) {
            next += 1;
            for_each_child(state, object, |memory, child| {
                claim(memory, child, &mut garbage)
            });
            // Trial deletion passed over the green children.
            for slot in state.memory.header(object).slot_range(object) {
                let child = state.memory.pointer(slot);
                if state.memory.header(child).has(GREEN) {
                    self.counts.decrement(state, child);
                }
            }
        }
        garbage
            .into_iter()
            .for_each(|object| self.counts.free(state, object));
    }

    fn collect_cycles(&mut self, state: &mut State) {
        state.stats.collections += 1;
        let roots = std::mem::take(&mut self.counts.roots);
        let batch_size = match self.search {
            CycleSearch::AllRoots => usize::MAX,
            CycleSearch::RootByRoot => 1,
        };
        let mut purple = Vec::new();
        for batch in roots.chunks(batch_size) {
            purple.clear();
            for &root in batch {
                state.memory.set_flags(root, BUFFERED, 0);
                if state.memory.header(root).has(DEAD) {
                    self.counts.cells.free(&mut state.memory, root);
                } else if color(&state.memory, root) == PURPLE {
                    self.mark_gray(state, root);
                    purple.push(root);
                }
            }
            purple.iter().for_each(|&root| self.scan(state, root));
            self.collect_white(state, &purple);
        }
        self.counts.release_pending(state, usize::MAX);
        self.root_limit = LEAST_ROOTS.max(self.counts.objects as usize);
    }

    #[cold]
    fn catch_up(&mut self, state: &mut State) {
        state.pause(|state| {
            self.counts.release_pending(state, usize::MAX);
            if self.counts.roots.len() >= self.root_limit {
                self.collect_cycles(state);
            }
        });
    }
}

impl Plan for Counting {
    const COUNTS_ROOTS: bool = true;

    #[inline]
    fn try_allocate(&mut self, state: &mut State, layout: Layout) -> Option<Addr> {
        if !self.counts.release_pending(state, UNTIMED_RELEASES)
            || self.counts.roots.len() >= self.root_limit
        {
            self.catch_up(state);
        }
        self.counts
            .allocate(&mut state.memory, layout, self.green && layout.acyclic)
    }

    fn collect_least(&mut self, state: &mut State) {
        self.counts.release_pending(state, usize::MAX);
        self.collect_cycles(state);
    }

    fn collect_all(&mut self, state: &mut State) {
        self.collect_least(state);
        // A dead cycle can hold a green object that holds another cycle.
        while !self.counts.roots.is_empty() {
            self.collect_cycles(state);
        }
        self.counts.cells.sweep(&mut state.memory, |_, _| true);
        (state.stats.live_objects, state.stats.live_bytes) =
            (self.counts.objects, self.counts.bytes);
    }

    /// Unlike the paper's, this increment leaves purple alone: through an uncounted `Ref`, garbage
    /// can be stored into garbage.
    #[inline]
    fn store(&mut self, state: &mut State, object: Addr, slot: usize, target: Addr) {
        let slot = object + 1 + slot;
        let old = state.memory.pointer(slot);
        state.memory.set_pointer(slot, target);
        if target != NULL {
            adjust(&mut state.memory, target, 1);
        }
        self.counts.decrement(state, old);
    }

    #[inline]
    fn root_changed(&mut self, state: &mut State, old: Addr, new: Addr) {
        if new != NULL {
            adjust(&mut state.memory, new, 1);
            state.memory.set_flags(new, COLOR, BLACK);
        }
        self.counts.decrement(state, old);
    }

    fn weak_created(&mut self, state: &mut State, index: usize, object: Addr) {
        self.counts.link_weak(&mut state.memory, index, object);
    }

    fn weak_dropped(&mut self, state: &mut State, index: usize, entry: Addr) {
        if entry != NULL {
            self.counts.unlink_weak(&mut state.memory, index, entry);
        }
    }

    fn objects(&mut self, state: &State) -> Vec<Addr> {
        self.counts
            .cells
            .objects(&state.memory)
            .filter(|&object| !state.memory.header(object).has(DEAD))
            .collect()
    }

    fn check(&self, state: &State, objects: &[Addr]) -> Result<(), Fault> {
        let memory = &state.memory;
        let slots = objects
            .iter()
            .flat_map(|&object| memory.header(object).slot_range(object));
        let mut references = HashMap::<Addr, u32>::new();
        for target in slots.map(|slot| memory.pointer(slot)).chain(state.roots()) {
            *references.entry(target).or_default() += 1;
        }
        if objects
            .iter()
            .any(|&object| count(memory, object) != references.get(&object).copied().unwrap_or(0))
        {
            return Err("a count differs from the number of references");
        }
        Ok(())
    }
}
