//! The real `Gc`, behind `Heap`.
//!
//! An address is a place in a table of handles. The table holds an object while a root does, and
//! otherwise until the next allocation, as a `Gc` program's local variables would.

use super::data;
use super::ledger::{Amount, Ledger, LedgerRef};
use super::node::{Handle, WeakHandle};
use crate::compat::api::config::HeapConfig;
use crate::compat::api::handles::Layout;
use crate::compat::api::stats::Stats;
use crate::compat::parts::header::{Addr, Header, NULL};
use crate::compat::parts::plan::{Fault, Plan};
use crate::compat::parts::state::State;
use crate::probes::tap::Tap;
use std::sync::atomic::Ordering::Relaxed;

/// The ledger's cache line is the collector's, so it is read only this often, and near the limit.
const BYTES_BETWEEN_LEDGER_READS: u64 = 16 << 10;

#[derive(Default)]
struct Place {
    handle: Option<Handle>,
    /// The object's header, which every access checks, without a match on the node's type.
    header: u64,
    roots: usize,
    /// Whether it is on the list of places to look at before the next allocation.
    listed: bool,
}

// A node's `place` is relaxed and pairs with nothing: only the heap's own thread uses it.
#[inline]
fn known_place(handle: &Handle) -> Option<Addr> {
    Some(handle.view().place.load(Relaxed) as Addr).filter(|&object| object != NULL)
}

#[inline]
fn set_place(handle: &Handle, object: Addr) {
    const { assert!(HeapConfig::MAX_HEAP_BYTES / 8 <= u32::MAX as u64) };
    handle.view().place.store(object as u32, Relaxed);
}

pub struct Concurrent {
    /// The first place stands for null.
    places: Vec<Place>,
    vacant: Vec<Addr>,
    unrooted: Vec<Addr>,
    weaks: Vec<Option<WeakHandle>>,
    green: bool,
    ledger: LedgerRef,
    allocated: Amount,
    /// The allocated bytes up to which the ledger need not be read.
    credit_until: u64,
    peak_bytes: u64,
    tap: Tap,
    stats_at_start: crate::Stats,
}

impl Concurrent {
    pub fn new(config: &HeapConfig) -> Self {
        Self {
            places: vec![Place::default()],
            vacant: Vec::new(),
            unrooted: Vec::new(),
            weaks: Vec::new(),
            green: config.green,
            ledger: Ledger::open(),
            allocated: Amount::default(),
            credit_until: 0,
            peak_bytes: 0,
            tap: Tap::open(),
            stats_at_start: crate::stats(),
        }
    }

    #[inline]
    fn handle(&self, object: Addr) -> &Handle {
        self.places[object]
            .handle
            .as_ref()
            .expect("the runtime passes only addresses that are in use")
    }

    #[inline]
    fn place_of(&mut self, handle: Handle) -> Addr {
        known_place(&handle).unwrap_or_else(|| self.new_place(handle))
    }

    #[inline]
    fn new_place(&mut self, handle: Handle) -> Addr {
        let object = self.vacant.pop().unwrap_or_else(|| {
            self.places.push(Place::default());
            self.places.len() - 1
        });
        set_place(&handle, object);
        self.places[object] = Place {
            header: handle.view().header.0,
            handle: Some(handle),
            roots: 0,
            listed: true,
        };
        self.unrooted.push(object);
        object
    }

    #[inline]
    fn drop_unrooted(&mut self) {
        for object in self.unrooted.drain(..) {
            let place = &mut self.places[object];
            place.listed = false;
            if let Some(handle) = place.handle.take_if(|_| place.roots == 0) {
                set_place(&handle, NULL);
                self.vacant.push(object);
            }
        }
    }

    fn held(&self) -> Amount {
        self.allocated
            .combine(self.ledger.freed(), u64::saturating_sub)
    }

    #[inline]
    fn record_pauses(&self, state: &mut State) {
        self.tap
            .take()
            .into_iter()
            .for_each(|(began, duration)| state.record_pause(began, duration));
    }

    /// Whether `bytes` more fit in the heap, beside all that the collector has not freed yet.
    #[cold]
    fn renew_credit(&mut self, state: &mut State, bytes: u64) -> bool {
        let held = self.held();
        self.peak_bytes = self.peak_bytes.max(held.footprint);
        // The Recycler paces itself, so a heap without a size is no reason to stop for a collection.
        while held.bytes + bytes > state.memory.limit_bytes() as u64 {
            if !state.memory.grow() {
                return false;
            }
        }
        let room = state.memory.limit_bytes() as u64 - held.bytes;
        self.credit_until = self.allocated.bytes + room.min(BYTES_BETWEEN_LEDGER_READS);
        true
    }
}

impl Plan for Concurrent {
    const COUNTS_ROOTS: bool = true;

