//! Keeps the collector from holding a core that a mutator is waiting for.
//!
//! The system can put both on one core while another is idle, and the mutator then
//! stands still for the collector's whole time slice. So mutators note their cores.
//! When the collector finds its own among them it naps, which lets the mutator run
//! and has the system choose a core for the collector anew.
//!
//! Every atomic here is `Relaxed`: they steer timing, and order no other memory.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::Pacer;
use crate::platform::system::{self, Instant};

/// Cores numbered from 64 times this are not looked after.
const WORDS: usize = 16;
/// Long enough for a busy mutator to pass a checkpoint.
const LOOK_INTERVAL: Duration = Duration::from_micros(50);
const NAP: Duration = Duration::from_micros(50);
/// A mutator that is in a page fault cannot note its core during the first nap.
const LOOKS_PER_SIGHTING: u8 = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
struct CoreId(usize);

impl CoreId {
    fn current() -> Option<Self> {
        let number = system::current_core()?;
        (number < 64 * WORDS).then_some(Self(number))
    }

    fn word_and_bit(self) -> (usize, u64) {
        (self.0 / 64, 1 << (self.0 % 64))
    }
}

#[derive(Clone, Copy, Default)]
struct CoreSet([u64; WORDS]);

impl CoreSet {
    fn contains(&self, core: CoreId) -> bool {
        let (word, bit) = core.word_and_bit();
        self.0[word] & bit != 0
    }

    fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }
}

/// The cores on which mutators have run since the collector last looked.
#[derive(Default)]
pub(super) struct BusyCores([AtomicU64; WORDS]);

impl BusyCores {
    pub(super) fn note_current(&self) {
        if let Some(core) = CoreId::current() {
            self.note(core);
        }
    }

    fn note(&self, core: CoreId) {
        let (word, bit) = core.word_and_bit();
        if self.0[word].load(Relaxed) & bit == 0 {
            self.0[word].fetch_or(bit, Relaxed);
        }
    }

    fn take(&self) -> CoreSet {
        CoreSet(self.0.each_ref().map(|word| match word.load(Relaxed) {
            0 => 0,
            _ => word.swap(0, Relaxed),
        }))
    }
}

/// The collector's side.
pub(crate) struct Courtesy {
    last_look: Instant,
    last_core: Option<CoreId>,
    /// Where mutators were when any was last seen.
    last_seen: CoreSet,
    /// For this many more looks, a mutator may be waiting for `last_core`.
    wary_looks: u8,
}

impl Courtesy {
    pub(crate) fn new() -> Self {
        Self {
            last_look: Instant::now(),
            last_core: None,
            last_seen: CoreSet::default(),
            wary_looks: 0,
        }
    }

    /// Call it often, and with no lock held.
    pub(crate) fn give_way_if_needed(&mut self, pacer: &Pacer) {
        let cores = pacer.cores();
        if cores < 2 || self.last_look.elapsed() < LOOK_INTERVAL {
            return;
        }
        let is_in_the_way = CoreId::current()
            .is_some_and(|here| self.is_in_the_way(here, pacer.busy_cores.take(), cores));
        if is_in_the_way && !pacer.is_behind() {
            system::sleep(NAP);
        }
        self.last_look = Instant::now();
    }

    /// Whether a mutator may be waiting for this core, and some other core has none.
    fn is_in_the_way(&mut self, here: CoreId, seen: CoreSet, cores: usize) -> bool {
        let has_moved = self.last_core.replace(here) != Some(here);
        if seen.len() > 0 {
            self.last_seen = seen;
        }
        self.wary_looks = if seen.contains(here) || (has_moved && self.last_seen.contains(here)) {
            LOOKS_PER_SIGHTING
        } else if has_moved {
            0
        } else {
            self.wary_looks.saturating_sub(1)
        };
        let busy_elsewhere = seen.len() - usize::from(seen.contains(here));
        self.wary_looks > 0 && busy_elsewhere + 1 < cores
    }
}

#[cfg(test)]
mod tests {
    use super::{BusyCores, CoreId, Courtesy};

    /// Each look is the collector's core and the cores that mutators noted before it.
    fn naps(cores: usize, looks: &[(usize, &[usize])]) -> Vec<bool> {
        let (mut courtesy, busy) = (Courtesy::new(), BusyCores::default());
        let look = |&(here, noted): &(usize, &[usize])| {
            noted.iter().for_each(|&core| busy.note(CoreId(core)));
            courtesy.is_in_the_way(CoreId(here), busy.take(), cores)
        };
        looks.iter().map(look).collect()
    }

    #[test]
    fn it_gives_way_until_it_has_a_core_of_its_own() {
        let looks = [(1, &[0][..]), (1, &[1]), (1, &[1]), (0, &[1]), (0, &[])];
        assert_eq!(naps(2, &looks), [false, true, true, false, false]);
    }

    #[test]
    fn it_gives_way_to_a_mutator_that_it_has_just_displaced() {
        assert_eq!(
            naps(2, &[(1, &[0]), (1, &[]), (0, &[])]),
            [false, false, true]
        );
    }

    #[test]
    fn it_stops_giving_way_to_a_mutator_that_has_gone() {
        let looks = [
            (0, &[0][..]),
            (0, &[]),
            (0, &[]),
            (0, &[]),
            (0, &[]),
            (0, &[]),
        ];
        assert_eq!(naps(2, &looks), [true, true, true, true, false, false]);
    }

    #[test]
    fn it_stays_while_every_core_has_a_mutator() {
        let looks = [(0, &[0, 1, 2][..]), (0, &[1, 2]), (0, &[2])];
        assert_eq!(naps(3, &looks), [false, false, true]);
        assert_eq!(naps(1, &[(0, &[0])]), [false]);
    }

    #[test]
    fn high_numbers_are_cores_of_their_own() {
        assert_eq!(naps(128, &[(70, &[6]), (70, &[70])]), [false, true]);
    }
}
