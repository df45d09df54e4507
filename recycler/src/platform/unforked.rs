//! Short stretches that no `fork` falls into, so that a child finds the library's locks free.
//!
//! A stretch may wait only for what other stretches hold, and runs no code of the user's.

use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::{self, LockResult, PoisonError};

use crossbeam_utils::CachePadded;

use super::turnstile::{Turnstile, wait_until};

const STRIPE_BITS: u32 = 4;

/// Several, so that threads with different locks share no cache line.
static STRIPES: [CachePadded<Turnstile>; 1 << STRIPE_BITS] =
    [const { CachePadded::new(Turnstile::new()) }; _];

thread_local! {
    static DEPTH: Cell<usize> = const { Cell::new(0) };
}

#[inline]
fn stripe_of(depth: &Cell<usize>) -> &'static Turnstile {
    let thread = std::ptr::from_ref(depth).addr() as u64;
    &STRIPES[(thread.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - STRIPE_BITS)) as usize]
}

/// A stretch lasts until this is dropped. They nest.
pub(crate) struct Stretch(PhantomData<*const ()>);

#[inline]
pub(crate) fn stretch() -> Stretch {
    DEPTH.with(|depth| {
        // Counted first, for a signal handler that forks.
        if depth.replace(depth.get() + 1) == 0 {
            stripe_of(depth).enter();
        }
    });
    Stretch(PhantomData)
}

impl Drop for Stretch {
    #[inline]
    fn drop(&mut self) {
        DEPTH.with(|depth| {
            if depth.get() == 1 {
                stripe_of(depth).leave();
            }
            depth.set(depth.get() - 1);
        });
    }
}

pub(crate) fn is_in_stretch() -> bool {
    DEPTH.get() > 0
}

/// Returns once no other thread is in a stretch. This one, which is in none, may still enter.
pub(crate) fn close() {
    STRIPES.iter().for_each(|stripe| stripe.close());
    wait_until(|| STRIPES.iter().all(|stripe| stripe.is_empty()));
    DEPTH.set(1);
}

/// Undoes `close`, with one of the turnstile's two ways to open.
pub(crate) fn reopen(open: fn(&Turnstile)) {
    DEPTH.set(0);
    STRIPES.iter().for_each(|stripe| open(stripe));
}

/// A mutex that is held only within a stretch. Every one that a child may need is of this type.
#[derive(Default)]
pub(crate) struct Mutex<T>(sync::Mutex<T>);

/// The same, where the loom models have to see it.
pub(crate) type ModelledMutex<T> = Mutex<T>;

pub(crate) struct MutexGuard<'a, T> {
    contents: sync::MutexGuard<'a, T>,
    _stretch: Stretch,
}

impl<T> Mutex<T> {
    pub(crate) const fn new(contents: T) -> Self {
        Self(sync::Mutex::new(contents))
    }

    /// It never fails. The type is that of the standard mutex, which the models use.
    #[inline]
    pub(crate) fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        Ok(MutexGuard {
            _stretch: stretch(),
            contents: self.0.lock().unwrap_or_else(PoisonError::into_inner),
        })
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.contents
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.contents
    }
}
