//! What the actors share: a few roots, and the ledger of values and faults.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use recycler::AtomicGc;

use super::mixed::EagerLink;
use super::objects::{Body, GONE, Link};

const MOST_SHARED: usize = 6;
const VALUES_PER_GENERATION: u64 = 1024;
/// One call of user code in about this many sleeps.
const CALLS_PER_SLEEP: u64 = 2048;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    Full,
    /// Destructors, finalizers and `trace` sleep now and then.
    Slowed,
}

#[derive(Clone, Copy, Debug)]
pub struct Totals {
    pub created: u64,
    /// Those of them that were made in an `eager::Arc`.
    pub eager: u64,
    pub dropped: u64,
    pub finalized: u64,
    /// Handles that a destructor or finalizer made roots again.
    pub rescued: u64,
}

/// Every counter is `Relaxed`: it is compared only after a join or `collect()`.
pub(super) struct World {
    /// Passes handles between actors, and takes what is rescued.
    pub(super) shared: Mutex<Vec<Link>>,
    /// Nothing is dropped under this lock, since destructors take it.
    pub(super) shared_eager: Mutex<Vec<EagerLink>>,
    pub(super) slots: [AtomicGc<Body>; 2],
    pub(super) created: AtomicU64,
    pub(super) eager: AtomicU64,
    pub(super) dropped: AtomicU64,
    pub(super) finalized: AtomicU64,
    pub(super) rescued: AtomicU64,
    /// Not a panic, which the collector would swallow.
    pub(super) first_fault: OnceLock<String>,
    pace: Pace,
    user_code_calls: AtomicU64,
}

impl World {
    pub(super) fn new(pace: Pace) -> Self {
        Self {
            shared: Mutex::default(),
            shared_eager: Mutex::default(),
            slots: Default::default(),
            created: 0.into(),
            eager: 0.into(),
            dropped: 0.into(),
            finalized: 0.into(),
            rescued: 0.into(),
            first_fault: OnceLock::new(),
            pace,
            user_code_calls: 0.into(),
        }
    }

    pub(super) fn require(&self, holds: bool, fault: &str) {
        if !holds {
            self.first_fault.get_or_init(|| fault.to_owned());
        }
    }

    /// Whether a link's target can be used. It is a fault if not, unless a destructor knew so.
    pub(super) fn is_intact(&self, id: u64, found: Option<u64>) -> bool {
        if id == GONE {
            self.require(found.is_none(), "a handle from a destructor lost its cell");
            return false;
        }
        self.require(found.is_some(), "a reachable object was condemned");
        self.require(found == Some(id), "a reachable value was dropped");
        found == Some(id)
    }

    /// New edges lead only to such values. Otherwise each new one could keep all before it alive.
    pub(super) fn is_of_this_generation(&self, id: u64) -> bool {
        id / VALUES_PER_GENERATION >= self.created.load(Relaxed) / VALUES_PER_GENERATION
    }

    pub(super) fn share_eager(&self, link: EagerLink) {
        let mut shared = self.shared_eager.lock().unwrap();
        let oldest = (shared.len() == MOST_SHARED).then(|| shared.remove(0));
        shared.push(link);
        drop((shared, oldest));
    }

    pub(super) fn share(&self, link: Link) {
        let mut shared = self.shared.lock().unwrap();
        if shared.len() == MOST_SHARED {
            shared.remove(0);
        }
        shared.push(link);
    }

    pub(super) fn take_shared(&self) -> Option<Link> {
        self.shared.lock().unwrap().pop()
    }

    pub(super) fn rescue(&self, link: Link) {
        self.rescued.fetch_add(1, Relaxed);
        self.share(link);
    }

    pub(super) fn drop_roots(&self) {
        let eager = std::mem::take(&mut *self.shared_eager.lock().unwrap());
        drop(eager);
        self.shared.lock().unwrap().clear();
        self.slots.iter().for_each(|slot| slot.store(None));
    }

    /// Called from everything that the collector runs.
    pub(super) fn dawdle(&self) {
        if self.pace == Pace::Slowed {
            let call = self.user_code_calls.fetch_add(1, Relaxed);
            let noise = call.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
            if noise.is_multiple_of(CALLS_PER_SLEEP) {
                std::thread::sleep(Duration::from_micros(noise / CALLS_PER_SLEEP % 1000));
            }
        }
    }

    pub(super) fn totals(&self) -> Totals {
        Totals {
            dropped: self.dropped.load(Relaxed),
            created: self.created.load(Relaxed),
            eager: self.eager.load(Relaxed),
            finalized: self.finalized.load(Relaxed),
            rescued: self.rescued.load(Relaxed),
        }
    }
}
