//! Two or three copying generations, and a large-object space.

use super::api::config::HeapConfig;
use super::api::handles::Layout;
use super::api::profile::SiteProfile;
use super::parts::bump::{self, BumpSpace};
use super::parts::cells::CellSpace;
use super::parts::evacuate::{Policy, Region, evacuate};
use super::parts::header::Addr;
use super::parts::memory::{Block, Rank};
use super::parts::plan::{Fault, Plan};
use super::parts::remembered::{self, Remembered};
use super::parts::roots::Extent;
use super::parts::state::State;
use super::pretenure::Pretenurer;
use std::collections::HashSet;
use std::num::NonZeroUsize;

const NURSERY: usize = 0;

pub struct Generational {
    /// Youngest first. A generation's index is its rank.
    generations: Vec<BumpSpace>,
    /// Objects with slots that were allocated old since the last collection. They rank with the
    /// nursery, so the barrier ignores the stores that fill them; the next collection scans them once.
    pretenured: BumpSpace,
    large: CellSpace,
    remembered: Remembered,
    pretenurer: Option<Pretenurer>,
    nursery_bytes: Option<usize>,
    /// Blocks opened since the last collection, in the nursery or for pretenured objects.
    new_blocks: usize,
    /// Whether the last allocation failed on the nursery's size rather than the heap's.
    nursery_full: bool,
}

struct Promotion<'a> {
    remembered: &'a mut Remembered,
    /// Survivors move up one generation, but at least to `least` and at most to `oldest`.
    least: usize,
    oldest: usize,
}

impl Policy for Promotion<'_> {
    #[inline]
    fn destination(&self, rank: Rank) -> usize {
        (rank as usize + 1).max(self.least).min(self.oldest)
    }

    #[inline]
    fn remember(&mut self, object: Addr, slot: Addr, _target: Block) {
        self.remembered.remember(object, slot);
    }
}

impl Generational {
    pub fn new(config: &HeapConfig, state: &mut State, generations: Rank) -> Self {
        state.stack.marker_interval = config.marker_interval.map_or(0, NonZeroUsize::get);
        let nursery_words =
            state.memory.nursery_blocks(config.nursery_bytes) * state.memory.block_words();
        Self {
            generations: (0..generations)
                .map(|rank| BumpSpace::new(rank, 0))
                .collect(),
            pretenured: BumpSpace::new(NURSERY as Rank, 0),
            large: CellSpace::new(0, generations - 1),
            remembered: Remembered::new(config.barrier),
            pretenurer: Pretenurer::new(&config.pretenuring, 8 * nursery_words as u64),
            nursery_bytes: config.nursery_bytes,
            new_blocks: 0,
            nursery_full: false,
        }
    }

    fn oldest(&self) -> usize {
        self.generations.len() - 1
    }

    #[inline(always)]
    fn place(&mut self, state: &mut State, layout: Layout, old: bool) -> Option<Addr> {
        let oldest = self.oldest();
        let space = match (old, layout.slots) {
            (false, _) => &mut self.generations[NURSERY],
            (true, 0) => &mut self.generations[oldest],
            (true, _) => &mut self.pretenured,
        };
        if !space.fits(layout.words()) && !state.memory.is_large(layout.words()) {
            self.nursery_full = self.new_blocks >= state.memory.nursery_blocks(self.nursery_bytes);
            if self.nursery_full {
                return None;
            }
            self.new_blocks += 1;
        }
        space.allocate_or_large(&mut state.memory, &mut self.large, layout)
    }

    #[inline(always)]
    fn place_as_advised(&mut self, state: &mut State, layout: Layout) -> Option<Addr> {
        let small = !state.memory.is_large(layout.words());
        if small && self.pretenurer.as_ref()?.is_long_lived(layout.site) {
            let object = self.place(state, layout, true)?;
            state.stats.pretenured_bytes += layout.size() as u64;
            return Some(object);
        }
        let object = self.place(state, layout, false)?;
        if small {
            self.pretenurer
                .as_mut()?
                .born_young(object, layout, state.stats.allocated_bytes);
        }
        Some(object)
    }

    /// Collects the generations up to and including `last`.
    fn collect(&mut self, state: &mut State, last: usize) {
        let (oldest, memory) = (self.oldest(), &mut state.memory);
        let pretenured = self.pretenured.take();
        pretenured
            .iter()
            .for_each(|&block| memory.set_rank(block, oldest as Rank));
        self.generations[oldest].blocks.extend(&pretenured);
        let condemned = self.generations[..=last]
            .iter_mut()
            .flat_map(BumpSpace::take)
            .collect();

        let slots;
        let region = if last == oldest {
            Region::whole_heap(condemned, &mut self.large)
        } else {
            slots = self.remembered.slots(memory);
            let roots = if last == NURSERY {
                Extent::Recent
            } else {
                Extent::All
            };
            Region {
                condemned,
                roots,
                slots: &slots,
                unscanned: &pretenured,
                large: None,
            }
        };
        self.remembered.clear();
        let (extent, now) = (region.roots, state.stats.allocated_bytes);
        let mut policy = Promotion {
            remembered: &mut self.remembered,
            least: last,
            oldest,
        };
        evacuate(
            state,
            region,
            &mut self.generations,
            &mut policy,
            |forwarding| {
                if let Some(pretenurer) = &mut self.pretenurer {
                    pretenurer.collected(forwarding, extent, now);
                }
            },
        );
        (self.new_blocks, self.nursery_full) = (0, false);
    }
}

impl Plan for Generational {
    #[inline(always)]
    fn try_allocate(&mut self, state: &mut State, layout: Layout) -> Option<Addr> {
        if self.pretenurer.is_some() {
            self.place_as_advised(state, layout)
        } else {
            self.place(state, layout, false)
        }
    }

    fn make_room(&mut self, state: &mut State) -> bool {
        let nursery_full = self.nursery_full;
        if nursery_full {
            self.collect_least(state);
        }
        nursery_full
    }

    /// The nursery, and with it a middle generation that has grown as large.
    fn collect_least(&mut self, state: &mut State) {
        let middle = self.oldest() - 1;
        let full = self.generations[middle].blocks.len()
            >= state.memory.nursery_blocks(self.nursery_bytes);
        self.collect(state, if full { middle } else { NURSERY });
    }

    fn collect_all(&mut self, state: &mut State) {
        self.collect(state, self.oldest());
    }

    #[inline]
    fn store(&mut self, state: &mut State, object: Addr, slot: usize, target: Addr) {
        let (memory, slot) = (&mut state.memory, object + 1 + slot);
        memory.set_pointer(slot, target);
        if memory.rank(target) < memory.rank(object) {
            state.stats.stores_remembered += 1;
            self.remembered.remember(object, slot);
        }
    }

    fn objects(&mut self, state: &State) -> Vec<Addr> {
        let spaces = self.generations.iter().chain([&self.pretenured]);
        spaces
            .flat_map(|space| bump::objects_in(&state.memory, &space.blocks))
            .chain(self.large.objects(&state.memory))
            .collect()
    }

    fn check(&self, state: &State, objects: &[Addr]) -> Result<(), Fault> {
        let slots: HashSet<Addr> = self
            .remembered
            .slots(&state.memory)
            .into_iter()
            .map(|(_, slot)| slot)
            .collect();
        remembered::check(&state.memory, objects, |slot, _| slots.contains(&slot))
    }

    fn profile(&self) -> Vec<SiteProfile> {
        self.pretenurer
            .as_ref()
            .map_or_else(Vec::new, Pretenurer::profile)
    }
}
