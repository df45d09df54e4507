//! What cloning and dropping a `Gc` do.
//!
//! An object is counted in place until it is deferred. Its last drop in place also
//! destroys it, if that is plain and quick. Any other last drop is *handed over*: it is
//! logged like a deferred one, and the collector finds the count at zero.

use std::hint::cold_path;
use std::mem::needs_drop;

use super::Batch;
use super::buffer::{Operation, Totals};
use super::local::{self, DefaultHub, Dropped};
use crate::heap::{CellLayout, Home, Left, Object, Released, State, TypeInfo};
use crate::platform::{system, unforked, upholds};
use crate::probes::{Death, PauseCause};
use crate::safeguard::Safeguard;
use crate::trace::DropBudget;
use crate::unwind::contain;

/// Of one drop with all that it frees. See [`DropBudget`] for the unit.
const BUDGET_UNITS: usize = 384;
/// Of one batch that the collector has handed back.
const ERRAND_UNITS: usize = 8 * BUDGET_UNITS;
const ERRAND_LOOKAHEAD: usize = 6;
/// Objects that die inside each other's drops, and so on each other's stack frames.
const MOST_NESTED_DEATHS: usize = 32;

/// The buffer comes first, so that a handle that threads share much never touches its object.
/// After that few instructions wait for the state word, so that the misses of several clones overlap.
#[inline(always)]
pub(crate) fn clone<H: DefaultHub>(object: Object, home: Home) {
    if local::try_count(object, home, Operation::Increment) {
        return;
    }
    // Only so that a hit, which takes a few cycles, is straight-line code.
    cold_path();
    let is_usual = || !local::meets_deferred_slabs() && !object.word().peek().is_deferred_or_full();
    match local::totals().filter(|_| is_usual()) {
        Some(totals) if totals.try_count_unsampled_clone() => object.word().increment_unchecked(),
        _ => clone_slowly::<H>(object, home),
    }
}

#[cold]
#[inline(never)]
fn clone_slowly<H: DefaultHub>(object: Object, home: Home) {
    if local::is_in_deferred_slab(object) || object.word().peek().is_deferred() {
        local::log_deferred::<H>(object, home, Operation::Increment);
    } else {
        object.word().increment();
        local::note_clone::<H>(object);
    }
}

/// For a handle to a `T`.
#[inline(always)]
pub(crate) fn drop<H: DefaultHub, T: ?Sized>(object: Object, home: Home) {
    if !(upholds(Safeguard::BufferedDrops) && local::try_count(object, home, Operation::Decrement))
    {
        cold_path();
        drop_without_record::<H, T>(object, home);
    }
}

/// With `T` this and the next are compiled in the program's crate. There a thread-local
/// takes no call, and so they need no stack frame.
#[inline(never)]
fn drop_without_record<H: DefaultHub, T: ?Sized>(object: Object, home: Home) {
    let Some(totals) = local::totals() else {
        if !local::try_leave_to_station(object) {
            drop_known::<H>(object, object.word().load());
        }
        return;
    };
    let state = object.word().load();
    if state.is_deferred() && upholds(Safeguard::BufferedDrops) {
        local::log_deferred::<H>(object, home, Operation::Decrement);
    } else if state.count() == 1 {
        drop_last::<H, T>(object, state);
    } else if state.is_quiet() && object.word().try_release_quietly(state) {
        Totals::add(&totals.drops, 1);
    } else {
        drop_known::<H>(object, state);
    }
}

#[inline(never)]
fn drop_last<H: DefaultHub, T: ?Sized>(object: Object, state: State) {
    if !local::is_alone(object, state) {
        return drop_known::<H>(object, state);
    }
    // SAFETY: this thread has the only handle and the only pin, and there is no value to drop.
    if needs_drop::<T>() || !unsafe { local::try_free(object, Dropped::Gc) } {
        drop_only_handle::<H>(object, state);
    }
}

