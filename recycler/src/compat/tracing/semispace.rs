//! Cheney's copying collector.

use crate::compat::api::handles::Layout;
use crate::compat::parts::bump::{self, BumpSpace};
use crate::compat::parts::cells::CellSpace;
use crate::compat::parts::evacuate::{Policy, Region, evacuate};
use crate::compat::parts::header::Addr;
use crate::compat::parts::memory::{Block, LAST};
use crate::compat::parts::plan::Plan;
use crate::compat::parts::state::State;

pub struct Semispace {
    space: BumpSpace,
    large: CellSpace,
}

impl Semispace {
    pub fn new() -> Self {
        Self {
            space: BumpSpace::new(LAST, 0),
            large: CellSpace::new(0, LAST),
        }
    }
}

/// All blocks share one rank, so no pointer leads to a lower one.
struct OneRank;

impl Policy for OneRank {
    fn remember(&mut self, _object: Addr, _slot: Addr, _target: Block) {}
}

impl Plan for Semispace {
    #[inline]
    fn try_allocate(&mut self, state: &mut State, layout: Layout) -> Option<Addr> {
        self.space
            .allocate_or_large(&mut state.memory, &mut self.large, layout)
    }

    fn collect_all(&mut self, state: &mut State) {
        let region = Region::whole_heap(self.space.take(), &mut self.large);
        evacuate(
            state,
            region,
            std::slice::from_mut(&mut self.space),
            &mut OneRank,
            |_| {},
        );
    }

    fn objects(&mut self, state: &State) -> Vec<Addr> {
        bump::objects_in(&state.memory, &self.space.blocks)
            .chain(self.large.objects(&state.memory))
            .collect()
    }
}
