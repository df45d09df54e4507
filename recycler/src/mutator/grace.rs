//! Grace periods, which keep a slot's old reference until no read can be using it.
//!
//! There are two kinds of reader, in a crossbeam-epoch collector each, so that
//! `collect()` can wait for the library's own pins and need not wait for a
//! user's guard, which may be held for ever.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::locking::unpoisoned;
use crate::platform::unforked::Mutex;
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
struct Domain {
    /// There is one for as long as there are members.
    collector: Option<epoch::Collector>,
    members: usize,
    /// A guard has outlasted its thread's registration, so there is no telling when it ends.
    has_stray_guard: bool,
}

#[derive(Default)]
pub(crate) struct GraceDomains {
    domains: [Mutex<Domain>; 2],
    /// Relaxed throughout: it only says how long to keep trying.
    departures: AtomicUsize,
}

impl GraceDomains {
    /// How many threads have exited after using a guard. Each leaves a bag in
    /// crossbeam's queue, which later grace periods have to wait behind.
    pub(crate) fn departures(&self) -> usize {
        self.departures.load(Relaxed)
    }

    /// Whether any thread may be reading.
    pub(super) fn is_in_use(&self) -> bool {
        (self.domains.iter()).any(|domain| unpoisoned(domain.lock()).collector.is_some())
    }

    #[cold]
    fn register(&self, kind: GraceKind) -> epoch::LocalHandle {
        let mut domain = unpoisoned(self.domains[kind as usize].lock());
        domain.members += 1;
        let collector = domain.collector.get_or_insert_default().clone();
        drop(domain);
        collector.register()
    }

    fn deregister(&self, kind: GraceKind, handle: epoch::LocalHandle) {
        let is_pinned = handle.is_pinned();
        drop(handle);
        let mut domain = unpoisoned(self.domains[kind as usize].lock());
        domain.members -= 1;
        domain.has_stray_guard |= is_pinned;
        if domain.members == 0 && !domain.has_stray_guard {
            domain.collector = None;
        }
    }

    /// A thread that a `fork` has left behind stays pinned for ever. So the child leaves each
    /// domain for a new one, unless its own thread may be reading under it. It frees nothing.
    pub(super) fn restart_in_child(&self, mut own: Option<&mut Participant>) {
        for kind in GraceKind::BOTH {
            let mut domain = unpoisoned(self.domains[kind as usize].lock());
            let mut handle = own.as_mut().map(|own| &mut own.0[kind as usize]);
            let is_pinned =
                (handle.iter().flat_map(|handle| handle.iter())).any(|it| it.is_pinned());
            if !is_pinned && !domain.has_stray_guard {
                std::mem::forget((
                    std::mem::take(&mut *domain),
                    handle.take().map(Option::take),
                ));
            }
        }
    }
}

/// One thread's registrations, made on first use.
#[derive(Default)]
pub(super) struct Participant([Option<epoch::LocalHandle>; 2]);

impl Participant {
    #[inline]
    pub(super) fn pin(&mut self, domains: &GraceDomains, kind: GraceKind) -> epoch::Guard {
        self.0[kind as usize]
            .get_or_insert_with(|| domains.register(kind))
            .pin()
    }

    pub(super) fn depart(&mut self, domains: &GraceDomains) {
        let has_used_a_guard = self.0[GraceKind::Guarded as usize].is_some();
        for kind in GraceKind::BOTH {
            if let Some(handle) = self.0[kind as usize].take() {
                domains.deregister(kind, handle);
            }
        }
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
