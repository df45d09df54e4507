//! Taking the locks in a value, and letting go of them in a safe order.
//!
//! Releasing an async lock runs the waker of whoever waits for it, and a waker may block. So
//! the quiet guards, whose release runs no code of the user's, all go first. That needs them
//! not to enclose a waking guard. Nobody can wait for a lock inside one that the tracer holds
//! exclusively, so there every guard is quiet; and a quiet read guard under which a waking
//! lock turns up is exchanged for a write guard.

use std::ops::Deref;

use super::Tracer;
use super::guards::Height;
use crate::trace::Trace;
use crate::unwind::contain;

/// The guards around the part that is being traced.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::trace) enum Enclosure {
    None,
    /// Only waking guards, which may let others in.
    Waking,
    /// A quiet read guard, and no exclusive one.
    Shared,
    /// Nobody else can reach the part.
    Exclusive,
}

impl Tracer {
    /// Traces the contents of a lock, and keeps them frozen for as long as the
    /// collector needs.
    ///
    /// `try_lock` must not block; `None` means that the lock is busy, which
    /// keeps the object alive. The guard is moved, and dropped after `trace` has
    /// returned: it may borrow only from the traced value, and must point into
    /// the lock rather than into itself. While it exists, nothing may move a
    /// handle out of the contents.
    #[inline]
    pub fn locked<G>(&mut self, try_lock: impl FnOnce() -> Option<G>)
    where
        G: Deref<Target: Trace>,
    {
        self.locked_waking(try_lock, Enclosure::Waking);
    }

    /// For an async lock. `inside` is `Exclusive` if its guard is, and otherwise `Waking`.
    ///
    /// # Safety
    ///
    /// Any thread may drop the guard.
    #[allow(dead_code, reason = "only optional impls use it")]
    pub(in crate::trace) unsafe fn locked_async<G>(
        &mut self,
        try_lock: impl FnOnce() -> Option<G>,
        inside: Enclosure,
    ) where
        G: Deref<Target: Trace>,
    {
        if self.enclosure != Enclosure::None {
            return self.locked_waking(try_lock, inside);
        }
        if let Some(guard) = self.attempt(try_lock) {
            let contents: *const G::Target = &*guard;
            self.wakes = true;
            // SAFETY: the guard borrows from the traced object (rule 1 of `Trace`), which
            // `visit`'s caller keeps alive until `unlock`. No guard is around it, and those
            // inside it are on the two stacks, which go first.
            unsafe { self.relay.push(guard) };
            // SAFETY: the guard is still held, and points into the lock.
            self.enter(unsafe { &*contents }, inside, G::Target::trace);
        }
    }

    /// For a lock that wakes only threads, and whose guard keeps every other thread out.
    #[inline]
    pub(crate) fn locked_exclusive<G: Deref>(
        &mut self,
        try_lock: impl FnOnce() -> Option<G>,
        visit: impl FnOnce(&G::Target, &mut Tracer),
    ) {
        if let Some(guard) = self.attempt(try_lock) {
            self.hold_quiet(guard, Enclosure::Exclusive, visit);
        }
    }

    /// For a read-write lock that wakes only threads.
    #[inline]
    pub(crate) fn locked_shared<R: Deref, W: Deref<Target = R::Target>>(
        &mut self,
        try_read: impl FnOnce() -> Option<R>,
        try_write: impl FnOnce() -> Option<W>,
        visit: impl Fn(&R::Target, &mut Tracer),
    ) {
        let Some(guard) = self.attempt(try_read) else {
            return;
        };
        let outermost = matches!(self.enclosure, Enclosure::None | Enclosure::Waking);
        let inside = if outermost {
            Enclosure::Shared
        } else {
            self.enclosure
        };
        let (height, targets) = (self.quiet.height(), self.targets.len());
        let (postponed, entries) = (self.postponed.len(), self.entries.len());
        self.hold_quiet(guard, inside, &visit);
        if outermost
            && (self.needs_exclusion || self.postponed.len() > postponed)
            // SAFETY: only guards above that height have been released since.
            && unsafe { self.undo_unless_quiet(height, targets, postponed) }
        {
            self.entries.truncate(entries);
            self.locked_exclusive(try_write, visit);
        }
    }

