//! The visitor that copies an object's handles out.

use std::ops::Deref;
use std::ptr::NonNull;

use super::guards::GuardStack;
use super::{Finalize, Trace};
use crate::unwind::contain;

/// Deeper nesting of `Box`es and collections goes on a work list, not the stack.
const MAX_NESTING: u32 = 64;

/// A part whose tracing was put off.
struct Postponed {
    part: *const (),
    visit: *const (),
    resume: unsafe fn(*const (), *const (), &mut Tracer),
    behind_lock: bool,
}

/// The address in a handle that was counted when the tracer saw it.
#[derive(Clone, Copy)]
pub(crate) struct Target(pub(crate) NonNull<u8>);

/// What tracing one object found.
pub(crate) struct Edges {
    /// A lock was taken by someone else, or `trace` panicked: treat the object as live.
    pub(crate) incomplete: bool,
    pub(crate) has_finalizer: bool,
}

/// Collects the handles that [`Trace::trace`] reports.
///
/// Only the collector makes one; an impl passes it on to its parts.
pub struct Tracer {
    /// In the order found.
    pub(crate) targets: Vec<Target>,
    /// Panics caught in `trace`, in a guard's destructor or in a finalizer.
    pub(crate) panics: u64,
    guards: GuardStack,
    postponed: Vec<Postponed>,
    nesting: u32,
    behind_lock: bool,
    finalizing: bool,
    incomplete: bool,
    has_finalizer: bool,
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
        self.locked_with(try_lock, G::Target::trace);
    }

    /// Like [`locked`](Self::locked), for contents that are not `Trace` themselves.
    #[inline]
    pub(crate) fn locked_with<G: Deref>(
        &mut self,
        try_lock: impl FnOnce() -> Option<G>,
        visit: impl FnOnce(&G::Target, &mut Tracer),
    ) {
        if self.finalizing {
            return;
        }
        let Some(guard) = try_lock() else {
            self.incomplete = true;
            return;
        };
        let contents: *const G::Target = &*guard;
        // On the stack of guards a panic in `trace` cannot poison the lock.
        // SAFETY: the guard borrows from the traced object (rule 1 of `Trace`),
        // which `visit`'s caller keeps alive until `unlock`.
        unsafe { self.guards.push(guard) };
        let outer = std::mem::replace(&mut self.behind_lock, true);
        // SAFETY: the guard is still held, and points into the lock.
        visit(unsafe { &*contents }, self);
        self.behind_lock = outer;
    }

    /// Runs `visit` on an owner of heap memory, now or, when the nesting is
    /// deep, later. Every impl through which a type can recurse goes through here.
    #[inline]
    pub(crate) fn nested<P>(&mut self, part: &P, visit: fn(&P, &mut Tracer)) {
        if self.nesting < MAX_NESTING {
            self.nesting += 1;
            visit(part, self);
            self.nesting -= 1;
        } else {
            self.postpone(part, visit);
        }
    }

    #[cold]
    fn postpone<P>(&mut self, part: &P, visit: fn(&P, &mut Tracer)) {
        unsafe fn resume<P>(part: *const (), visit: *const (), tracer: &mut Tracer) {
            // SAFETY: `postpone::<P>` erased a function of exactly this type.
            let visit = unsafe { std::mem::transmute::<*const (), fn(&P, &mut Tracer)>(visit) };
            // SAFETY: the part belongs to the traced object, and every lock
            // around it is still held (rules 1 and 2 of `Trace`).
            visit(unsafe { &*part.cast::<P>() }, tracer);
        }
        self.postponed.push(Postponed {
            part: std::ptr::from_ref(part).cast(),
            visit: visit as *const (),
            resume: resume::<P>,
            behind_lock: self.behind_lock,
        });
    }

    /// The derive calls this for a `#[trace(finalize)]` type.
    #[doc(hidden)]
    #[inline]
    pub fn __finalizer<T: Finalize + ?Sized>(&mut self, value: &T) {
        self.has_finalizer |= !self.behind_lock;
        if self.finalizing && contain(|| value.finalize()).is_err() {
            self.panics += 1;
        }
    }

    pub(crate) fn new() -> Self {
        Self {
            targets: Vec::new(),
            panics: 0,
            guards: GuardStack::default(),
            postponed: Vec::new(),
            nesting: 0,
            behind_lock: false,
            finalizing: false,
            incomplete: false,
            has_finalizer: false,
        }
    }

    #[inline]
    pub(crate) fn edge(&mut self, value: NonNull<u8>) {
        self.targets.push(Target(value));
    }

    /// Appends one object's handles to `targets`, and leaves its locks held.
    ///
    /// # Safety
    ///
    /// The value that `trace` visits must stay alive until [`unlock`](Self::unlock).
    #[inline]
    pub(crate) unsafe fn visit(&mut self, trace: impl FnOnce(&mut Self)) -> Edges {
        self.incomplete = false;
        self.has_finalizer = false;
        let outcome = contain(|| {
            trace(self);
            if !self.postponed.is_empty() {
                self.resume_postponed();
            }
        });
        if outcome.is_err() {
            self.recover();
        }
        Edges {
            incomplete: self.incomplete,
            has_finalizer: self.has_finalizer,
        }
    }

    /// Runs one object's finalizers, and tells whether it had any.
    pub(crate) fn finalize(&mut self, trace: impl FnOnce(&mut Self)) -> bool {
        let known = self.targets.len();
        self.finalizing = true;
        // SAFETY: no lock is taken while finalizing, so nothing outlives this call.
        let found = unsafe { self.visit(trace) };
        self.finalizing = false;
        self.targets.truncate(known);
        found.has_finalizer
    }

    /// Releases every lock taken since the last call.
    #[inline]
    pub(crate) fn unlock(&mut self) {
        while !self.guards.is_empty() {
            if contain(|| self.guards.release_all()).is_err() {
                self.panics += 1;
            }
        }
    }

    /// Frees the memory that a very large object or candidate set has left behind.
    pub(crate) fn trim(&mut self) {
        *self = Self {
            panics: self.panics,
            ..Self::new()
        };
    }

    #[cold]
    fn resume_postponed(&mut self) {
        while let Some(next) = self.postponed.pop() {
            self.behind_lock = next.behind_lock;
            // SAFETY: the three pointers were made together by `postpone`.
            unsafe { (next.resume)(next.part, next.visit, self) };
        }
        self.behind_lock = false;
    }

    #[cold]
    fn recover(&mut self) {
        self.panics += 1;
        self.incomplete = true;
        self.postponed.clear();
        self.nesting = 0;
        self.behind_lock = false;
    }
}

impl std::fmt::Debug for Tracer {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Tracer").finish_non_exhaustive()
    }
}
