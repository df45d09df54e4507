//! Age-based collection, after Stefanović, McKinley and Moss.
//!
//! Blocks are ranked in the order in which the window will reach them, so the window is always
//! the lowest ranks. The three plans differ only in how they rank new blocks.

use super::api::config::HeapConfig;
use super::api::handles::Layout;
use super::parts::bump::{self, BumpSpace};
use super::parts::cells::CellSpace;
use super::parts::evacuate::{Policy, Region, evacuate};
use super::parts::header::Addr;
use super::parts::memory::{Block, Kind, LAST, Memory, Rank};
use super::parts::plan::{Fault, Plan};
use super::parts::remembered::{self, SlotBuffer};
use super::parts::roots::Extent;
use super::parts::state::State;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Window {
    /// Survivors rank after all that this sweep of the window will reach.
    Sweeping,
    /// Survivors rank first, new blocks last.
    Oldest,
    /// Survivors and new blocks rank first.
    Youngest,
}

/// Where ranks start, with room to count either way.
const MIDDLE: Rank = 1 << 62;
/// The ranks set aside for one sweep of the window.
const SWEEP: Rank = 1 << 36;

/// Per block, the slots that point into it from blocks of higher rank.
#[derive(Default)]
struct RememberedSets(Vec<SlotBuffer>);

impl Policy for RememberedSets {
    #[inline]
    fn remember(&mut self, _object: Addr, slot: Addr, target: Block) {
        if self.0.len() <= target {
            self.0.resize(target + 1, SlotBuffer::default());
        }
        self.0[target].push(slot);
    }
}

pub struct AgeBased {
    window: Window,
    window_bytes: Option<usize>,
    young: BumpSpace,
    survivors: BumpSpace,
    /// The blocks that those two have handed over.
    blocks: Vec<Block>,
    large: CellSpace,
    remembered: RememberedSets,
    /// The first rank that the present sweep does not reach.
    sweep_end: Rank,
}

impl AgeBased {
    pub fn new(config: &HeapConfig, window: Window) -> Self {
        let (young, survivors, sweep_end) = match window {
            Window::Sweeping => (BumpSpace::new(0, 1), BumpSpace::new(SWEEP, 1), SWEEP),
            Window::Oldest => (
                BumpSpace::new(MIDDLE + 1, 1),
                BumpSpace::new(MIDDLE, -1),
                LAST,
            ),
            Window::Youngest => (BumpSpace::new(MIDDLE, -1), BumpSpace::new(MIDDLE, -1), LAST),
        };
        Self {
            window,
            window_bytes: config.nursery_bytes,
            young,
            survivors,
            blocks: Vec::new(),
            large: CellSpace::new(0, LAST),
            remembered: RememberedSets::default(),
            sweep_end,
        }
    }

    fn gather_blocks(&mut self, memory: &Memory) {
        self.blocks.append(&mut self.young.take());
        self.blocks.append(&mut self.survivors.blocks);
        self.blocks.sort_by_key(|&block| memory.block_rank(block));
    }

    /// Collects the window, and returns how many blocks it held.
    fn collect_window(&mut self, state: &mut State) -> usize {
        self.gather_blocks(&state.memory);
        let ahead = self
            .blocks
            .partition_point(|&block| state.memory.block_rank(block) < self.sweep_end);
        let count = ahead.min(state.memory.nursery_blocks(self.window_bytes));
        self.collect(state, count, false);
        if count == ahead {
            self.wrap();
        }
        count
    }

    /// Collects the `count` blocks of lowest rank.
    fn collect(&mut self, state: &mut State, count: usize, whole_heap: bool) {
        let condemned: Vec<Block> = self.blocks.drain(..count).collect();
        if self
            .survivors
            .open(&state.memory)
            .is_some_and(|open| condemned.contains(&open))
        {
            self.survivors.take();
        }
        let mut slots = Vec::new();
        for &block in &condemned {
            let set = self.remembered.0.get_mut(block).map(SlotBuffer::take);
            slots.extend(set.into_iter().flatten().map(|slot| (slot, slot)));
        }
        let region = if whole_heap {
            Region::whole_heap(condemned, &mut self.large)
        } else {
            Region {
                condemned,
                roots: Extent::All,
                slots: &slots,
                unscanned: &[],
                large: None,
            }
        };
        if self.window == Window::Youngest {
            self.survivors.next_rank = self.young.next_rank;
        }
        evacuate(
            state,
            region,
            std::slice::from_mut(&mut self.survivors),
            &mut self.remembered,
            |_| {},
        );
        if self.window == Window::Youngest {
            self.young.next_rank = self.survivors.next_rank;
        }
    }

    /// Starts the next sweep at the oldest survivors. New objects line up behind them.
    fn wrap(&mut self) {
        if self.window == Window::Sweeping {
            self.blocks.append(&mut self.survivors.take());
            self.young.next_rank = self.survivors.next_rank;
            self.sweep_end += SWEEP;
            self.survivors.next_rank = self.sweep_end;
        }
    }
}

impl Plan for AgeBased {
    #[inline]
    fn try_allocate(&mut self, state: &mut State, layout: Layout) -> Option<Addr> {
        self.young
            .allocate_or_large(&mut state.memory, &mut self.large, layout)
    }

    /// Succeeds when an eighth of a window is free. A sweeping window may go once round the heap for it.
    fn make_room(&mut self, state: &mut State) -> bool {
        let enough = state.memory.nursery_blocks(self.window_bytes).div_ceil(8);
        let mut lap = self.blocks.len() + self.young.blocks.len() + self.survivors.blocks.len();
        loop {
            lap = lap.saturating_sub(self.collect_window(state));
            if state.memory.has_room(enough, Kind::Bump) {
                return true;
            }
            if lap == 0 || self.window != Window::Sweeping {
                return false;
            }
        }
    }

    fn collect_least(&mut self, state: &mut State) {
        self.collect_window(state);
    }

    fn collect_all(&mut self, state: &mut State) {
        self.gather_blocks(&state.memory);
        self.collect(state, self.blocks.len(), true);
        self.wrap();
    }

    #[inline]
    fn store(&mut self, state: &mut State, object: Addr, slot: usize, target: Addr) {
        let (memory, slot) = (&mut state.memory, object + 1 + slot);
        memory.set_pointer(slot, target);
        let (from, to) = (memory.block_of(object), memory.block_of(target));
        if from != to && memory.block_rank(to) < memory.block_rank(from) {
            state.stats.stores_remembered += 1;
            self.remembered.remember(object, slot, to);
        }
    }

    fn objects(&mut self, state: &State) -> Vec<Addr> {
        let lists = [&self.blocks, &self.young.blocks, &self.survivors.blocks];
        lists
            .into_iter()
            .flat_map(|blocks| bump::objects_in(&state.memory, blocks))
            .chain(self.large.objects(&state.memory))
            .collect()
    }

    fn check(&self, state: &State, objects: &[Addr]) -> Result<(), Fault> {
        remembered::check(&state.memory, objects, |slot, target| {
            self.remembered
                .0
                .get(state.memory.block_of(target))
                .is_some_and(|set| set.slots().contains(&slot))
        })
    }
}
