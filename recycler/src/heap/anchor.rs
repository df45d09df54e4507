//! The side block of an object that is watched or has weak pointers, and the verdict they can veto.
//!
//! Before the cut that precedes a verdict, the collector *doubts* each anchor.
//! An upgrade logs its increment under the anchor's lock, so it either came
//! before the doubt, and that cut sees it, or it meets the verdict and races
//! for it. One verdict covers a whole candidate set.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, TryLockError};

use super::VTable;
use crate::locking::unpoisoned;
use crate::platform::{self, AtomicBool, AtomicU8, Mutex};
use crate::safeguard::Safeguard;

const OPEN: u8 = 0;
const VETOED: u8 = 1;
const CONDEMNED: u8 = 2;

pub(crate) struct Verdict(AtomicU8);

impl Verdict {
    pub(crate) fn open() -> Arc<Self> {
        Arc::new(Self(AtomicU8::new(OPEN)))
    }

    /// Whether the verdict is now `outcome`.
    fn decide(&self, outcome: u8) -> bool {
        // Relaxed: only who wins matters. The loser touches nothing of the
        // winner's, and a vetoing upgrade sees the value through the anchor's lock.
        match self.0.compare_exchange(OPEN, outcome, Relaxed, Relaxed) {
            Ok(_) => true,
            Err(earlier) => earlier == outcome,
        }
    }

    pub(crate) fn try_condemn(&self) -> bool {
        self.decide(CONDEMNED)
    }

    fn try_veto(&self) -> bool {
        if !platform::upholds(Safeguard::Veto) {
            // Relaxed: as in `decide`.
            return self.0.load(Relaxed) != CONDEMNED;
        }
        self.decide(VETOED)
    }
}

enum Standing {
    /// `new_cyclic` has not written the value yet.
    Unborn,
    Trusted,
    /// A rejected verdict is simply left open: the next upgrade vetoes it.
    Doubted(Arc<Verdict>),
}

pub(crate) struct Anchor {
    pub(super) vtable: &'static VTable,
    standing: Mutex<Standing>,
    /// Present if the object's death is to be reported: whether it has ever had a weak pointer.
    watched: Option<AtomicBool>,
}

impl Anchor {
    pub(crate) fn new(vtable: &'static VTable) -> Self {
        Self {
            vtable,
            standing: Mutex::new(Standing::Trusted),
            watched: None,
        }
    }

    pub(super) fn watching(vtable: &'static VTable) -> Self {
        Self {
            watched: Some(AtomicBool::new(false)),
            ..Self::new(vtable)
        }
    }

    pub(crate) fn is_watched(&self) -> bool {
        self.watched.is_some()
    }

    pub(super) fn note_weak_pointer(&self) {
        if let Some(had_weak_pointer) = &self.watched {
            // Relaxed: see `may_be_upgraded`.
            had_weak_pointer.store(true, Relaxed);
        }
    }

    /// For an object whose count has reached zero.
    pub(crate) fn may_be_upgraded(&self) -> bool {
        // Relaxed: the first weak pointer was made from a handle, and every use
        // of a handle happens before the collector applies the last decrement.
        (self.watched.as_ref()).is_none_or(|had_weak_pointer| had_weak_pointer.load(Relaxed))
    }

    /// Makes upgrades fail until `announce_birth`.
    pub(crate) fn withhold(&self) {
        *unpoisoned(self.standing.lock()) = Standing::Unborn;
    }

    pub(crate) fn announce_birth(&self) {
        *unpoisoned(self.standing.lock()) = Standing::Trusted;
    }

    /// Runs `log_increment` if the object is intact, and says whether it did.
    #[inline]
    pub(crate) fn upgrade(&self, log_increment: impl FnOnce()) -> bool {
        let mut standing = unpoisoned(self.standing.lock());
        match &*standing {
            Standing::Trusted => {}
            Standing::Doubted(verdict) if verdict.try_veto() => *standing = Standing::Trusted,
            Standing::Doubted(_) | Standing::Unborn => return false,
        }
        log_increment();
        true
    }

    /// Makes upgrades depend on `verdict`. Fails if one is under way.
    pub(crate) fn doubt(&self, verdict: &Arc<Verdict>) -> bool {
        let mut standing = match self.standing.try_lock() {
            Ok(standing) => standing,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => return false,
        };
        *standing = Standing::Doubted(Arc::clone(verdict));
        true
    }
}
