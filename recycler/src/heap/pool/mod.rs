//! Takes free cells back, and hands them to mutators up to a slab at a time.

mod shedding;
mod sweeper;

use std::ops::Range;
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use self::shedding::Shedding;
pub(crate) use self::sweeper::Sweeper;
use super::pages::{self, Arena, Block, SLAB_BYTES};
use super::prefetch::prefetch;
use super::slab::{CellSet, Slab};
use super::{FreeList, SizeClass};
use crate::locking::unpoisoned;
use crate::platform::system;
use crate::platform::unforked::Mutex;

/// A slab goes on offer when one cell in this many is free.
const WORTH_OFFERING: usize = 4;

/// How far ahead of allocation the cache is warmed.
const PREFETCH_BYTES: usize = 1024;

/// Adjacent free cells that one mutator owns.
#[derive(Clone, Copy)]
pub(crate) struct Run {
    next: *mut u8,
    end: *mut u8,
}

// SAFETY: a run is plain memory with one owner.
unsafe impl Send for Run {}

impl Run {
    pub(crate) const EMPTY: Self = Self {
        next: ptr::null_mut(),
        end: ptr::null_mut(),
    };

    fn over(slab: Slab, cells: Range<usize>) -> Self {
        Self {
            next: slab.cell_address(cells.start),
            end: slab.cell_address(cells.end),
        }
    }

    /// `cell_bytes` must be that of the class that the run was taken for.
    #[inline(always)]
    pub(crate) fn take(&mut self, cell_bytes: usize) -> Option<NonNull<u8>> {
        let cell = self.next;
        if cell == self.end {
            return None;
        }
        self.next = cell.wrapping_add(cell_bytes);
        prefetch(cell.wrapping_add(PREFETCH_BYTES));
        // SAFETY: a run that is not empty lies in a slab.
        Some(unsafe { NonNull::new_unchecked(cell) })
    }
}

struct Shelves {
    on_offer: [Vec<Slab>; SizeClass::COUNT],
    /// Empty and resident, most recently emptied last.
    warm: Vec<Block>,
    /// How many of `warm` have not been needed since the last trim.
    unneeded: usize,
    /// Empty, and given back to the system or never used.
    cold: Vec<Block>,
    resident_slabs: usize,
    arenas: Vec<Arena>,
    shedding: Shedding,
}

impl Shelves {
    /// Moves a slab whose stock has grown to where it now belongs.
    fn reshelve(&mut self, slab: Slab) {
        let geometry = slab.geometry();
        let on_offer = &mut self.on_offer[geometry.class.index()];
        // SAFETY: `&mut self` proves the lock held.
        let stock = unsafe { slab.stock() };
        let capacity = geometry.capacity as usize;
        if stock.cells.len == capacity {
            self.shedding.note_use(stock);
            if let Some(place) = stock.listed_at {
                on_offer.swap_remove(place);
                if let Some(moved) = on_offer.get(place) {
                    // SAFETY: the lock is held, and this is another slab.
                    unsafe { moved.stock() }.listed_at = Some(place);
                }
            }
            // SAFETY: every cell is in stock, and the slab is in no list.
            self.warm.push(unsafe { slab.into_block() });
        } else if stock.listed_at.is_none() && stock.cells.len >= capacity / WORTH_OFFERING {
            stock.listed_at = Some(on_offer.len());
            on_offer.push(slab);
            self.shedding.note_offer();
        } else if stock.listed_at.is_some() {
            self.shedding.note_growth(stock);
        }
    }

    fn unused_bytes(&self) -> usize {
        // One slab that keeps changing counts again and again.
        let on_offer = self.on_offer.iter().map(Vec::len).sum();
        (self.warm.len() + self.shedding.unswept_offers().min(on_offer)) * SLAB_BYTES
    }

    fn take_cold(&mut self) -> Block {
        self.resident_slabs += 1;
        loop {
            if let Some(block) = self.cold.pop() {
                return block;
            }
            let arena = Arena::reserve();
            self.cold.extend(arena.blocks());
            self.arenas.push(arena);
        }
    }
}

pub(crate) struct SlabPool {
    shelves: Mutex<Shelves>,
    /// The threads that have cells. Relaxed: it only steers how many each gets.
    users: AtomicUsize,
}

impl SlabPool {
    /// More than this in `unused_bytes` is worth keeping the collector awake for.
    pub(crate) const MOST_UNUSED_BYTES: usize = 4 << 20;

    pub(crate) fn new() -> Self {
        let shelves = Shelves {
            on_offer: [const { Vec::new() }; SizeClass::COUNT],
            warm: Vec::new(),
            unneeded: 0,
            cold: Vec::new(),
            resident_slabs: 0,
            arenas: Vec::new(),
            shedding: Shedding::default(),
        };
        Self {
            shelves: Mutex::new(shelves),
            users: AtomicUsize::new(0),
        }
    }

    pub(crate) fn users(&self) -> usize {
        self.users.load(Relaxed)
    }

    pub(crate) fn add_user(&self) {
        self.users.fetch_add(1, Relaxed);
    }

