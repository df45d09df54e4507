//! [`Heap`] over any [`Plan`]: checks handles and bounds, and decides when to collect everything.

use super::api::config::HeapConfig;
use super::api::error::Error;
use super::api::handles::{Frame, Layout, Ref, Root, WeakRef};
use super::api::heap::{Heap, sealed::Sealed};
use super::api::profile::SiteProfile;
use super::api::stats::{Pauses, Stats};
use super::parts::header::{Addr, Header, NULL};
use super::parts::plan::Plan;
use super::parts::state::State;
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicU64, Ordering};

/// Numbers that no two handles of different heaps or moments share. Never zero.
struct Stamps(u64);

impl Stamps {
    const BATCH: u64 = 1 << 20;

    #[cold]
    fn new() -> Self {
        static NEXT_BATCH: AtomicU64 = AtomicU64::new(1);
        // Relaxed, pairing with nothing: only uniqueness matters.
        Self(NEXT_BATCH.fetch_add(1, Ordering::Relaxed) * Self::BATCH)
    }

    #[inline]
    fn next(&mut self) -> u64 {
        self.0 += 1;
        if self.0.is_multiple_of(Self::BATCH) {
            *self = Self::new();
        }
        self.0
    }
}

/// A heap counts as full after this many full collections in a row that each made room for less
/// than 1/[`FUTILE_FRACTION`] of it. It would go on, but do little else.
const FUTILE_COLLECTIONS: u32 = 8;
const FUTILE_FRACTION: usize = 64;

pub struct Runtime<P> {
    state: State,
    plan: P,
    stamps: Stamps,
    /// The stamp of the `Ref`s that are good.
    current: u64,
    collect_at_every_allocation: bool,
    futile_collections: u32,
    allocated_at_last_full: u64,
}

impl<P: Plan> Runtime<P> {
    pub fn new(config: &HeapConfig, plan: impl FnOnce(&mut State) -> P) -> Self {
        let (mut state, mut stamps) = (State::new(config), Stamps::new());
        Self {
            plan: plan(&mut state),
            state,
            current: stamps.next(),
            stamps,
            collect_at_every_allocation: config.collect_at_every_allocation,
            futile_collections: 0,
            allocated_at_last_full: 0,
        }
    }

    #[inline]
    fn addr(&self, object: Ref) -> Result<Addr, Error> {
        if object.stamp == self.current {
            Ok(object.addr.get())
        } else {
            Err(Error::StaleRef)
        }
    }

    #[inline]
    fn addr_or_null(&self, value: Option<Ref>) -> Result<Addr, Error> {
        value.map_or(Ok(NULL), |object| self.addr(object))
    }

    #[inline]
    fn header(&self, object: Ref) -> Result<Header, Error> {
        Ok(self.plan.header(&self.state, self.addr(object)?))
    }

    #[inline]
    fn with_slot(&self, object: Ref, slot: usize) -> Result<Addr, Error> {
        let slots = self.slots(object)?;
        if slot < slots {
            Ok(object.addr.get())
        } else {
            Err(Error::SlotOutOfRange { slot, slots })
        }
    }

    #[inline]
    fn with_bytes(&self, object: Ref, offset: usize, length: usize) -> Result<Addr, Error> {
        let (end, data_bytes) = (offset.saturating_add(length), self.data_bytes(object)?);
        if end <= data_bytes {
            Ok(object.addr.get())
        } else {
            Err(Error::BytesOutOfRange { end, data_bytes })
        }
    }

    #[inline]
    fn hand_out(&mut self, addr: Addr) -> Option<Ref> {
        self.plan.read_barrier(&mut self.state, addr);
        Some(Ref {
            addr: NonZeroUsize::new(addr)?,
            stamp: self.current,
        })
    }

    #[inline]
    fn root_addr(&self, root: Root) -> Result<Addr, Error> {
        let table = if root.global {
            &self.state.globals
        } else {
            self.state.stack.roots()
        };
        table.get(root.index, root.stamp).ok_or(Error::StaleRoot)
    }

    #[inline]
    fn weak_entry(&self, weak: WeakRef) -> Result<Addr, Error> {
        self.state
            .weaks
            .get(weak.index, weak.stamp)
            .ok_or(Error::StaleWeak)
    }

