//! Every transition of the state word, by the rules of the parent module.
//!
//! Every load is `Acquire` and every change `AcqRel`, unless it says otherwise, so they
//! all pair with each other: who sees a drop or an unpinning sees all that came before it.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::{
    CLAIMED, COUNT, DEAD, DEFERRED, DOUBTED, GRAY, GREEN, HELD, LISTED, MAY_FINALIZE, OLD, PURPLE,
    SAMPLED, State, TOKEN, TOO_MANY, TOP, TRACED, TypeTag, UNIQUE, WATCHED, WEAKLY,
};
use crate::platform::{AtomicU64, upholds};
use crate::safeguard::Safeguard;

/// What became of a count that was given up.
#[derive(Clone, Copy)]
#[must_use]
pub(crate) enum Released {
    Done,
    /// The caller has to put the object on a list of suspects or roots.
    Suspect,
    /// It is the last, and is still the caller's.
    Last(State),
}

/// What the giver of a pin is left with.
#[derive(Clone, Copy, PartialEq, Eq)]
#[must_use]
pub(crate) enum Left {
    Nothing,
    /// The object, for a list of suspects or roots.
    Suspect,
    /// The cell, which only weak pointers can still be using.
    Cell,
}

#[repr(transparent)]
pub(crate) struct Word(AtomicU64);

#[cold]
pub(in crate::heap) fn too_many_handles() -> ! {
    use std::io::Write;
    let _ = writeln!(
        std::io::stderr(),
        "recycler: an object has over 2^31 handles or weak pointers; aborting"
    );
    std::process::abort()
}

impl Word {
    /// With a count of one.
    #[inline(always)]
    pub(in crate::heap) fn new(tag: TypeTag, is_eager: bool) -> Self {
        let top = if is_eager { 0 } else { TOP };
        Self(AtomicU64::new(tag.bits() & (top | !TOP) | HELD | 1))
    }

    #[inline(always)]
    pub(crate) fn load(&self) -> State {
        State(self.0.load(Acquire))
    }

    /// Relaxed: for what cannot change while the caller has a handle, and for hints.
    /// A handle to a dead object comes from a destructor, which ran after the flag was set.
    #[inline(always)]
    pub(crate) fn peek(&self) -> State {
        State(self.0.load(Relaxed))
    }

    #[inline(always)]
    fn exchange(&self, from: State, to: State) -> Result<(), State> {
        match self.0.compare_exchange(from.0, to.0, AcqRel, Acquire) {
            Ok(_) => Ok(()),
            Err(found) => Err(State(found)),
        }
    }

    /// Returns the state before and after, or the one that `change` refused.
    #[inline(always)]
    fn update(&self, change: impl Fn(State) -> Option<State>) -> Result<(State, State), State> {
        let mut before = self.load();
        loop {
            let after = change(before).ok_or(before)?;
            match self.exchange(before, after) {
                Ok(()) => return Ok((before, after)),
                Err(found) => before = found,
            }
        }
    }

    #[inline(always)]
    fn set(&self, flags: u64) {
        self.0.fetch_or(flags, AcqRel);
    }

    #[inline(always)]
    fn clear(&self, flags: u64) {
        self.0.fetch_and(!flags, AcqRel);
    }

    /// Gives up a pin by `change`. The last to do so is alone, and writes nothing.
    #[inline(always)]
    fn leave(&self, change: impl Fn(State) -> State) -> Left {
        match self.update(|state| Some(change(state)).filter(|after| !after.is_vacant())) {
            Ok((before, after)) if before.is_newly_listed_in(after) => Left::Suspect,
            Ok(_) => Left::Nothing,
            Err(_) => Left::Cell,
        }
    }
}

/// For the owner of a handle.
impl Word {
    /// Returns the state before.
    #[inline(always)]
    fn add_one(&self) -> State {
        // Relaxed: the new handle is passed on by whatever passes on the old one's right to it.
        State(self.0.fetch_add(1, Relaxed))
    }

    /// A clone in place, of an object that is not eager. Right for a deferred one too.
    #[inline(always)]
    pub(crate) fn increment(&self) {
        if self.add_one().0 & TOO_MANY != 0 {
            too_many_handles();
        }
    }

