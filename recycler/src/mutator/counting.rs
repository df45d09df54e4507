//! What cloning and dropping a `Gc` do.
//!
//! An object is counted in place until it is deferred. Its last drop in place also
//! destroys it, if that is plain and quick. Any other last drop is *handed over*: it is
//! logged like a deferred one, and the collector finds the count at zero.

use super::buffer::Operation;
use super::local::{self, DefaultHub};
use crate::heap::{Home, Left, Object, Released, State, TypeInfo};
use crate::platform::upholds;
use crate::probes::Death;
use crate::safeguard::Safeguard;
use crate::trace::DropBudget;

/// Of one drop with all that it frees. See [`DropBudget`] for the unit.
const BUDGET_UNITS: usize = 384;
/// Objects that die inside each other's drops, and so on each other's stack frames.
const MOST_NESTED_DEATHS: usize = 32;

#[inline(always)]
pub(crate) fn clone<H: DefaultHub>(object: Object, home: Home) {
    if object.word().peek().is_deferred() {
        local::increment::<H>(object, home);
    } else {
        object.word().increment();
        local::note_clone::<H>(object);
    }
}

#[inline(always)]
pub(crate) fn drop<H: DefaultHub>(object: Object, home: Home) {
    let state = object.word().load();
    if state.is_deferred() && upholds(Safeguard::BufferedDrops) {
        local::decrement::<H>(object, home);
    } else {
        drop_in_place::<H>(object, state);
    }
}

#[inline]
fn drop_in_place<H: DefaultHub>(object: Object, state: State) {
    match object.word().try_release(state, 1) {
        Ok(Released::Done) => local::note_drop::<H>(),
        Ok(Released::Suspect) => drop_suspect::<H>(object),
        Ok(Released::Last(state)) => drop_last::<H>(object, state),
        Err(_) => drop_again::<H>(object),
    }
}

#[cold]
#[inline(never)]
fn drop_again<H: DefaultHub>(object: Object) {
    loop {
        let state = object.word().load();
        if state.is_deferred() {
            return local::decrement::<H>(object, Home::Unknown);
        }
        match object.word().try_release(state, 1) {
            Ok(Released::Done) => return local::note_drop::<H>(),
            Ok(Released::Suspect) => return drop_suspect::<H>(object),
            // Only an upgrade can send this back here, and that seldom twice.
            Ok(Released::Last(state)) if try_drop_last::<H>(object, state) => return,
            Ok(Released::Last(_)) | Err(_) => {}
        }
    }
}

#[inline(never)]
fn drop_suspect<H: DefaultHub>(object: Object) {
    local::with_mutator::<H, _>(|mutator, hub| {
        mutator.note_drop();
        mutator.suspect(hub, object);
    });
}

#[inline(never)]
fn drop_last<H: DefaultHub>(object: Object, state: State) {
    if !try_drop_last::<H>(object, state) {
        drop_again::<H>(object);
    }
}

/// Fails, with nothing done, if the state has changed.
#[inline(always)]
fn try_drop_last<H: DefaultHub>(object: Object, state: State) -> bool {
    if local::try_leave_to_station(object) {
        return true;
    }
    let info = object.type_info(state);
    if state.dies_simply() && info.is_plain() {
        // SAFETY: this thread has the only handle and the only pin.
        if unsafe { try_destroy::<H>(object, info, state) } {
            local::with_mutator::<H, _>(|mutator, hub| {
                mutator.note_drop();
                // SAFETY: the value is gone, and nobody else knows the cell.
                unsafe { mutator.free(hub, object, info.vtable().layout(object)) };
            });
        } else {
            hand_over::<H>(object);
        }
        return true;
    }
    try_drop_known::<H>(object, info, state)
}

/// The last drop of an object that is not plain, or that others know of.
#[inline(never)]
fn try_drop_known<H: DefaultHub>(object: Object, info: TypeInfo, state: State) -> bool {
    if !state.is_dead() {
        if !info.is_plain() || (state.is_traced() && upholds(Safeguard::LastDropWaits)) {
            hand_over::<H>(object);
            return true;
        }
        if object.word().try_claim(state).is_err() {
            return false;
        }
        // SAFETY: it is claimed, so nobody else can get at the value any more.
        if !unsafe { try_destroy::<H>(object, info, state) } {
            hand_over::<H>(object);
            return true;
        }
    }
    local::note_drop::<H>();
    // SAFETY: this is the last count, and the value is gone or left to the collector's pin.
    unsafe { end::<H>(object) };
    true
}

/// Drops the value, if the budget of the outermost drop has room for that.
///
/// # Safety
///
/// Nobody else can reach the value, and it is not used again if this succeeds.
#[inline(always)]
unsafe fn try_destroy<H: DefaultHub>(object: Object, info: TypeInfo, state: State) -> bool {
    /// Also where a drop that was said to be plain panics.
    struct Nested;

    impl Drop for Nested {
        #[inline(always)]
        fn drop(&mut self) {
            local::dying().depth.update(|depth| depth - 1);
        }
    }

    let (vtable, dying) = (info.vtable(), local::dying());
    let depth = dying.depth.get();
    let units = match depth {
        0 => BUDGET_UNITS,
        MOST_NESTED_DEATHS.. => return false,
        _ => dying.units.get(),
    };
    let mut budget = DropBudget::new(units);
    // SAFETY: the vtable is the object's, and the rest is the caller's promise.
    let fits = unsafe {
        let layout = vtable.layout(object);
        (layout.class.is_some() || budget.free(layout.bytes()))
            && (vtable.drop.is_none() || (vtable.fits_budget)(object.value(), &mut budget))
    };
    dying.units.set(budget.units());
    if !fits {
        return false;
    }
    if state.is_watched() {
        report_death::<H>(object);
    }
    if let Some(drop) = vtable.drop {
        dying.depth.set(depth + 1);
        let _nested = Nested;
        // SAFETY: the caller's promise.
        unsafe { drop(object.value()) };
    }
    true
}

#[cold]
pub(crate) fn report_death<H: DefaultHub>(object: Object) {
    local::with_mutator::<H, _>(|_, hub| hub.report_death(object, Death::Unreferenced));
}

/// Leaves a count, most often a last one, to the collector.
#[inline(never)]
pub(crate) fn hand_over<H: DefaultHub>(object: Object) {
    if !local::try_leave_to_station(object) {
        local::log_in_new_record::<H>(object, Home::Unknown, Operation::Decrement);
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
    local::with_mutator::<H, _>(|mutator, hub| {
        mutator.count_death(layout);
        if object.word().end() == Left::Cell && object.vacate() {
            // SAFETY: every pin and every weak pointer has gone.
            unsafe { mutator.free_cell(hub, object, layout) };
        }
    });
}

/// Does what is left to the giver of a pin.
#[inline(never)]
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
    local::with_mutator::<H, _>(|mutator, hub| unsafe { mutator.free_cell(hub, object, layout) });
}
