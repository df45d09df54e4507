//! The paper's Scan and ScanBlack: all that outside references reach is live.
//!
//! Nodes are numbered breadth first, so most edges point forward. One sweep
//! follows those in memory order, and only the others need a stack.

use super::graph::{Colour, Graph};
use super::{Budget, Pass, Scope};

impl Pass {
    pub(super) fn scan(&mut self, budget: &mut Budget) -> bool {
        let Graph {
            nodes,
            colours,
            edges,
        } = &mut self.graph;
        while !budget.is_spent() {
            budget.spend(1);
            let black = if let Some(behind) = self.blackening.pop() {
                behind
            } else {
                let Some(node) = nodes.get(self.cursor) else {
                    return true;
                };
                let colour = &mut colours[self.cursor];
                self.cursor += 1;
                // Only a full pass lasts long enough for its counts to go stale. What was
                // dropped meanwhile is a root again, so nothing is lost by sparing it.
                let is_in_use = || {
                    self.scope == Scope::Full
                        && node
                            .object
                            .is_some_and(|object| object.word().peek().is_decremented())
                };
                if *colour != Colour::Black && node.tally == 0 && !is_in_use() {
                    continue;
                }
                *colour = Colour::Black;
                self.cursor as u32 - 1
            };
            let range = Graph::edge_range(nodes, black);
            budget.spend(range.len());
            for &target in &edges[range.start as usize..range.end as usize] {
                if colours[target as usize] == Colour::Gray {
                    colours[target as usize] = Colour::Black;
                    if (target as usize) < self.cursor {
                        self.blackening.push(target);
                    }
                } else if colours[target as usize] == Colour::DoublyGray {
                    colours[target as usize] = Colour::Gray;
                }
            }
        }
        false
    }
}
