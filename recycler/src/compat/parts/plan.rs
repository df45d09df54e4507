//! What a collector supplies. The runtime checks every handle, slot and size before it calls here.

use super::header::{Addr, Header};
use super::state::State;
use crate::compat::api::handles::Layout;
use crate::compat::api::profile::SiteProfile;
use crate::compat::api::stats::Stats;

/// A broken invariant.
pub type Fault = &'static str;

/// A collector. Three methods are required; the defaults suit objects in the arena with no barriers.
pub trait Plan {
    /// A zeroed object with its header, or `None` if it takes a collection first.
    fn try_allocate(&mut self, state: &mut State, layout: Layout) -> Option<Addr>;

    /// Frees every unreachable object, clears weak references to them, and sets the live counts.
    fn collect_all(&mut self, state: &mut State);

    /// Every object that has not been freed, for the verifier.
    fn objects(&mut self, state: &State) -> Vec<Addr>;

    /// Answers a failed allocation with less than a full collection. False if that cannot help.
    fn make_room(&mut self, _state: &mut State) -> bool {
        false
    }

    /// The smallest collection that the plan can make.
    fn collect_least(&mut self, state: &mut State) {
        self.collect_all(state);
    }

    /// Checks the plan's own invariants.
    fn check(&self, _state: &State, _objects: &[Addr]) -> Result<(), Fault> {
        Ok(())
    }

    #[inline]
    fn header(&self, state: &State, object: Addr) -> Header {
        state.memory.header(object)
    }

    #[inline]
    fn load(&mut self, state: &State, object: Addr, slot: usize) -> Addr {
        state.memory.pointer(object + 1 + slot)
    }

    /// Sees each address, null included, before the program gets it.
    #[inline]
    fn read_barrier(&mut self, _state: &mut State, _target: Addr) {}

    #[inline]
    fn store(&mut self, state: &mut State, object: Addr, slot: usize, target: Addr) {
        state.memory.set_pointer(object + 1 + slot, target);
    }

    #[inline]
    fn read_bytes(&self, state: &State, object: Addr, offset: usize, buffer: &mut [u8]) {
        buffer.copy_from_slice(state.memory.data(object, offset..offset + buffer.len()));
    }

    #[inline]
    fn write_bytes(&mut self, state: &mut State, object: Addr, offset: usize, bytes: &[u8]) {
        state
            .memory
            .data_mut(object, offset..offset + bytes.len())
            .copy_from_slice(bytes);
    }

    /// Whether the plan wants [`root_changed`](Self::root_changed) for the roots of popped frames.
    const COUNTS_ROOTS: bool = false;

    #[inline]
    fn root_changed(&mut self, _state: &mut State, _old: Addr, _new: Addr) {}

    /// Entry `index` of the weak table now holds `object`.
    #[inline]
    fn weak_created(&mut self, _state: &mut State, _index: usize, _object: Addr) {}

    /// Entry `index`, which holds `entry`, is about to be removed.
    #[inline]
    fn weak_dropped(&mut self, _state: &mut State, _index: usize, _entry: Addr) {}

    /// The object of entry `index`, which holds `entry`; null if it is known to be dead.
    #[inline]
    fn weak_target(&mut self, _state: &State, _index: usize, entry: Addr) -> Addr {
        entry
    }

    /// Adds the counters that the plan keeps elsewhere.
    fn complete_stats(&self, _stats: &mut Stats) {}

    fn profile(&self) -> Vec<SiteProfile> {
        Vec::new()
    }
}
