//! Baker's treadmill: incremental and in place. The program never sees a white object.
//!
//! Roots and weak references are visited in steps too, so a flip does not depend on their number.

use super::ring::{LINK_WORDS, Ring};
use crate::compat::api::handles::Layout;
use crate::compat::parts::cells::{CLASSES, CellSpace, size_class};
use crate::compat::parts::header::{Addr, Header, MARKED, NULL, flag};
use crate::compat::parts::memory::{Kind, LAST, Memory};
use crate::compat::parts::plan::{Fault, Plan};
use crate::compat::parts::state::State;
use std::ops::Range;

/// Gray and black objects carry the plan's current value of this flag; a flip inverts the value.
const SHADE: u64 = flag(1);
/// Roots, objects and slots visited per word allocated.
const WORK_PER_WORD: usize = 4;
/// Work is saved up to this much, to spread the cost of starting a step.
const STEP: usize = 1024;

/// How far the cycle has come. The numbers are the next index to visit.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Stack(usize),
    Globals(usize),
    Scanning,
    /// White objects are dead from here on.
    Weaks(usize),
    Done,
}

pub struct Treadmill {
    /// Supplies cells that are on no ring yet.
    cells: CellSpace,
    rings: Vec<Ring>,
    /// One bit per ring that may have gray cells.
    gray_rings: u128,
    shaded: u64,
    phase: Phase,
    /// What is left of the object being scanned.
    unscanned: Range<Addr>,
    debt: usize,
    /// Since the flip, links included.
    allocated_words: usize,
    reached_words: usize,
}

impl Treadmill {
    pub fn new(state: &mut State) -> Self {
        let memory = &mut state.memory;
        let blocks = (CLASSES * Ring::WORDS).div_ceil(memory.block_words());
        let first = memory.acquire(blocks, Kind::Reserved, LAST);
        let start = memory.span(first).start;
        Self {
            cells: CellSpace::new(LINK_WORDS, LAST),
            rings: (0..CLASSES)
                .map(|class| Ring::new(memory, start + class * Ring::WORDS))
                .collect(),
            gray_rings: 0,
            shaded: 0,
            phase: Phase::Done,
            unscanned: 0..0,
            debt: 0,
            allocated_words: 0,
            reached_words: 0,
        }
    }

    #[inline]
    fn is_white(&self, memory: &Memory, object: Addr) -> bool {
        object != NULL && memory.header(object).0 & SHADE != self.shaded
    }

    fn shade(&mut self, state: &mut State, object: Addr) {
        let header = state.memory.header(object);
        let (class, cell_words) = size_class(LINK_WORDS + header.words());
        state.memory.set_flags(object, SHADE, self.shaded);
        self.rings[class].shade(&mut state.memory, object);
        self.gray_rings |= 1 << class;
        self.reached_words += cell_words;
        state.stats.marked_bytes += header.size();
    }

    fn next_gray(&mut self, memory: &Memory) -> Option<Addr> {
        while self.gray_rings != 0 {
            let class = self.gray_rings.trailing_zeros() as usize;
            match self.rings[class].blacken(memory) {
                None => self.gray_rings &= !(1 << class),
                gray => return gray,
            }
        }
        None
    }

    /// Visits at most `work` roots, objects, slots and weak references.
    fn advance(&mut self, state: &mut State, work: usize) {
        for _ in 0..work {
            self.phase = match self.phase {
                Phase::Stack(index) => self
                    .visit_root(state, state.stack.roots().at(index))
                    .map_or(Phase::Globals(0), |()| Phase::Stack(index + 1)),
                Phase::Globals(index) => self
                    .visit_root(state, state.globals.at(index))
                    .map_or(Phase::Scanning, |()| Phase::Globals(index + 1)),
                Phase::Scanning => self
                    .scan_one(state)
                    .map_or(Phase::Weaks(0), |()| Phase::Scanning),
                Phase::Weaks(index) => self
                    .visit_weak(state, index)
                    .map_or(Phase::Done, |()| Phase::Weaks(index + 1)),
                Phase::Done => return,
            };
        }
    }

    fn visit_root(&mut self, state: &mut State, root: Option<Addr>) -> Option<()> {
        self.read_barrier(state, root?);
        state.stats.roots_scanned += 1;
        Some(())
    }