    /// The same, for a thread that has just seen room in the count. So each passes the limit by one at most.
    #[inline(always)]
    pub(crate) fn increment_unchecked(&self) {
        self.add_one();
    }

    /// A clone in place, of any object. It proves that no mutable borrow is left.
    #[inline(always)]
    pub(crate) fn share(&self) {
        let before = self.add_one();
        if before.0 & (TOO_MANY | UNIQUE) != 0 {
            self.finish_sharing(before);
        }
    }

    #[cold]
    fn finish_sharing(&self, before: State) {
        if before.0 & TOO_MANY != 0 {
            too_many_handles();
        } else if before.is_unique() {
            self.end_unique();
        }
    }

    /// Gives up counts, from the state last seen, but leaves a last one to the caller.
    #[inline(always)]
    pub(crate) fn release(&self, mut before: State, amount: u32) -> Released {
        loop {
            match self.try_release(before, amount) {
                Ok(released) => return released,
                Err(found) => before = found,
            }
        }
    }

    /// One attempt at [`release`](Self::release), which fails if the state has changed.
    #[inline(always)]
    pub(crate) fn try_release(&self, before: State, amount: u32) -> Result<Released, State> {
        if before.count() > amount {
            let after = State(before.0 - u64::from(amount)).suspected();
            self.exchange(before, after)?;
            return Ok(if before.is_newly_listed_in(after) {
                Released::Suspect
            } else {
                Released::Done
            });
        }
        let last = before.without(COUNT).with(1);
        if amount > 1 {
            self.exchange(before, last)?;
        }
        Ok(Released::Last(last))
    }

    /// A drop from a state that has other counts, and [is quiet](State::is_quiet).
    #[inline(always)]
    pub(crate) fn try_release_quietly(&self, before: State) -> bool {
        self.exchange(before, State(before.0 - 1)).is_ok()
    }

    /// An eager drop. Returns the state before, which says what the caller still has to do.
    #[inline(always)]
    pub(crate) fn release_blindly(&self) -> State {
        State(self.0.fetch_add(TOKEN - 1, AcqRel))
    }

    /// Gives back an open token. The last one turns a living object purple.
    pub(crate) fn redeem_token(&self) -> Left {
        self.leave(|state| {
            let after = State(state.0 - TOKEN);
            if after.is_alive() {
                after.suspected()
            } else {
                after
            }
        })
    }

    /// Makes the caller, who has the last count, the one to drop the value.
    #[inline]
    pub(crate) fn try_claim(&self, last: State) -> Result<(), State> {
        let last = if upholds(Safeguard::Claim) {
            last
        } else {
            self.load()
        };
        self.exchange(last, last.with(DEAD | CLAIMED))
    }

    /// Takes back a count that a last drop has given up, as a claim.
    pub(crate) fn reclaim(&self) {
        self.set(DEAD | CLAIMED | 1);
    }

    /// Takes the count from one to zero, unless the collector is reading the value.
    ///
    /// # Errors
    ///
    /// The state that was in the way.
    pub(crate) fn try_take_last(&self) -> Result<(), State> {
        let is_free = |state: State| {
            let is_traced = state.is_traced() && upholds(Safeguard::LastDropWaits);
            state.count() == 1 && !state.is_dead() && !is_traced
        };
        self.update(|state| is_free(state).then(|| state.without(COUNT)))
            .map(drop)
    }

    /// The value is gone, and so is the last count, if the caller had one.
    #[inline(always)]
    pub(crate) fn end(&self) -> Left {
        self.leave(|state| state.without(HELD | CLAIMED | COUNT))
    }

    /// Keeps the collector from the value until the next clone or downgrade.
    ///
    /// # Errors
    ///
    /// The state, if the handle is not the only one or the collector is reading.
    #[inline]
    pub(crate) fn try_begin_unique(&self) -> Result<(), State> {
        let is_free = |state: State| {
            let is_traced = state.is_traced() && upholds(Safeguard::UniqueWaits);
            state.count() == 1 && !state.is_dead() && !is_traced
        };
        let is_marked = |state: State| state.0 & (GREEN | UNIQUE) != 0;
        match self.update(|state| (is_free(state) && !is_marked(state)).then(|| state.with(UNIQUE)))
        {
            Err(state) if !is_free(state) => Err(state),
            _ => Ok(()),
        }
    }

