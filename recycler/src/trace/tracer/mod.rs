//! The visitor that copies an object's handles out.

mod entries;
mod finalizing;
mod freeze;
mod guards;
mod relay;

use std::ptr::NonNull;

use self::finalizing::Finalizing;
pub(crate) use self::finalizing::Part;
pub(super) use self::freeze::Enclosure;
use self::guards::GuardStack;
use self::relay::Relay;
use crate::unwind::contain;

/// Deeper nesting of `Box`es and collections goes on a work list, not the stack.
const MAX_NESTING: u32 = 64;

/// A part whose tracing was put off.
struct Postponed {
    part: *const (),
    visit: *const (),
    resume: unsafe fn(*const (), *const (), &mut Tracer),
    enclosure: Enclosure,
}

/// The address in a handle that was counted when the tracer saw it.
#[derive(Clone, Copy)]
pub(crate) struct Target(pub(crate) NonNull<u8>);

/// What tracing one object found.
pub(crate) struct Edges {
    /// A lock was taken by someone else, or `trace` panicked: treat the object as live.
    pub(crate) incomplete: bool,
    /// The finalizable parts that are behind no lock.
    pub(crate) finalizers: usize,
    /// It left a guard that `unlock_quiet` keeps, since its release may run the user's code.
    pub(crate) wakes: bool,
}

/// Collects the handles that [`Trace::trace`](super::Trace::trace) reports.
///
/// Only the collector makes one; an impl passes it on to its parts.
pub struct Tracer {
    /// In the order found.
    pub(crate) targets: Vec<Target>,
    /// Those of them that are entries of weak maps. The collector clears it for each freeze.
    pub(crate) entries: Vec<Target>,
    hides_entries: bool,
    /// Panics caught in `trace`, in a guard's destructor or in a finalizer.
    pub(crate) panics: u64,
    /// Guards whose release runs none of the user's code. None encloses a waking one.
    quiet: GuardStack,
    /// Guards whose release may run a waker.
    waking: GuardStack,
    /// Waking guards that any thread may release, and that lie inside no other.
    relay: Relay,
    postponed: Vec<Postponed>,
    nesting: u32,
    enclosure: Enclosure,
    finalizing: Option<Finalizing>,
    incomplete: bool,
    finalizers: usize,
    wakes: bool,
    /// A waking lock was met, and left alone, under a quiet read guard.
    needs_exclusion: bool,
}

impl Tracer {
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
            enclosure: self.enclosure,
        });
    }

    pub(crate) fn new() -> Self {
        Self {
            targets: Vec::new(),
            entries: Vec::new(),
            hides_entries: false,
            panics: 0,
            quiet: GuardStack::default(),
            waking: GuardStack::default(),
            relay: Relay::default(),
            postponed: Vec::new(),
            nesting: 0,
            enclosure: Enclosure::None,
            finalizing: None,
            incomplete: false,
            finalizers: 0,
            wakes: false,
            needs_exclusion: false,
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
    /// The value that `trace` visits must stay alive until [`unlock`](Self::unlock), or
    /// until [`unlock_quiet`](Self::unlock_quiet) if the result has no `wakes`.
    #[inline]
    pub(crate) unsafe fn visit(&mut self, trace: impl FnOnce(&mut Self)) -> Edges {
        self.incomplete = false;
        self.finalizers = 0;
        self.wakes = false;
        let outcome = contain(|| {
            trace(self);
            if !self.postponed.is_empty() {
                self.resume_postponed(0);
            }
        });
        if outcome.is_err() {
            self.recover();
        }
        Edges {
            incomplete: self.incomplete,
            finalizers: self.finalizers,
            wakes: self.wakes,
        }
    }

    /// Frees the memory that a very large object or candidate set has left behind.
    pub(crate) fn trim(&mut self) {
        *self = Self {
            panics: self.panics,
            ..Self::new()
        };
    }

    /// Traces the parts that were put off, all but the first `keep`.
    #[cold]
    fn resume_postponed(&mut self, keep: usize) {
        let outer = self.enclosure;
        while self.postponed.len() > keep
            && let Some(next) = self.postponed.pop()
        {
            self.enclosure = next.enclosure;
            // SAFETY: the three pointers were made together by `postpone`.
            unsafe { (next.resume)(next.part, next.visit, self) };
        }
        self.enclosure = outer;
    }

    #[cold]
    fn recover(&mut self) {
        self.panics += 1;
        self.incomplete = true;
        self.postponed.clear();
        self.nesting = 0;
        self.enclosure = Enclosure::None;
        self.needs_exclusion = false;
    }
}

impl std::fmt::Debug for Tracer {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Tracer").finish_non_exhaustive()
    }
}
