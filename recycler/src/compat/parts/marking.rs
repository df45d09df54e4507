//! Parallel marking into a side bitmap, while the program is stopped.

use super::header::{Addr, NULL};
use super::memory::Memory;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

/// Starting threads costs about as much as marking this many objects alone.
const OBJECTS_BEFORE_THREADS: u64 = 8192;

/// One bit per word of the arena.
///
/// Every access is relaxed and pairs with nothing: objects do not change during marking, and the
/// sweep reads the bits only after the markers have been joined.
#[derive(Default)]
pub struct Marks(Vec<AtomicU64>);

#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub objects: u64,
    pub bytes: u64,
    pub edges: u64,
}

impl Marks {
    #[inline]
    pub fn is_marked(&self, object: Addr) -> bool {
        self.0[object / 64].load(Relaxed) >> (object % 64) & 1 != 0
    }

    /// Marks `object`, and tells whether this call was the one to do so.
    #[inline]
    fn claim<const SHARED: bool>(&self, object: Addr) -> bool {
        let (word, bit) = (&self.0[object / 64], 1 << (object % 64));
        let seen = word.load(Relaxed);
        if object == NULL || seen & bit != 0 {
            false
        } else if SHARED {
            word.fetch_or(bit, Relaxed) & bit == 0
        } else {
            word.store(seen | bit, Relaxed);
            true
        }
    }

    #[inline]
    fn scan<const SHARED: bool>(
        &self,
        memory: &Memory,
        object: Addr,
        gray: &mut Vec<Addr>,
        tally: &mut Tally,
    ) {
        let header = memory.header(object);
        tally.objects += 1;
        tally.bytes += header.size();
        tally.edges += header.slots() as u64;
        for slot in header.slot_range(object) {
            let target = memory.pointer(slot);
            if self.claim::<SHARED>(target) {
                gray.push(target);
            }
        }
    }

    /// Marks exactly what `roots` reach.
    pub fn mark_from(&mut self, memory: &Memory, roots: Vec<Addr>, threads: usize) -> Tally {
        self.0.clear();
        self.0
            .resize_with(memory.arena_words().div_ceil(64), AtomicU64::default);
        let (mut gray, mut tally) = (roots, Tally::default());
        gray.retain(|&root| self.claim::<false>(root));
        // A lone list offers nothing to share.
        while threads == 1 || tally.objects < OBJECTS_BEFORE_THREADS || gray.len() < 4 {
            let Some(object) = gray.pop() else {
                return tally;
            };
            self.scan::<false>(memory, object, &mut gray, &mut tally);
        }

        let pool = Pool {
            work: Mutex::new(Work {
                packets: vec![gray],
                busy: 0,
                tally,
            }),
            changed: Condvar::new(),
            hungry: AtomicBool::new(false),
        };
        thread::scope(|scope| {
            for _ in 1..threads {
                // A thread that cannot start leaves its share to the others.
                let _ = thread::Builder::new().spawn_scoped(scope, || self.work_on(memory, &pool));
            }
            self.work_on(memory, &pool);
        });
        pool.lock().tally
    }

    fn work_on(&self, memory: &Memory, pool: &Pool) {
        while let Some(mut gray) = pool.take() {
            let mut tally = Tally::default();
            while let Some(object) = gray.pop() {
                self.scan::<true>(memory, object, &mut gray, &mut tally);
                if tally.objects % 256 == 0 && gray.len() > 1 && pool.hungry.load(Relaxed) {
                    // The bottom of the stack leads to the larger subgraphs.
                    pool.share(gray.drain(..gray.len() / 2).collect());
                }
            }
            pool.finish(tally);
        }
    }
}

struct Work {
    packets: Vec<Vec<Addr>>,
    busy: usize,
    tally: Tally,
}

struct Pool {
    work: Mutex<Work>,
    changed: Condvar,
    /// A hint that a marker is waiting. Relaxed, pairing with nothing: packets pass under the lock.
    hungry: AtomicBool,
}

impl Pool {
    fn lock(&self) -> MutexGuard<'_, Work> {
        self.work.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A packet, or `None` once there are none and nobody can make more.
    fn take(&self) -> Option<Vec<Addr>> {
        let mut work = self.lock();
        while work.packets.is_empty() && work.busy > 0 {
            self.hungry.store(true, Relaxed);
            work = self
                .changed
                .wait(work)
                .unwrap_or_else(PoisonError::into_inner);
        }
        let packet = work.packets.pop()?;
        work.busy += 1;
        Some(packet)
    }

    fn share(&self, packet: Vec<Addr>) {
        self.hungry.store(false, Relaxed);
        self.lock().packets.push(packet);
        self.changed.notify_all();
    }

    fn finish(&self, tally: Tally) {
        let mut work = self.lock();
        work.busy -= 1;
        work.tally.objects += tally.objects;
        work.tally.bytes += tally.bytes;
        work.tally.edges += tally.edges;
        if work.busy == 0 {
            self.changed.notify_all();
        }
    }
}
