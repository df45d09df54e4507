//! The standard locks.

use std::sync::{PoisonError, TryLockError, TryLockResult};

use crate::platform::{Mutex, RwLock};
use crate::trace::{LockContents, Trace};

/// A poisoned lock still owns its handles, so it is traced like any other.
#[inline]
fn unless_busy<G>(attempt: TryLockResult<G>) -> Option<G> {
    match attempt {
        Ok(guard) => Some(guard),
        Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => None,
    }
}

// SAFETY: the contents are reached only under the guard, which excludes everyone else.
unsafe impl<T: LockContents + ?Sized> Trace for Mutex<T> {
    lock_methods! {
        contents: T;
        drop: plain;
        trace: |lock, tracer| tracer.locked_exclusive(|| unless_busy(lock.try_lock()), T::trace);
        get_mut: |lock| lock.get_mut().unwrap_or_else(PoisonError::into_inner);
    }
}

// SAFETY: a read guard excludes writers, and what readers can change through
// `&T` is frozen by `T`'s own impl.
unsafe impl<T: LockContents + ?Sized> Trace for RwLock<T> {
    lock_methods! {
        contents: T;
        drop: plain;
        trace: |lock, tracer| tracer.locked_shared(
            || unless_busy(lock.try_read()),
            || unless_busy(lock.try_write()),
            T::trace,
        );
        get_mut: |lock| lock.get_mut().unwrap_or_else(PoisonError::into_inner);
    }
}