    pub(crate) fn end_unique(&self) {
        self.clear(UNIQUE);
    }

    #[inline]
    pub(in crate::heap) fn note_weak_pointer(&self) {
        let state = self.peek();
        if !state.is_weakly_held() {
            self.set(WEAKLY);
        }
        if state.is_unique() {
            self.end_unique();
        }
    }

    pub(crate) fn note_sample(&self) {
        self.set(SAMPLED);
    }

    pub(crate) fn defer(&self) {
        self.set(DEFERRED);
    }

    pub(crate) fn watch(&self) {
        self.set(WATCHED);
    }

    /// Takes the flags of another type. A green object has no pins that green would void.
    pub(in crate::heap) fn retag(&self, tag: TypeTag) {
        let _ = self.update(|state| {
            let state = state.with(tag.bits() & MAY_FINALIZE);
            Some(if state.is_green() && !tag.is_green() {
                state.without(GREEN | TOP)
            } else {
                state
            })
        });
    }

    /// Lets a living green object be a root and be traced, and tells whether it now can.
    ///
    /// The caller has a handle, or has frozen one. So no unmarked mutable borrow is under way.
    pub(crate) fn try_end_green(&self) -> bool {
        let change = |state: State| {
            let tokens = TOP * u64::from(state.is_eager());
            (state.is_green() && !state.is_dead()).then(|| state.without(GREEN | tokens))
        };
        !self.update(change).is_err_and(State::is_green)
    }

    /// Makes upgrades of a new object fail until [`announce_birth`](Self::announce_birth).
    pub(crate) fn withhold(&self) {
        self.clear(COUNT);
    }

    pub(crate) fn announce_birth(&self) {
        self.set(1);
    }

    /// For the owner of a weak pointer: the usual upgrade, which fails if anything is unusual.
    #[inline(always)]
    pub(crate) fn try_upgrade_quickly(&self) -> bool {
        let before = self.peek();
        before.0 & (DEAD | DOUBTED) == 0
            && (before.count() as i32) > 0
            && self.exchange(before, State(before.0 + 1)).is_ok()
    }

    /// Any upgrade. Returns the state before the new count.
    pub(crate) fn try_upgrade(&self) -> Option<State> {
        let counted = |state: State| {
            if state.0 & TOO_MANY != 0 {
                too_many_handles();
            }
            (state.is_alive() || !upholds(Safeguard::NoRevival)).then_some(State(state.0 + 1))
        };
        Some(self.update(counted).ok()?.0)
    }

    /// For the owner of the list: takes the object off it, whatever its colour.
    #[inline]
    pub(crate) fn unlist(&self) -> Left {
        self.leave(|state| state.examined().without(LISTED))
    }
}

/// For the collector.
impl Word {
    #[inline(always)]
    pub(crate) fn add(&self, amount: u32) {
        self.0.fetch_add(amount.into(), AcqRel);
    }

    /// For an object of which the caller keeps only the cell.
    pub(crate) fn try_defer(&self) -> bool {
        self.update(|state| state.can_be_deferred().then(|| state.with(DEFERRED)))
            .is_ok()
    }

    /// The paper's PossibleRoot. Tells whether the caller has to list the object.
    #[inline(always)]
    pub(crate) fn suspect(&self, ages: bool) -> bool {
        let change = |state: State| {
            let after = state.suspected().with(OLD * u64::from(ages));
            (state.is_alive() && after != state).then_some(after)
        };
        self.update(change)
            .is_ok_and(|(before, after)| before.is_newly_listed_in(after))
    }

    #[inline(always)]
    pub(crate) fn age(&self) {
        if !self.peek().is_old() {
            self.set(OLD);
        }
    }

