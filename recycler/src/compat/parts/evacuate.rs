//! Cheney's copying scan over any set of condemned blocks.

use super::bump::{self, BumpSpace};
use super::cells::CellSpace;
use super::header::{Addr, Header, MARKED, NULL};
use super::memory::{Block, Kind, Memory, Rank};
use super::roots::Extent;
use super::state::State;

/// What differs between the copying plans.
pub trait Policy {
    /// The index of the space for survivors from a block of `rank`.
    #[inline]
    fn destination(&self, _rank: Rank) -> usize {
        0
    }

    /// After the collection, `slot` of `object` points into `target`, a block of lower rank.
    fn remember(&mut self, object: Addr, slot: Addr, target: Block);
}

/// The part of the heap to collect.
pub struct Region<'a> {
    pub condemned: Vec<Block>,
    pub roots: Extent,
    /// Remembered slots that may point into the region, each after its object.
    pub slots: &'a [(Addr, Addr)],
    /// Bump blocks outside the region whose stores went unremembered.
    pub unscanned: &'a [Block],
    /// The large-object space, if the region is the whole heap.
    pub large: Option<&'a mut CellSpace>,
}

impl<'a> Region<'a> {
    pub fn whole_heap(condemned: Vec<Block>, large: &'a mut CellSpace) -> Self {
        Self {
            condemned,
            roots: Extent::All,
            slots: &[],
            unscanned: &[],
            large: Some(large),
        }
    }
}

/// Tells where objects went, while the condemned blocks can still be read.
pub struct Forwarding<'a> {
    memory: &'a Memory,
    whole_heap: bool,
}

impl Forwarding<'_> {
    /// The object's address after the collection, or null if it died.
    #[inline]
    pub fn survivor(&self, object: Addr) -> Addr {
        match self.memory.kind(object) {
            Kind::Condemned => match self.memory.header(object) {
                header if header.is_object() => NULL,
                link => link.linked(),
            },
            Kind::Cells if self.whole_heap && !self.memory.header(object).has(MARKED) => NULL,
            _ => object,
        }
    }
}

struct Copier<'a, P> {
    memory: &'a mut Memory,
    spaces: &'a mut [BumpSpace],
    policy: &'a mut P,
    whole_heap: bool,
    unscanned_large: Vec<Addr>,
    survivors: u64,
    copied_bytes: u64,
    marked_bytes: u64,
    edges: u64,
}

impl<P: Policy> Copier<'_, P> {
    #[inline(always)]
    fn forward(&mut self, object: Addr) -> Addr {
        match self.memory.kind(object) {
            Kind::Condemned => self.copy(object),
            Kind::Cells if self.whole_heap => self.mark(object),
            _ => object,
        }
    }

    #[inline(always)]
    fn copy(&mut self, object: Addr) -> Addr {
        let header = self.memory.header(object);
        if !header.is_object() {
            return header.linked();
        }
        let space = &mut self.spaces[self.policy.destination(self.memory.rank(object))];
        let copy = space.allocate_copy(self.memory, header.words());
        self.memory.copy(object, copy, header.words());
        self.memory.set_header(object, Header::link(copy));
        self.survivors += 1;
        self.copied_bytes += header.size();
        copy
    }

    #[cold]
    fn mark(&mut self, object: Addr) -> Addr {
        let header = self.memory.header(object);
        if !header.has(MARKED) {
            self.memory.set_flags(object, MARKED, MARKED);
            self.unscanned_large.push(object);
            self.survivors += 1;
            self.marked_bytes += header.size();
        }
        object
    }

    #[inline(always)]
    fn visit(&mut self, object: Addr, slot: Addr, rank: Rank) {
        self.edges += 1;
        let target = self.forward(self.memory.pointer(slot));
        self.memory.set_pointer(slot, target);
        if self.memory.rank(target) < rank {
            self.policy
                .remember(object, slot, self.memory.block_of(target));
        }
    }

    #[inline(always)]
    fn scan(&mut self, object: Addr) {
        let rank = self.memory.rank(object);
        self.memory
            .header(object)
            .slot_range(object)
            .for_each(|slot| self.visit(object, slot, rank));
    }

    fn scan_survivors(&mut self) {
        loop {
            let before = self.survivors;
            for space in 0..self.spaces.len() {
                while let Some(object) = self.spaces[space].next_unscanned(self.memory) {
                    self.scan(object);
                }
            }
            while let Some(object) = self.unscanned_large.pop() {
                self.scan(object);
            }
            if self.survivors == before {
                return;
            }
        }
    }
}

/// Copies the region's survivors into `spaces`, shows `observe` where they went, and frees the rest.
pub fn evacuate(
    state: &mut State,
    region: Region,
    spaces: &mut [BumpSpace],
    policy: &mut impl Policy,
    observe: impl FnOnce(&Forwarding),
) {
    let State {
        memory,
        stack,
        globals,
        weaks,
        stats,
        ..
    } = state;
    let whole_heap = region.large.is_some();
    region
        .condemned
        .iter()
        .for_each(|&block| memory.condemn(block));
    spaces.iter_mut().for_each(BumpSpace::begin_scan);

    let mut copier = Copier {
        memory,
        spaces,
        policy,
        whole_heap,
        unscanned_large: Vec::new(),
        survivors: 0,
        copied_bytes: 0,
        marked_bytes: 0,
        edges: 0,
    };
    stack.update(region.roots, stats, |root| copier.forward(root));
    globals.update(region.roots, stats, |root| copier.forward(root));
    for &(object, slot) in region.slots {
        // A slot inside the region counts only if its object survives.
        if copier.memory.kind(slot) != Kind::Condemned {
            copier.visit(object, slot, copier.memory.rank(slot));
        }
    }
    for &block in region.unscanned {
        let mut rest = copier.memory.span(block);
        while let Some(object) = bump::next_object(copier.memory, &mut rest) {
            copier.scan(object);
            stats.objects_traced += 1;
        }
    }
    copier.scan_survivors();

    stats.collections += 1;
    stats.objects_traced += copier.survivors;
    stats.edges_traced += copier.edges;
    stats.copied_bytes += copier.copied_bytes;
    stats.marked_bytes += copier.marked_bytes;
    if whole_heap {
        stats.live_objects = copier.survivors;
        stats.live_bytes = copier.copied_bytes + copier.marked_bytes;
    }

    let forwarding = Forwarding { memory, whole_heap };
    weaks.update(region.roots, stats, |object| forwarding.survivor(object));
    observe(&forwarding);
    region
        .condemned
        .iter()
        .for_each(|&block| memory.release(block));
    if let Some(large) = region.large {
        large.sweep_unflagged(memory, MARKED);
    }
}