    #[inline]
    fn truncate_stack(&mut self, depth: usize) {
        if P::COUNTS_ROOTS {
            let mut index = self.state.stack.roots_below(depth);
            while let Some(old) = self.state.stack.roots().at(index) {
                self.plan.root_changed(&mut self.state, old, NULL);
                index += 1;
            }
        }
        self.state.stack.truncate(depth);
    }

    #[cold]
    fn collect_least(&mut self) {
        self.state.pause(|state| self.plan.collect_least(state));
    }

    #[cold]
    fn collect_and_allocate(&mut self, layout: Layout) -> Result<Addr, Error> {
        let plan = &mut self.plan;
        let object = self.state.pause(|state| {
            if plan.make_room(state)
                && let Some(object) = plan.try_allocate(state, layout)
            {
                return Some(object);
            }
            let allocated = state.stats.allocated_bytes;
            let progress =
                allocated - std::mem::replace(&mut self.allocated_at_last_full, allocated);
            let futile = progress < (state.memory.limit_bytes() / FUTILE_FRACTION) as u64;
            // Forced collections leave blocks nearly empty, which is no sign of a full heap.
            self.futile_collections = if futile && !self.collect_at_every_allocation {
                self.futile_collections + 1
            } else {
                0
            };
            collect_all(plan, state);
            if self.futile_collections >= FUTILE_COLLECTIONS && !state.memory.grow() {
                self.futile_collections = 0;
                return None;
            }
            loop {
                let object = plan.try_allocate(state, layout);
                if object.is_some() || !state.memory.grow() {
                    return object;
                }
            }
        });
        object.ok_or(Error::HeapFull {
            heap_bytes: self.state.memory.limit_bytes(),
            requested: layout.size(),
        })
    }
}

fn collect_all(plan: &mut impl Plan, state: &mut State) {
    plan.collect_all(state);
    state.stats.full_collections += 1;
    state.memory.resize(state.stats.live_bytes as usize);
}

impl<P> Sealed for Runtime<P> {}

impl<P: Plan> Heap for Runtime<P> {
    #[inline(always)]
    fn allocate(&mut self, layout: Layout) -> Result<Ref, Error> {
        self.current = self.stamps.next();
        if layout.size() > Layout::MAX_SIZE {
            return Err(Error::TooLarge {
                bytes: layout.size(),
            });
        }
        if self.collect_at_every_allocation {
            self.collect_least();
        }
        let object = match self.plan.try_allocate(&mut self.state, layout) {
            Some(object) => object,
            None => self.collect_and_allocate(layout)?,
        };
        self.state.stats.allocated_objects += 1;
        self.state.stats.allocated_bytes += layout.size() as u64;
        let addr =
            NonZeroUsize::new(object).ok_or(Error::Corrupt("an object was allocated at null"))?;
        Ok(Ref {
            addr,
            stamp: self.current,
        })
    }

    #[inline]
    fn slots(&self, object: Ref) -> Result<usize, Error> {
        self.header(object).map(Header::slots)
    }

    #[inline]
    fn data_bytes(&self, object: Ref) -> Result<usize, Error> {
        self.header(object).map(Header::data_bytes)
    }

    #[inline]
    fn load(&mut self, object: Ref, slot: usize) -> Result<Option<Ref>, Error> {
        let object = self.with_slot(object, slot)?;
        let target = self.plan.load(&self.state, object, slot);
        Ok(self.hand_out(target))
    }

    #[inline]
    fn store(&mut self, object: Ref, slot: usize, value: Option<Ref>) -> Result<(), Error> {
        let (object, target) = (self.with_slot(object, slot)?, self.addr_or_null(value)?);
        self.state.stats.stores += 1;
        self.plan.store(&mut self.state, object, slot, target);
        Ok(())
    }

    #[inline]
    fn read_bytes(&self, object: Ref, offset: usize, buffer: &mut [u8]) -> Result<(), Error> {
        let object = self.with_bytes(object, offset, buffer.len())?;
        self.plan.read_bytes(&self.state, object, offset, buffer);
        Ok(())
    }