    /// Finishes what is under a read guard. If a waking lock is among it, goes back to
    /// before that guard was taken, and says so.
    ///
    /// # Safety
    ///
    /// The quiet stack had this height, and has not been lower since.
    #[cold]
    unsafe fn undo_unless_quiet(
        &mut self,
        height: Height,
        targets: usize,
        postponed: usize,
    ) -> bool {
        self.resume_postponed(postponed);
        let undo = std::mem::take(&mut self.needs_exclusion);
        if undo {
            self.targets.truncate(targets);
            // SAFETY: the caller's promise.
            unsafe { self.quiet.release_above(height) };
        }
        undo
    }

    /// For a lock whose release may run a waker. `inside` is what its guard ensures.
    #[inline]
    fn locked_waking<G>(&mut self, try_lock: impl FnOnce() -> Option<G>, inside: Enclosure)
    where
        G: Deref<Target: Trace>,
    {
        if self.enclosure == Enclosure::Shared {
            self.needs_exclusion = true;
            return;
        }
        let Some(guard) = self.attempt(try_lock) else {
            return;
        };
        if self.enclosure == Enclosure::Exclusive {
            return self.hold_quiet(guard, Enclosure::Exclusive, G::Target::trace);
        }
        let contents: *const G::Target = &*guard;
        self.wakes = true;
        // SAFETY: the guard borrows from the traced object (rule 1 of `Trace`), which
        // `visit`'s caller keeps alive until `unlock`. The guards around it are waking
        // ones too, and lie below it or in the relay.
        unsafe { self.waking.push(guard) };
        // SAFETY: the guard is still held, and points into the lock.
        self.enter(unsafe { &*contents }, inside, G::Target::trace);
    }

    #[inline]
    pub(super) fn attempt<G>(&mut self, try_lock: impl FnOnce() -> Option<G>) -> Option<G> {
        if self.finalizing.is_some() {
            return None;
        }
        let guard = try_lock();
        if guard.is_none() {
            self.incomplete = true;
        }
        guard
    }

    #[inline]
    fn hold_quiet<G: Deref>(
        &mut self,
        guard: G,
        inside: Enclosure,
        visit: impl FnOnce(&G::Target, &mut Tracer),
    ) {
        let contents: *const G::Target = &*guard;
        // On the stack of guards a panic in `trace` cannot poison the lock.
        // SAFETY: the guard borrows from the traced object (rule 1 of `Trace`), which
        // `visit`'s caller keeps alive until `unlock_quiet`. The guards around it lie
        // below it, or are waking ones, which go later.
        unsafe { self.quiet.push(guard) };
        // SAFETY: the guard is still held, and points into the lock.
        self.enter(unsafe { &*contents }, inside, visit);
    }

    #[inline]
    fn enter<T: ?Sized>(
        &mut self,
        contents: &T,
        inside: Enclosure,
        visit: impl FnOnce(&T, &mut Tracer),
    ) {
        let outer = std::mem::replace(&mut self.enclosure, inside);
        visit(contents, self);
        self.enclosure = outer;
    }

    /// Releases every guard that runs no waker: all those of the visits without `wakes`.
    #[inline]
    pub(crate) fn unlock_quiet(&mut self) {
        while !self.quiet.is_empty() {
            if contain(|| self.quiet.release_all()).is_err() {
                self.panics += 1;
            }
        }
    }

    /// Releases every lock taken since the last call, the quiet ones first.
    #[inline]
    pub(crate) fn unlock(&mut self) {
        self.unlock_quiet();
        if !(self.waking.is_empty() && self.relay.is_empty()) {
            self.unlock_waking();
        }
    }

    #[cold]
    fn unlock_waking(&mut self) {
        while !self.waking.is_empty() {
            if contain(|| self.waking.release_all()).is_err() {
                self.panics += 1;
            }
        }
        self.panics += self.relay.release_all();
    }
}
