//! Grace periods, which keep a slot's old reference until no read can be using it.
//!
//! There are two kinds of reader, in a crossbeam-epoch collector each, so that
//! `collect()` can wait for the library's own pins and need not wait for a
//! user's guard, which may be held for ever.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};

use crate::platform::{AtomicBool, epoch};

#[derive(Clone, Copy)]
pub(crate) enum GraceKind {
    /// A pin inside one call of the library.
    Brief,
    /// A user's guard.
    Guarded,
}

impl GraceKind {
    pub(crate) const BOTH: [Self; 2] = [Self::Brief, Self::Guarded];
}

#[derive(Default)]
pub(super) struct GraceDomains([epoch::Collector; 2]);

/// One thread's registrations, made on first use.
#[derive(Default)]
pub(super) struct Participant([Option<epoch::LocalHandle>; 2]);

impl Participant {
    #[inline]
    pub(super) fn pin(&mut self, domains: &GraceDomains, kind: GraceKind) -> epoch::Guard {
        self.0[kind as usize]
            .get_or_insert_with(|| domains.0[kind as usize].register())
            .pin()
    }
}

/// One grace period of each kind, begun together.
pub(crate) struct GracePeriods(Arc<[AtomicBool; 2]>);

impl GracePeriods {
    /// `pin` pins the calling thread.
    pub(crate) fn begin(mut pin: impl FnMut(GraceKind) -> epoch::Guard) -> Self {
        let over = Arc::new([AtomicBool::new(false), AtomicBool::new(false)]);
        for kind in GraceKind::BOTH {
            let (guard, over) = (pin(kind), Arc::clone(&over));
            // This may run on any thread that pins, so it does no more than set a flag.
            // Release: pairs with the load in `is_over`, and passes on the readers' unpinning.
            guard.defer(move || over[kind as usize].store(true, Release));
            guard.flush();
        }
        Self(over)
    }

    pub(crate) fn is_over(&self, kind: GraceKind) -> bool {
        // Acquire: pairs with the store in `begin`.
        self.0[kind as usize].load(Acquire)
    }
}