    #[inline]
    fn write_bytes(&mut self, object: Ref, offset: usize, bytes: &[u8]) -> Result<(), Error> {
        let object = self.with_bytes(object, offset, bytes.len())?;
        self.plan
            .write_bytes(&mut self.state, object, offset, bytes);
        Ok(())
    }

    #[inline]
    fn push_frame(&mut self, roots: usize) -> Result<Frame, Error> {
        match roots.saturating_mul(8) {
            bytes if bytes > Layout::MAX_SIZE => Err(Error::TooLarge { bytes }),
            _ => Ok(self.state.stack.push(roots, self.stamps.next())),
        }
    }

    #[inline]
    fn pop_frame(&mut self) -> Result<(), Error> {
        self.truncate_stack(
            self.state
                .stack
                .depth()
                .checked_sub(1)
                .ok_or(Error::EmptyStack)?,
        );
        Ok(())
    }

    fn unwind_to(&mut self, frame: Frame) -> Result<(), Error> {
        if !self.state.stack.holds(frame) {
            return Err(Error::StaleRoot);
        }
        self.truncate_stack(frame.depth + 1);
        Ok(())
    }

    #[inline]
    fn new_global(&mut self, value: Option<Ref>) -> Result<Root, Error> {
        let (addr, stamp) = (self.addr_or_null(value)?, self.stamps.next());
        self.plan.root_changed(&mut self.state, NULL, addr);
        Ok(Root {
            global: true,
            index: self.state.globals.insert(addr, stamp),
            stamp,
        })
    }

    #[inline]
    fn drop_global(&mut self, global: Root) -> Result<(), Error> {
        let old = self
            .state
            .globals
            .get(global.index, global.stamp)
            .ok_or(Error::StaleRoot)?;
        self.plan.root_changed(&mut self.state, old, NULL);
        self.state.globals.remove(global.index);
        Ok(())
    }

    #[inline]
    fn root(&mut self, root: Root) -> Result<Option<Ref>, Error> {
        Ok(self.hand_out(self.root_addr(root)?))
    }

    #[inline]
    fn set_root(&mut self, root: Root, value: Option<Ref>) -> Result<(), Error> {
        let (old, new) = (self.root_addr(root)?, self.addr_or_null(value)?);
        self.plan.root_changed(&mut self.state, old, new);
        if root.global {
            self.state.globals.set(root.index, new);
        } else {
            self.state.stack.set(root.index, new);
        }
        Ok(())
    }

    #[inline]
    fn downgrade(&mut self, object: Ref) -> Result<WeakRef, Error> {
        let (addr, stamp) = (self.addr(object)?, self.stamps.next());
        let index = self.state.weaks.insert(addr, stamp);
        self.plan.weak_created(&mut self.state, index, addr);
        Ok(WeakRef { index, stamp })
    }

    #[inline]
    fn upgrade(&mut self, weak: WeakRef) -> Result<Option<Ref>, Error> {
        let entry = self.weak_entry(weak)?;
        let target = self.plan.weak_target(&self.state, weak.index, entry);
        Ok(self.hand_out(target))
    }

    #[inline]
    fn drop_weak(&mut self, weak: WeakRef) -> Result<(), Error> {
        let entry = self.weak_entry(weak)?;
        self.plan.weak_dropped(&mut self.state, weak.index, entry);
        self.state.weaks.remove(weak.index);
        Ok(())
    }

    fn collect(&mut self) {
        self.current = self.stamps.next();
        self.state.pause(|state| collect_all(&mut self.plan, state));
    }

    fn stats(&self) -> Stats {
        let mut stats = Stats {
            peak_bytes: self.state.memory.peak_bytes(),
            ..self.state.stats
        };
        self.plan.complete_stats(&mut stats);
        stats
    }

    fn pauses(&self) -> Pauses {
        self.state.pauses.clone()
    }

    fn profile(&self) -> Vec<SiteProfile> {
        self.plan.profile()
    }

    fn verify(&mut self) -> Result<(), Error> {
        super::verify::verify(&mut self.plan, &self.state).map_err(Error::Corrupt)
    }
}