    pub(crate) fn remove_user(&self) {
        self.users.fetch_sub(1, Relaxed);
    }

    /// Adds runs of this class to `runs`, lowest address last, with up to about `bytes` in all.
    /// It adds none where it meets a slab that is shedding its pages.
    pub(crate) fn refill(&self, class: SizeClass, bytes: usize, runs: &mut Vec<Run>) {
        let most = bytes.div_ceil(class.cell_bytes());
        let mut shelves = unpoisoned(self.shelves.lock());
        if let Some(&slab) = shelves.on_offer[class.index()].last() {
            // SAFETY: the lock is held.
            let stock = unsafe { slab.stock() };
            let cells = stock.cells.split_off(most);
            shelves.shedding.note_use(stock);
            if stock.cells.len == 0 {
                stock.listed_at = None;
                shelves.on_offer[class.index()].pop();
            }
            drop(shelves);
            runs.extend(cells.stretches().map(|cells| Run::over(slab, cells)));
            runs.reverse();
            return;
        }
        let block = if let Some(block) = shelves.warm.pop() {
            shelves.unneeded = shelves.unneeded.min(shelves.warm.len());
            drop(shelves);
            block
        } else {
            let block = shelves.take_cold();
            drop(shelves);
            block.populate();
            block
        };
        let slab = Slab::format(block, class);
        let capacity = slab.geometry().capacity as usize;
        // A rest too small to go on offer would be lost until the slab's cells come back.
        let is_split = most + capacity / WORTH_OFFERING < capacity;
        let taken = if is_split { most } else { capacity };
        runs.push(Run::over(slab, 0..taken));
        self.give_back(Run::over(slab, taken..capacity));
    }

    /// Takes back what is left of a run from `refill`.
    pub(crate) fn give_back(&self, run: Run) {
        let Some(start) = NonNull::new(run.next).filter(|_| run.next != run.end) else {
            return;
        };
        // SAFETY: the run is not empty, so it starts at a cell.
        let (slab, first) = unsafe { Slab::locate(start) };
        let cells = (run.end.addr() - run.next.addr()) / slab.geometry().cell_bytes as usize;
        let mut returned = CellSet::EMPTY;
        (first..first + cells).for_each(|cell| returned.insert(cell));
        let mut shelves = unpoisoned(self.shelves.lock());
        // SAFETY: the lock is held.
        unsafe { slab.stock() }.cells.absorb(&mut returned);
        shelves.reshelve(slab);
    }

    /// Takes back the cells of a list, and returns what `unused_bytes` would.
    pub(crate) fn take_back(&self, list: &mut FreeList) -> usize {
        if list.is_empty() {
            return 0;
        }
        let mut shelves = unpoisoned(self.shelves.lock());
        let mut current = None;
        for cell in list.drain() {
            // SAFETY: a cell on a list counts as in use.
            let (slab, number) = unsafe { Slab::locate(cell) };
            // A slab with a cell still on the list is not wholly free, and so stays a slab.
            if let Some(done) = current.replace(slab).filter(|&earlier| earlier != slab) {
                shelves.reshelve(done);
            }
            // SAFETY: the lock is held.
            unsafe { slab.stock() }.cells.insert(number);
        }
        current.into_iter().for_each(|last| shelves.reshelve(last));
        shelves.unused_bytes()
    }

    /// The size of the slabs that may have memory to give back to the system.
    pub(crate) fn unused_bytes(&self) -> usize {
        unpoisoned(self.shelves.lock()).unused_bytes()
    }

    /// Gives the system the empty slabs that were not needed since the last call.
    pub(crate) fn trim(&self) {
        let mut shelves = unpoisoned(self.shelves.lock());
        let unneeded = shelves.unneeded;
        let mut blocks: Vec<Block> = shelves.warm.drain(..unneeded).collect();
        shelves.unneeded = shelves.warm.len();
        shelves.resident_slabs -= blocks.len();
        pages::complete_pages(&mut blocks, &mut shelves.cold, system::page_bytes());
        drop(shelves);
        pages::discard(&mut blocks);
        unpoisoned(self.shelves.lock())
            .cold
            .extend(blocks.into_iter().rev());
    }

    /// Gives the system every empty slab, and the address space of arenas that have no other.
    pub(crate) fn release(&self) {
        let mut shelves = unpoisoned(self.shelves.lock());
        let Shelves {
            warm, cold, arenas, ..
        } = &mut *shelves;
        let emptied = warm.len();
        cold.append(&mut std::mem::take(warm));
        pages::release(arenas, cold);
        shelves.resident_slabs -= emptied;
        shelves.unneeded = 0;
        shelves.on_offer.iter_mut().for_each(Vec::shrink_to_fit);
    }

    /// Whether it has no memory at all, and so no cell is in use.
    pub(crate) fn is_empty(&self) -> bool {
        unpoisoned(self.shelves.lock()).arenas.is_empty()
    }

    pub(crate) fn resident_bytes(&self) -> usize {
        let shelves = unpoisoned(self.shelves.lock());
        shelves.resident_slabs * SLAB_BYTES - shelves.shedding.shed_bytes
    }
}