/// The commonest death. Nobody else knows the cell.
#[inline(never)]
fn drop_only_handle<H: DefaultHub>(object: Object, state: State) {
    let info = object.type_info(state);
    let layout = object.layout();
    // SAFETY: this thread has the only handle and the only pin.
    if !unsafe { try_destroy::<H>(object, info, layout, state) } {
        return hand_over::<H>(object);
    }
    local::with_mutator::<H, _>(|mutator, hub| {
        mutator.note_drop();
        // SAFETY: the value is gone, and nobody else knows the cell.
        unsafe { mutator.free(hub, object, layout) };
    });
}

#[inline(never)]
fn drop_known<H: DefaultHub>(object: Object, mut state: State) {
    while !(state.is_deferred() && upholds(Safeguard::BufferedDrops)) {
        match object.word().try_release(state, 1) {
            Ok(Released::Done) => return local::note_drop::<H>(),
            Ok(Released::Suspect) => {
                return local::with_mutator::<H, _>(|mutator, hub| {
                    mutator.note_drop();
                    mutator.suspect(hub, object);
                });
            }
            Ok(Released::Last(last)) if try_drop_last::<H>(object, last) => return,
            Ok(Released::Last(_)) | Err(_) => state = object.word().load(),
        }
    }
    local::log_deferred::<H>(object, Home::Unknown, Operation::Decrement);
}

/// Fails, with nothing done, if the state has changed.
#[inline(always)]
fn try_drop_last<H: DefaultHub>(object: Object, state: State) -> bool {
    let info = object.type_info(state);
    let layout = object.layout();
    if !state.is_dead() {
        if !info.is_plain() || (state.is_traced() && upholds(Safeguard::LastDropWaits)) {
            hand_over::<H>(object);
            return true;
        }
        if object.word().try_claim(state).is_err() {
            return false;
        }
        // SAFETY: it is claimed, so nobody else can get at the value any more.
        if !unsafe { try_destroy::<H>(object, info, layout, state) } {
            hand_over::<H>(object);
            return true;
        }
    }
    local::with_mutator::<H, _>(|mutator, hub| {
        mutator.note_drop();
        // SAFETY: this is the last count, and the value is gone or kept by a gray pin.
        unsafe { mutator.end(hub, object, layout) };
    });
    true
}

/// Runs a drop that is said to be plain. An eager handle in the value runs no code meanwhile.
#[inline(always)]
pub(crate) fn plainly<R>(drop: impl FnOnce() -> R) -> R {
    /// Also where such a drop panics.
    struct Nested;

    impl Drop for Nested {
        #[inline(always)]
        fn drop(&mut self) {
            local::dying().depth.update(|depth| depth - 1);
        }
    }

    local::dying().depth.update(|depth| depth + 1);
    let _nested = Nested;
    drop()
}

#[inline(always)]
pub(crate) fn is_in_plain_drop() -> bool {
    local::dying().depth.get() != 0
}

/// Drops the value, if that is plain and the budget of the outermost drop has room for it.
///
/// # Safety
///
/// Nobody else can reach the value, and it is not used again if this succeeds.
#[inline(always)]
unsafe fn try_destroy<H: DefaultHub>(
    object: Object,
    info: TypeInfo,
    layout: CellLayout,
    state: State,
) -> bool {
    let (vtable, dying) = (info.vtable(), local::dying());
    let mut budget = DropBudget::new(match dying.depth.get() {
        0 => BUDGET_UNITS,
        MOST_NESTED_DEATHS.. => return false,
        _ => dying.units.get(),
    });
    let fits = info.is_plain()
        && (layout.class().is_some() || budget.free(layout.bytes()))
        // SAFETY: the vtable is the object's, and the rest is the caller's promise.
        && (vtable.drop.is_none() || unsafe { (vtable.fits_budget)(object.value(), &mut budget) });
    dying.units.set(budget.units());
    if !fits {
        return false;
    }
    if state.is_watched() {
        report_death::<H>(object);
    }
    if let Some(drop) = vtable.drop {
        // SAFETY: the caller's promise.
        plainly(|| unsafe { drop(object.value()) });
    }
    true
}

