//! Grace periods, which keep a slot's old reference until no read can be using it.
//!
//! There are two kinds of reader, in a crossbeam-epoch collector each, so that
//! `collect()` can wait for the library's own pins and need not wait for a
//! user's guard, which may be held for ever.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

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
pub(crate) struct GraceDomains {
    collectors: [epoch::Collector; 2],
    /// Relaxed throughout: it only says how long to keep trying.
    departures: AtomicUsize,
}

impl GraceDomains {
    /// How many threads have exited after using a guard. Each leaves a bag in
    /// crossbeam's queue, which later grace periods have to wait behind.
    pub(crate) fn departures(&self) -> usize {
        self.departures.load(Relaxed)
    }
}

/// One thread's registrations, made on first use.
#[derive(Default)]
pub(super) struct Participant([Option<epoch::LocalHandle>; 2]);

impl Participant {
    #[inline]
    pub(super) fn pin(&mut self, domains: &GraceDomains, kind: GraceKind) -> epoch::Guard {
        self.0[kind as usize]
            .get_or_insert_with(|| domains.collectors[kind as usize].register())
            .pin()
    }

    pub(super) fn depart(&mut self, domains: &GraceDomains) {
        let has_used_a_guard = self.0[GraceKind::Guarded as usize].is_some();
        *self = Self::default();
        if has_used_a_guard {
            domains.departures.fetch_add(1, Relaxed);
        }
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