    /// Takes a root off its list, unless it is worth examining.
    ///
    /// One that may be borrowed mutably was in use after its last decrement.
    #[inline(always)]
    pub(crate) fn unlist_if_cleared(&self) -> Option<Left> {
        let is_cleared =
            |state: State| !state.is_purple() || !state.is_alive() || state.is_unique();
        let change = |state: State| {
            let after = state.examined().without(LISTED);
            (is_cleared(state) && !after.is_vacant()).then_some(after)
        };
        match self.update(change) {
            Ok(_) => Some(Left::Nothing),
            Err(state) => is_cleared(state).then_some(Left::Cell),
        }
    }

    /// Turns the object gray, and returns the state before. A root leaves its list and its purple.
    ///
    /// Any other object stays purple: its drop may have come after a change that the
    /// edges copied so far do not show.
    #[inline(always)]
    pub(crate) fn gray(&self, ages: bool, is_root: bool) -> State {
        let (set, cleared) = (GRAY | (OLD * u64::from(ages)), LISTED * u64::from(is_root));
        let examines = is_root || !upholds(Safeguard::PurpleIsClearedFirst);
        let examined = |state: State| if examines { state.examined() } else { state };
        match self.update(|state| Some(examined(state).with(set).without(cleared))) {
            Ok((state, _)) | Err(state) => state,
        }
    }

    /// The same for an object that is no root, and may have died. Its cell is kept.
    #[inline(always)]
    pub(crate) fn try_gray_if_alive(&self, ages: bool) -> Option<State> {
        let set = GRAY | (OLD * u64::from(ages));
        let change = |state: State| state.is_alive().then(|| state.with(set));
        Some(self.update(change).ok()?.0)
    }

    #[inline(always)]
    pub(crate) fn ungray(&self, ages: bool) -> Left {
        let cleared = GRAY | (PURPLE * u64::from(!upholds(Safeguard::PurpleOutlastsPass)));
        self.leave(|state| state.without(cleared).with(OLD * u64::from(ages)))
    }

    /// Pins the value of a gray object, if it may be read. Returns the state after.
    #[inline(always)]
    pub(crate) fn try_begin_trace(&self) -> Option<State> {
        self.try_pin_value(|state| state)
    }

    /// The same for Σ-preparation, whose first read of the count this is. It turns the object gray.
    #[inline(always)]
    pub(crate) fn try_begin_freeze(&self) -> Option<State> {
        self.try_pin_value(|state| state.examined().with(GRAY))
    }

    #[inline(always)]
    fn try_pin_value(&self, change: impl Fn(State) -> State) -> Option<State> {
        let pin = |state: State| {
            let is_unique = state.is_unique() && upholds(Safeguard::UniqueIsUntraced);
            (state.is_alive() && !is_unique).then(|| change(state).with(TRACED))
        };
        Some(self.update(pin).ok()?.1)
    }

    #[inline(always)]
    pub(crate) fn end_trace(&self) {
        self.clear(TRACED);
    }

    /// Returns the state before, which is a second read for the Δ-test.
    pub(crate) fn doubt(&self) -> State {
        State(self.0.fetch_or(DOUBTED, AcqRel))
    }

    pub(crate) fn end_doubt(&self) {
        self.clear(DOUBTED);
    }

    /// Makes `Deref` and upgrades fail. The object has passed both tests, and is gray from now on.
    #[inline(always)]
    pub(crate) fn condemn(&self) {
        let condemned = |state: State| state.with(DEAD | GREEN | GRAY).without(TRACED | DOUBTED);
        let state = self.load();
        if state.is_weakly_held() {
            let _ = self.update(|state| Some(condemned(state)));
        } else {
            // Nobody else writes: no thread can reach the object, and the owner of a list
            // leaves a held cell alone. Release: pairs with that owner's load.
            self.0.store(condemned(state).0, Release);
        }
    }

    /// [`end`](Self::end) for a condemned object in this state, whose last count the collector has.
    /// With `ungrays`, the collector gives up that pin too.
    #[inline(always)]
    pub(crate) fn end_condemned(&self, last: State, ungrays: bool) -> Left {
        let ended = |state: State| state.without(HELD | COUNT | (GRAY * u64::from(ungrays)));
        let after = ended(last);
        if last.is_weakly_held() {
            return self.leave(ended);
        }
        if after.is_vacant() {
            return Left::Cell;
        }
        // As in `condemn`.
        self.0.store(after.0, Release);
        Left::Nothing
    }
}
