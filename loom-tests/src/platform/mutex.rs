//! A mutex whose `try_lock` can fail at any point of another thread's hold.
//!
//! Loom's own blocks a thread that is about to try, and never switches before an unlock.

use std::cell::{RefCell, UnsafeCell};
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{LockResult, TryLockError, TryLockResult};

use loom::thread::{self, Thread};

use super::{AtomicBool, checks_ordering};

/// Like the standard mutex, but never poisoned.
pub struct Mutex<T: ?Sized> {
    held: AtomicBool,
    waiting: RefCell<Vec<Thread>>,
    contents: UnsafeCell<T>,
}

// SAFETY: `held` guards the contents, and no borrow of `waiting` spans a switch of
// threads. Any use from outside the model's one real thread panics in loom first.
unsafe impl<T: Send + ?Sized> Sync for Mutex<T> {}

/// Unlocks when dropped.
pub struct MutexGuard<'a, T: ?Sized>(&'a Mutex<T>);

impl<T> Mutex<T> {
    /// An unlocked mutex.
    pub fn new(contents: T) -> Self {
        Self {
            held: AtomicBool::new(false),
            waiting: RefCell::default(),
            contents: UnsafeCell::new(contents),
        }
    }
}

impl<T: ?Sized> Mutex<T> {
    /// Waits for the lock.
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        loop {
            if let Ok(guard) = self.try_lock() {
                return Ok(guard);
            }
            self.waiting.borrow_mut().push(thread::current());
            thread::park();
        }
    }

    /// Takes the lock if it is free.
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        // Acquire: pairs with the guard's store. A failure orders nothing.
        match self.held.compare_exchange(false, true, Acquire, Relaxed) {
            Ok(_) => Ok(MutexGuard(self)),
            Err(_) => Err(TryLockError::WouldBlock),
        }
    }

    /// The contents, without locking.
    pub fn get_mut(&mut self) -> LockResult<&mut T> {
        Ok(self.contents.get_mut())
    }
}

impl<T: ?Sized> Drop for Mutex<T> {
    fn drop(&mut self) {
        // The collector's last unlock must come before the end of the value.
        if checks_ordering() {
            self.held.load_settled();
        }
    }
}

impl<T: Default> Default for Mutex<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: ?Sized> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: this guard holds the lock.
        unsafe { &*self.0.contents.get() }
    }
}

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: this guard holds the lock.
        unsafe { &mut *self.0.contents.get() }
    }
}

impl<T: ?Sized> Drop for MutexGuard<'_, T> {
    fn drop(&mut self) {
        // Release: pairs with the exchange in `try_lock`.
        self.0.held.store(false, Release);
        self.0.waiting.take().iter().for_each(Thread::unpark);
    }
}