    #[inline]
    fn try_allocate(&mut self, state: &mut State, layout: Layout) -> Option<Addr> {
        self.drop_unrooted();
        self.record_pauses(state);
        let bytes = layout.size() as u64;
        if self.allocated.bytes + bytes > self.credit_until && !self.renew_credit(state, bytes) {
            return None;
        }
        let (handle, amount) = Handle::new(layout, self.green && layout.acyclic, self.ledger);
        self.allocated = self.allocated.combine(amount, u64::wrapping_add);
        Some(self.new_place(handle))
    }

    fn collect_all(&mut self, state: &mut State) {
        self.record_pauses(state);
        self.peak_bytes = self.peak_bytes.max(self.held().footprint);
        self.drop_unrooted();
        crate::collect();
        // Those are part of this pause.
        self.tap.take();
        let live = self.held();
        (state.stats.live_objects, state.stats.live_bytes) = (live.objects, live.bytes);
    }

    #[inline]
    fn header(&self, _state: &State, object: Addr) -> Header {
        Header(self.places[object].header)
    }

    #[inline]
    fn load(&mut self, _state: &State, object: Addr, slot: usize) -> Addr {
        // A target that has a place needs no clone.
        let place_or_handle = |slots: &mut [Option<Handle>]| match &slots[slot] {
            Some(target) => known_place(target).ok_or_else(|| target.clone()),
            None => Ok(NULL),
        };
        let target = self.handle(object).view().with_slots(place_or_handle);
        target.unwrap_or_else(|handle| self.new_place(handle))
    }

    #[inline]
    fn store(&mut self, _state: &mut State, object: Addr, slot: usize, target: Addr) {
        let new = self.places[target].handle.clone();
        let _old = self
            .handle(object)
            .view()
            .with_slots(|slots| std::mem::replace(&mut slots[slot], new));
    }

    #[inline]
    fn read_bytes(&self, _state: &State, object: Addr, offset: usize, buffer: &mut [u8]) {
        data::read(self.handle(object).view().data, offset, buffer);
    }

    #[inline]
    fn write_bytes(&mut self, _state: &mut State, object: Addr, offset: usize, bytes: &[u8]) {
        data::write(self.handle(object).view().data, offset, bytes);
    }

    #[inline]
    fn root_changed(&mut self, _state: &mut State, old: Addr, new: Addr) {
        if new != NULL {
            self.places[new].roots += 1;
        }
        if old != NULL {
            let place = &mut self.places[old];
            place.roots -= 1;
            if place.roots == 0 && !std::mem::replace(&mut place.listed, true) {
                self.unrooted.push(old);
            }
        }
    }

    fn weak_created(&mut self, _state: &mut State, index: usize, object: Addr) {
        if self.weaks.len() <= index {
            self.weaks.resize_with(index + 1, || None);
        }
        self.weaks[index] = Some(self.handle(object).downgrade());
    }

    fn weak_dropped(&mut self, _state: &mut State, index: usize, _entry: Addr) {
        self.weaks[index] = None;
    }

    fn weak_target(&mut self, _state: &State, index: usize, _entry: Addr) -> Addr {
        self.weaks[index]
            .as_ref()
            .and_then(WeakHandle::upgrade)
            .map_or(NULL, |handle| self.place_of(handle))
    }

    /// The slabs are not this heap's to list, so: all that can be reached and is not condemned.
    fn objects(&mut self, state: &State) -> Vec<Addr> {
        (0..self.weaks.len()).for_each(|index| _ = self.weak_target(state, index, NULL));
        let mut objects: Vec<Addr> = (0..self.places.len())
            .filter(|&object| self.places[object].handle.is_some())
            .collect();
        let mut next = 0;
        while let Some(&object) = objects.get(next) {
            next += 1;
            let children = self
                .handle(object)
                .view()
                .with_slots(|slots| slots.to_vec());
            for child in children.into_iter().flatten() {
                if child.is_condemned() {
                    return Vec::new();
                }
                if known_place(&child).is_none() {
                    objects.push(self.new_place(child));
                }
            }
        }
        objects
    }

    fn check(&self, _state: &State, objects: &[Addr]) -> Result<(), Fault> {
        if self.held().objects < objects.len() as u64 {
            return Err("more objects can be reached than have been kept");
        }
        Ok(())
    }

    fn complete_stats(&self, stats: &mut Stats) {
        let (now, start) = (crate::stats(), &self.stats_at_start);
        stats.collections = now.epochs - start.epochs;
        stats.cycle_roots = now.roots - start.roots;
        stats.edges_traced = now.edges_traced - start.edges_traced;
        stats.sigma_rejections = now.sigma_rejections - start.sigma_rejections;
        stats.delta_rejections = now.delta_rejections - start.delta_rejections;
        stats.marked_bytes = self.ledger.traced_bytes();
        stats.peak_bytes = self.peak_bytes.max(self.held().footprint);
    }
}

impl Drop for Concurrent {
    /// Frees the heap now, so that its garbage does not weigh on the next one.
    fn drop(&mut self) {
        self.places.clear();
        crate::collect();
        if self.held() == Amount::default() {
            Ledger::close(self.ledger);
        }
    }
}