    #[inline]
    fn scan_one(&mut self, state: &mut State) -> Option<()> {
        if let Some(slot) = self.unscanned.next() {
            self.read_barrier(state, state.memory.pointer(slot));
            state.stats.edges_traced += 1;
        } else {
            let object = self.next_gray(&state.memory)?;
            self.unscanned = state.memory.header(object).slot_range(object);
            state.stats.objects_traced += 1;
        }
        Some(())
    }

    fn visit_weak(&mut self, state: &mut State, index: usize) -> Option<()> {
        if self.is_white(&state.memory, state.weaks.at(index)?) {
            state.weaks.clear(index);
        }
        state.stats.roots_scanned += 1;
        Some(())
    }

    fn flip(&mut self, state: &mut State) {
        self.rings
            .iter_mut()
            .for_each(|ring| ring.flip(&mut state.memory));
        self.shaded ^= SHADE;
        self.phase = Phase::Stack(0);
        (self.allocated_words, self.reached_words) = (0, 0);
        state.stats.collections += 1;
        state.stats.frames_scanned += state.stack.depth() as u64;
    }

    #[cold]
    fn pay_debt(&mut self, state: &mut State) {
        let work = std::mem::take(&mut self.debt);
        // Garbage waits out the cycle of its birth and the next, so a cycle may use under half
        // of the spare room.
        let allowance = (state.memory.limit_bytes() / 8).saturating_sub(self.reached_words) / 3;
        if self.phase != Phase::Done {
            state.pause(|state| self.advance(state, work));
        } else if self.allocated_words >= allowance {
            if 3 * self.reached_words > state.memory.limit_bytes() / 8 {
                state.memory.grow();
            }
            state.pause(|state| self.flip(state));
        }
    }
}

impl Plan for Treadmill {
    #[inline]
    fn try_allocate(&mut self, state: &mut State, layout: Layout) -> Option<Addr> {
        let (class, cell_words) = size_class(LINK_WORDS + layout.words());
        self.debt += WORK_PER_WORD * cell_words;
        if self.debt >= STEP {
            self.pay_debt(state);
        }
        let (memory, ring) = (&mut state.memory, &mut self.rings[class]);
        let object = if let Some(object) = ring.allocate(memory) {
            memory.zero(object + 1..object + layout.words());
            object
        } else {
            let object = self.cells.allocate(memory, layout)?;
            ring.adopt(memory, object);
            object
        };
        memory.set_header(object, Header(Header::new(layout).0 | self.shaded));
        self.allocated_words += cell_words;
        Some(object)
    }

    fn make_room(&mut self, state: &mut State) -> bool {
        let can_flip = self.phase == Phase::Done;
        if can_flip {
            self.flip(state);
        }
        can_flip
    }

    fn collect_least(&mut self, state: &mut State) {
        if !self.make_room(state) {
            self.advance(state, 16);
        }
    }

    /// The last resort, and not bounded: it also hands free cells back for other classes to use.
    fn collect_all(&mut self, state: &mut State) {
        self.advance(state, usize::MAX);
        self.flip(state);
        self.advance(state, usize::MAX);
        let State { memory, stats, .. } = state;
        (stats.live_objects, stats.live_bytes) = (0, 0);
        for ring in &mut self.rings {
            ring.keep_only_black(memory);
            for object in Vec::from_iter(ring.black(memory)) {
                memory.set_flags(object, MARKED, MARKED);
                stats.live_objects += 1;
                stats.live_bytes += memory.header(object).size();
            }
        }
        self.cells.sweep_unflagged(memory, MARKED);
    }

    #[inline]
    fn read_barrier(&mut self, state: &mut State, target: Addr) {
        if self.is_white(&state.memory, target) {
            self.shade(state, target);
        }
    }

    #[inline]
    fn weak_target(&mut self, state: &State, _index: usize, entry: Addr) -> Addr {
        let dead = matches!(self.phase, Phase::Weaks(_)) && self.is_white(&state.memory, entry);
        if dead { NULL } else { entry }
    }

    fn objects(&mut self, state: &State) -> Vec<Addr> {
        self.rings
            .iter()
            .flat_map(|ring| ring.colored(&state.memory))
            .collect()
    }

    fn check(&self, state: &State, _objects: &[Addr]) -> Result<(), Fault> {
        let memory = &state.memory;
        let mut slots = self
            .rings
            .iter()
            .flat_map(|ring| ring.black(memory))
            .flat_map(|object| memory.header(object).slot_range(object));
        if slots.any(|slot| {
            !self.unscanned.contains(&slot) && self.is_white(memory, memory.pointer(slot))
        }) {
            return Err("a black object points to a white one");
        }
        Ok(())
    }
}
