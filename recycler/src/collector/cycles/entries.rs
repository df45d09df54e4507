//! The entries of weak maps in a pass: unlike any other object, one needs *both* its referrers.
//!
//! An entry's two counts and two edges are real, so whatever ignores this module only spares garbage.

use std::collections::HashMap;

use super::Pass;
use super::graph::Colour;
use crate::collector::Core;
use crate::heap::Object;

impl Pass {
    /// The nodes of the entries that the frozen objects point to, once for each edge.
    fn entry_nodes(&self, core: &Core) -> impl Iterator<Item = u32> {
        (core.tracer.entries.iter().copied().map(Object::from))
            .filter(|entry| self.scope.holds(entry.word().peek()))
            .map(Object::pass_index)
    }

    /// While marking, after the edges of the frozen objects have been copied.
    #[cold]
    pub(super) fn note_entries(&mut self, core: &Core) {
        let mut entries = std::mem::take(&mut self.entries);
        entries.extend(self.entry_nodes(core));
        self.entries = entries;
    }

    /// Lets the scan blacken an entry only once all the edges that were found to it are black.
    ///
    /// A key or a map that the pass has not met counts as live.
    pub(super) fn prepare_entries_for_scan(&mut self) {
        let (nodes, colours) = (&mut self.graph.nodes, &mut self.graph.colours);
        (self.entries.iter()).for_each(|&entry| nodes[entry as usize].tally = 0);
        (self.entries.iter()).for_each(|&entry| nodes[entry as usize].tally += 1);
        for &entry in &self.entries {
            let edges = std::mem::take(&mut nodes[entry as usize].tally);
            if edges > 1 && colours[entry as usize] == Colour::Gray {
                colours[entry as usize] = Colour::DoublyGray;
            }
        }
    }

    /// After the scan: an entry that neither its key nor its map has reached is gray like any other.
    pub(super) fn forget_entries(&mut self) {
        for entry in std::mem::take(&mut self.entries) {
            let colour = &mut self.graph.colours[entry as usize];
            if *colour == Colour::DoublyGray {
                *colour = Colour::Gray;
            }
        }
    }

    /// For Σ: the counts from outside a frozen set, of its entries whose key or map is inside.
    ///
    /// They are no way in, since a value is reached only with both. Only the collector changes
    /// an entry's count, so this reads what the freeze has read.
    #[cold]
    pub(super) fn counts_excused(&self, set: u32, core: &Core) -> u64 {
        let mut edges = HashMap::<u32, u32>::new();
        for entry in (self.entry_nodes(core)).filter(|&entry| self.graph.is_in(entry, set)) {
            *edges.entry(entry).or_default() += 1;
        }
        let excused = edges.into_iter().map(|(entry, edges)| {
            let count = self.graph.object(entry).word().load().count();
            u64::from(count.saturating_sub(edges))
        });
        excused.sum()
    }
}