/// Drops a batch of the values that the collector has handed back, if there is one.
#[inline]
pub(super) fn run_errand<H: DefaultHub>() {
    if is_in_plain_drop() || local::is_in_collectors_code() {
        return;
    }
    if local::with_mutator::<H, _>(|_, hub| hub.errands.outstanding()) == 0 {
        return;
    }
    // The child of a `fork` would wait for the batch for ever.
    let _stretch = unforked::stretch();
    if let Some(batch) = local::with_mutator::<H, _>(|_, hub| hub.errands.take()) {
        drop_batch::<H>(batch);
    }
}

fn drop_batch<H: DefaultHub>(mut batch: Batch) {
    let start = system::Instant::now();
    let (mut refused, mut units) = (0, 0);
    for position in 0..batch.len() {
        if let Some(ahead) = batch.get(position + ERRAND_LOOKAHEAD) {
            ahead.prefetch_with_value();
        }
        let object = batch[position];
        let state = object.word().load();
        let mut is_dropped = units < ERRAND_UNITS;
        if is_dropped {
            // SAFETY: it is condemned, and this thread has been given its value to drop.
            let destroy = || unsafe {
                try_destroy::<H>(object, object.type_info(state), object.layout(), state)
            };
            let _ = contain(|| is_dropped = destroy());
            units += BUDGET_UNITS - local::dying().units.get();
        }
        if is_dropped {
            settle::<H>(object, object.word().ungray(false));
        } else {
            batch[refused] = object;
            refused += 1;
        }
    }
    batch.truncate(refused);
    local::with_mutator::<H, _>(|_, hub| {
        hub.errands.finish(batch);
        hub.pauses.record_since(PauseCause::Allocation, start);
    });
}

#[cold]
pub(crate) fn report_death<H: DefaultHub>(object: Object) {
    local::with_mutator::<H, _>(|_, hub| hub.report_death(object, Death::Unreferenced));
}

/// Leaves a count, most often a last one, to the collector.
#[inline(never)]
pub(crate) fn hand_over<H: DefaultHub>(object: Object) {
    if !local::try_leave_to_station(object) {
        local::log_in_new_record::<H>(object, Home::Unknown, Operation::HandOver);
    }
}

/// Gives up a count of any object, from which no handle was cloned, without running its drop.
pub(crate) fn release_quietly<H: DefaultHub>(object: Object) {
    match object.word().release(object.word().load(), 1) {
        Released::Done => {}
        Released::Suspect => settle::<H>(object, Left::Suspect),
        // SAFETY: it is the last count of a condemned object.
        Released::Last(state) if state.is_dead() => unsafe { end::<H>(object) },
        Released::Last(_) => hand_over::<H>(object),
    }
}

/// Counts the object as freed, and frees its cell unless others still need that.
///
/// # Safety
///
/// The caller has the last count or has given it up. The value is gone, or the object is
/// condemned and the collector keeps it gray for as long as it needs.
#[inline(never)]
pub(crate) unsafe fn end<H: DefaultHub>(object: Object) {
    let layout = object.layout();
    // SAFETY: the caller's promise.
    local::with_mutator::<H, _>(|mutator, hub| unsafe { mutator.end(hub, object, layout) });
}

/// Does what is left to the giver of a pin.
#[inline]
pub(crate) fn settle<H: DefaultHub>(object: Object, left: Left) {
    match left {
        Left::Nothing => {}
        Left::Suspect => local::with_mutator::<H, _>(|mutator, hub| mutator.suspect(hub, object)),
        // SAFETY: every pin and every weak pointer has gone.
        Left::Cell if object.vacate() => unsafe { free_cell::<H>(object) },
        Left::Cell => {}
    }
}

/// # Safety
///
/// Every pin and every weak pointer has gone, the last of them by this thread.
#[inline(never)]
pub(crate) unsafe fn free_cell<H: DefaultHub>(object: Object) {
    let layout = object.layout();
    // SAFETY: the caller's promise.
    local::with_mutator::<H, _>(|mutator, hub| unsafe {
        mutator.free_known_cell(hub, object, layout)
    });
}
