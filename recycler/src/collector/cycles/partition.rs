//! The paper's CollectWhite, refined: candidate sets are strongly connected components.
//!
//! A live object that was wrongly left gray can then never share a set with real
//! garbage, and hold it back. Tarjan's algorithm finishes a set after all those
//! that it points to, so the sets are judged and freed in reverse order.

use std::ops::{Range, RangeInclusive};

use super::Budget;
use super::graph::{Colour, Graph};

pub(super) struct CandidateSet {
    /// Its part of `Partition::members`.
    pub(super) members: Range<u32>,
    /// Its members' tally.
    pub(super) number: u32,
}

struct Frame {
    node: u32,
    next_edge: u32,
    /// The lowest place on the stack that it is known to reach.
    lowest: u32,
    on_cycle: bool,
}

#[derive(Default)]
pub(super) struct Partition {
    pub(super) sets: Vec<CandidateSet>,
    pub(super) members: Vec<u32>,
    frames: Vec<Frame>,
    stack: Vec<u32>,
}

impl Partition {
    pub(super) fn collect_white(
        &mut self,
        graph: &mut Graph,
        cursor: &mut usize,
        budget: &mut Budget,
    ) -> bool {
        loop {
            let Some(mut frame) = self
                .frames
                .pop()
                .or_else(|| self.open_next_gray(graph, cursor))
            else {
                return true;
            };
            // The top frame stays in registers until its tree or the budget ends.
            loop {
                if budget.is_spent() {
                    self.frames.push(frame);
                    return false;
                }
                budget.spend(1);
                if frame.next_edge < graph.nodes[frame.node as usize].edges_end {
                    let target = graph.edges[frame.next_edge as usize];
                    frame.next_edge += 1;
                    match graph.colours[target as usize] {
                        Colour::Gray => {
                            let child = self.open(graph, target);
                            self.frames.push(std::mem::replace(&mut frame, child));
                        }
                        Colour::White => {
                            frame.lowest = frame.lowest.min(graph.nodes[target as usize].tally);
                            frame.on_cycle = true;
                        }
                        _ => {}
                    }
                    continue;
                }
                if frame.lowest == graph.nodes[frame.node as usize].tally {
                    self.close_set(graph, &frame);
                }
                let Some(mut parent) = self.frames.pop() else {
                    break;
                };
                parent.lowest = parent.lowest.min(frame.lowest);
                frame = parent;
            }
        }
    }

    #[inline]
    fn open_next_gray(&mut self, graph: &mut Graph, cursor: &mut usize) -> Option<Frame> {
        *cursor += graph.colours[*cursor..]
            .iter()
            .position(|&colour| colour == Colour::Gray)?;
        Some(self.open(graph, *cursor as u32))
    }

    #[inline]
    fn open(&mut self, graph: &mut Graph, node: u32) -> Frame {
        let place = self.stack.len() as u32;
        self.stack.push(node);
        graph.colours[node as usize] = Colour::White;
        graph.nodes[node as usize].tally = place;
        Frame {
            node,
            next_edge: Graph::edge_range(&graph.nodes, node).start,
            lowest: place,
            on_cycle: false,
        }
    }

    #[inline]
    fn close_set(&mut self, graph: &mut Graph, root: &Frame) {
        let set = &self.stack[root.lowest as usize..];
        if root.on_cycle || set.len() > 1 {
            let start = self.members.len() as u32;
            for &member in set {
                graph.colours[member as usize] = Colour::Red;
                graph.nodes[member as usize].tally = self.sets.len() as u32;
                self.members.push(member);
            }
            self.sets.push(CandidateSet {
                members: start..self.members.len() as u32,
                number: self.sets.len() as u32,
            });
        } else {
            // It dies by counting once the cycles above it have, so their destructors can still read it.
            graph.colours[root.node as usize] = Colour::Spared;
        }
        self.stack.truncate(root.lowest as usize);
    }

    #[inline]
    pub(super) fn members_of(&self, set: &CandidateSet) -> &[u32] {
        &self.members[set.members.start as usize..set.members.end as usize]
    }

    /// Objects were allocated mostly in the order of their addresses, and so was what they own.
    /// Going through them in that order spares cache misses, and the allocator much merging.
    pub(super) fn sort_if_large(&mut self, set: &CandidateSet, graph: &Graph) {
        const WORTH_SORTING: RangeInclusive<usize> = 256..=1 << 16;
        let members = &mut self.members[set.members.start as usize..set.members.end as usize];
        if WORTH_SORTING.contains(&members.len()) {
            members.sort_by_cached_key(|&member| graph.object(member).value().addr());
        }
    }

    pub(super) fn forget_stacks(&mut self) {
        (self.frames, self.stack) = (Vec::new(), Vec::new());
    }
}
