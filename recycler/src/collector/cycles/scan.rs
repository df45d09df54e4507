//! The paper's Scan and ScanBlack: all that outside references reach is live.

use super::graph::Colour;
use super::{Budget, Pass, Scope};

impl Pass {
    pub(super) fn scan(&mut self, budget: &mut Budget) -> bool {
        while !budget.is_spent() {
            budget.spend(1);
            if let Some(black) = self.blackening.pop() {
                let edges = self.graph.edge_range(black);
                budget.spend(edges.len());
                for edge in edges {
                    self.blacken(self.graph.edges[edge as usize]);
                }
            } else if self.cursor == self.graph.nodes.len() {
                return true;
            } else {
                let node = self.cursor as u32;
                if self.graph.colours[self.cursor] == Colour::Gray && self.seems_live(node) {
                    self.blacken(node);
                }
                self.cursor += 1;
            }
        }
        false
    }

    #[inline]
    fn seems_live(&self, node: u32) -> bool {
        // Only a full pass lasts long enough for its counts to go stale.
        self.graph.nodes[node as usize].tally != 0
            || (self.scope == Scope::Full && self.graph.object(node).state().is_touched())
    }

    #[inline]
    fn blacken(&mut self, node: u32) {
        let colour = &mut self.graph.colours[node as usize];
        if *colour == Colour::Gray {
            *colour = Colour::Black;
            self.blackening.push(node);
        }
    }
}
