//! Moves a large old heap over to the buffers, where garbage keeps pointing into it.
//!
//! The collector then has to fetch those objects for the garbage's drops in any case, and does so
//! ahead of time. A mutator that cloned them in place would wait for each.

use super::Budget;
use super::graph::{Colour, Graph};
use crate::collector::Core;
use crate::heap::{AddressMap, Object, SlabNumber, State};

/// Fewer objects than this stay in the cache.
const LEAST_OBJECTS: usize = 1 << 17;
/// It takes one drop on the collector's thread, during the pass, for so many objects.
const OBJECTS_PER_DROP: u64 = 16;
/// In a slab, one object in so many must have had a drop since the pass took its roots.
const OBJECTS_PER_PURPLE: usize = 32;

/// Comes after a full pass's verdicts, while it still pins the survivors.
#[derive(Default)]
pub(super) struct Deferral {
    /// The nodes that have been sorted into `slabs`.
    sorted: usize,
    slabs: AddressMap<SlabNumber, usize>,
    survivors: Vec<Vec<Object>>,
}

impl Deferral {
    pub(super) fn if_worthwhile(graph: &Graph, old_drops: u64) -> Option<Self> {
        let objects = graph.nodes.len();
        (objects >= LEAST_OBJECTS && old_drops >= objects as u64 / OBJECTS_PER_DROP)
            .then(Self::default)
    }

    /// Tells whether it has ended.
    pub(super) fn advance(&mut self, graph: &Graph, core: &Core, budget: &mut Budget) -> bool {
        let deferred_slabs = &core.hub.deferred_slabs;
        while !budget.is_spent() {
            if let Some(node) = graph.nodes.get(self.sorted) {
                if let Some(object) = node.object
                    && graph.colours[self.sorted] == Colour::Black
                    && !deferred_slabs.has(object)
                {
                    self.survivors_beside(object).push(object);
                }
                self.sorted += 1;
                budget.spend(1);
            } else if let Some(mut objects) = self.survivors.pop() {
                objects.sort_unstable_by_key(|object| object.value());
                objects.dedup();
                budget.spend(objects.len());
                if is_worth_deferring(&objects) {
                    deferred_slabs.defer(&objects);
                }
            } else {
                return true;
            }
        }
        false
    }

    fn survivors_beside(&mut self, object: Object) -> &mut Vec<Object> {
        let place = *self.slabs.entry(object.slab_number()).or_insert_with(|| {
            self.survivors.push(Vec::new());
            self.survivors.len() - 1
        });
        &mut self.survivors[place]
    }
}

/// The objects are distinct, and have one slab number.
fn is_worth_deferring(objects: &[Object]) -> bool {
    let class = objects.first().and_then(|first| first.layout().class());
    let states = || objects.iter().map(|object| object.word().peek());
    class.is_some_and(|class| class.cells_per_slab() == objects.len())
        && states().all(State::can_be_deferred)
        && states().filter(|state| state.is_purple()).count() * OBJECTS_PER_PURPLE >= objects.len()
}
