//! Where write barriers keep the slots that point to a lower rank.

use super::cells::size_class;
use super::header::Addr;
use super::memory::{Kind, Memory};
use super::plan::Fault;
use crate::compat::api::config::Barrier;

/// A sequential store buffer. It drops repeats whenever it has doubled, so its size follows the
/// number of slots and not of stores.
#[derive(Clone, Default)]
pub struct SlotBuffer {
    slots: Vec<Addr>,
    distinct: usize,
}

impl SlotBuffer {
    #[inline]
    pub fn push(&mut self, slot: Addr) {
        self.slots.push(slot);
        if self.slots.len() > 2 * self.distinct + 4096 {
            self.drop_repeats();
        }
    }

    #[cold]
    fn drop_repeats(&mut self) {
        self.slots.sort_unstable();
        self.slots.dedup();
        self.distinct = self.slots.len();
    }

    pub fn slots(&self) -> &[Addr] {
        &self.slots
    }

    pub fn take(&mut self) -> Vec<Addr> {
        std::mem::take(self).slots
    }
}

/// No larger than the smallest large object, so at most two cells touch a card.
const CARD_WORDS: usize = 16;

/// The generational plans' record of pointers into younger generations.
pub enum Remembered {
    Buffer(SlotBuffer),
    /// Zero for a clean card. Otherwise how far before the card's end its first dirty object
    /// starts, which saves a crossing map.
    Cards(Vec<u32>),
}

impl Remembered {
    pub fn new(barrier: Barrier) -> Self {
        match barrier {
            Barrier::StoreBuffer => Self::Buffer(SlotBuffer::default()),
            Barrier::CardMarking => Self::Cards(Vec::new()),
        }
    }

    #[inline]
    pub fn remember(&mut self, object: Addr, slot: Addr) {
        match self {
            Self::Buffer(buffer) => buffer.push(slot),
            Self::Cards(cards) => {
                let card = slot / CARD_WORDS;
                if cards.len() <= card {
                    cards.resize(card + 1, 0);
                }
                cards[card] = cards[card].max(((card + 1) * CARD_WORDS - object) as u32);
            }
        }
    }

    /// The slots to visit, each after its object. A buffer does not know the objects, nor need to.
    pub fn slots(&self, memory: &Memory) -> Vec<(Addr, Addr)> {
        match self {
            Self::Buffer(buffer) => buffer.slots().iter().map(|&slot| (slot, slot)).collect(),
            Self::Cards(cards) => {
                let mut slots = Vec::new();
                for (card, &distance) in cards
                    .iter()
                    .enumerate()
                    .filter(|&(_, &distance)| distance != 0)
                {
                    scan_card(memory, card, distance as usize, &mut slots);
                }
                slots
            }
        }
    }

    pub fn clear(&mut self) {
        match self {
            Self::Buffer(buffer) => {
                buffer.slots.clear();
                buffer.distinct = 0;
            }
            Self::Cards(cards) => cards.fill(0),
        }
    }
}

fn scan_card(memory: &Memory, card: usize, distance: usize, slots: &mut Vec<(Addr, Addr)>) {
    let (start, end) = (card * CARD_WORDS, (card + 1) * CARD_WORDS);
    let mut object = end - distance;
    while object < end && memory.header(object).is_object() {
        let header = memory.header(object);
        let own = header.slot_range(object);
        slots.extend((own.start.max(start)..own.end.min(end)).map(|slot| (object, slot)));
        object += if memory.kind(object) == Kind::Cells {
            size_class(header.words()).1
        } else {
            header.words()
        };
    }
}

/// Checks that `is_remembered(slot, target)` holds for every pointer to a lower rank.
pub fn check(
    memory: &Memory,
    objects: &[Addr],
    is_remembered: impl Fn(Addr, Addr) -> bool,
) -> Result<(), Fault> {
    for slot in objects
        .iter()
        .flat_map(|&object| memory.header(object).slot_range(object))
    {
        let target = memory.pointer(slot);
        if memory.rank(target) < memory.rank(slot) && !is_remembered(slot, target) {
            return Err("a pointer into a block that is collected earlier is not remembered");
        }
    }
    Ok(())
}
