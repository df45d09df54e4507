//! Chunks that grow large and are closed early, while other threads' cuts read them.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::thread;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use recycler::{AtomicGc, Config, Gc, Trace, Weak, coerce, collect, stats};

use crate::harness::alone;

const THREADS: u64 = 3;
/// More than a usual chunk has records, so that a sweep ends in a large one.
const WORKING_SET: usize = 10_000;
/// More than it takes the collector to close a chunk in which little changes.
const QUIET_CUTS: usize = 100;
const HOT_OBJECTS: usize = 4;
const OPERATIONS_PER_CUT: usize = 24;
/// Each generation of threads inherits the buffers of the last, with another chunk size.
const BUFFER_RECORDS: [usize; 4] = [4096, 700, 16_384, 3];
const MOST_VALUES: usize = 1 << 18;

/// How often each value has been dropped.
struct Ledger {
    issued: AtomicUsize,
    drops: Vec<AtomicU8>,
}

struct Ticket {
    number: usize,
    ledger: Arc<Ledger>,
}

impl Drop for Ticket {
    fn drop(&mut self) {
        self.ledger.drops[self.number].fetch_add(1, Relaxed);
    }
}

#[derive(Trace)]
struct Value<const PADDING: usize> {
    #[trace(skip)]
    ticket: Ticket,
    itself: Mutex<Option<Gc<dyn Numbered>>>,
    #[trace(skip)]
    _padding: [u8; PADDING],
}

type Small = Value<0>;
/// Too large for a slab.
type Large = Value<2048>;

trait Numbered: Send + Sync {
    fn number(&self) -> usize;
}

impl<const PADDING: usize> Numbered for Value<PADDING> {
    fn number(&self) -> usize {
        self.ticket.number
    }
}

#[derive(Clone)]
enum Handle {
    Small(Gc<Small>),
    Large(Gc<Large>),
    Erased(Gc<dyn Numbered>),
}

impl Handle {
    fn erased(&self) -> Gc<dyn Numbered> {
        match self.clone() {
            Self::Small(small) => coerce!(small => dyn Numbered),
            Self::Large(large) => coerce!(large => dyn Numbered),
            Self::Erased(erased) => erased,
        }
    }
}

/// A handle, and the number that must be found behind it.
#[derive(Clone)]
struct Held(Handle, usize);

struct World {
    ledger: Arc<Ledger>,
    slot: AtomicGc<Small>,
    /// Where a clone made on one thread waits to be dropped on another.
    exchange: Mutex<Option<Held>>,
}

impl World {
    fn value<const PADDING: usize>(&self, is_cycle: bool) -> Gc<Value<PADDING>> {
        let value = Gc::new(Value {
            ticket: Ticket {
                number: self.ledger.issued.fetch_add(1, Relaxed),
                ledger: Arc::clone(&self.ledger),
            },
            itself: Mutex::new(None),
            _padding: [0; PADDING],
        });
        if is_cycle {
            *value.itself.lock().unwrap() = Some(coerce!(value.clone() => dyn Numbered));
        }
        value
    }

    fn create(&self, random: &mut SmallRng) -> Held {
        let is_cycle = random.random_ratio(1, 8);
        let handle = if random.random_ratio(1, 16) {
            Handle::Large(self.value(is_cycle))
        } else {
            Handle::Small(self.value(is_cycle))
        };
        let number = handle.erased().number();
        Held(handle, number)
    }

    fn assert_alive(&self, number: usize) {
        let drops = self.ledger.drops[number].load(Relaxed);
        assert_eq!(drops, 0, "value {number} was dropped early");
    }

    fn check(&self, Held(handle, number): &Held) {
        self.assert_alive(*number);
        assert_eq!(handle.erased().number(), *number);
    }

    fn operate(&self, held: &mut Held, random: &mut SmallRng) {
        match (random.random_range(0..12), &held.0) {
            (0, _) => *held = self.create(random),
            (1, handle) => held.0 = Handle::Erased(handle.erased()),
            (2, handle) => {
                let weak: Weak<dyn Numbered> = Gc::downgrade(&handle.erased());
                held.0 = Handle::Erased(weak.upgrade().expect("a handle is held"));
            }
            (3, _) => {
                let theirs = self.exchange.lock().unwrap().replace(held.clone());
                theirs.inspect(|theirs| self.check(theirs));
            }
            (4, Handle::Small(small)) => self.slot.store(Some(small.clone())),
            (5, _) => _ = self.slot.load().inspect(|v| self.assert_alive(v.number())),
            _ => *held = held.clone(),
        }
        self.check(held);
    }

    /// Sweeps the working set, and then uses only a few objects for many cuts.
    fn work(&self, set: &mut [Held], random: &mut SmallRng) {
        for _ in 0..2 {
            set.iter().for_each(|held| self.check(held));
        }
        let hot = random.random_range(0..set.len() - HOT_OBJECTS);
        for _ in 0..QUIET_CUTS {
            for _ in 0..OPERATIONS_PER_CUT {
                self.operate(&mut set[hot + random.random_range(0..HOT_OBJECTS)], random);
            }
            collect();
        }
        // The directory now has to forget the places of the large chunk.
        set.iter_mut().for_each(|held| self.operate(held, random));
    }
}

#[test]
fn every_value_is_dropped_once_while_chunks_grow_and_are_closed() {
    let (_alone, before) = (alone(), stats());
    let ledger = Arc::new(Ledger {
        issued: AtomicUsize::new(0),
        drops: (0..MOST_VALUES).map(|_| AtomicU8::new(0)).collect(),
    });
    let world = World {
        ledger: Arc::clone(&ledger),
        slot: AtomicGc::null(),
        exchange: Mutex::new(None),
    };
    let populate = |seed| {
        let mut random = SmallRng::seed_from_u64(seed);
        let set: Vec<_> = (0..WORKING_SET)
            .map(|_| world.create(&mut random))
            .collect();
        (set, random)
    };
    let mut workers: Vec<_> = (0..THREADS).map(populate).collect();

    for buffer_records in BUFFER_RECORDS {
        let mut config = Config::current();
        config.buffer_records = buffer_records;
        config.apply();
        thread::scope(|scope| {
            let threads: Vec<_> = workers
                .iter_mut()
                .map(|(set, random)| scope.spawn(|| world.work(set, random)))
                .collect();
            // Unlike the end of a scope, this waits until their buffers are handed back.
            for thread in threads {
                thread.join().unwrap();
            }
        });
    }

    drop((workers, world));
    collect();
    let drops = &ledger.drops[..ledger.issued.load(Relaxed)];
    let wrong = drops.iter().position(|drops| drops.load(Relaxed) != 1);
    assert_eq!(wrong, None, "a value was not dropped exactly once");
    let after = stats();
    assert_eq!(after.live_objects(), before.live_objects());
    assert_eq!(after.destructor_panics, before.destructor_panics);
}
