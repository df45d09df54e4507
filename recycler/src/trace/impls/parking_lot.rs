//! The `parking_lot` crate's locks.

use crate::trace::Trace;

macro_rules! locks {
    ($($version:ident),*) => {$(
        locks!(@one $version::Mutex, try_lock);
        locks!(@one $version::FairMutex, try_lock);
        // An upgradable reader cannot upgrade until the collector's read guard is gone.
        locks!(@one $version::RwLock, try_read);
        // Taking it twice is harmless: no guard of it gives `&mut`.
        locks!(@one $version::ReentrantMutex, try_lock);
        leaves!(plain: ::$version::Condvar, ::$version::Once);
    )*};
    (@one $version:ident::$lock:ident, $try_lock:ident) => {
        // SAFETY: the contents are reached only under a guard that keeps everyone
        // from `&mut T`, and they are all that the lock drops.
        unsafe impl<T: Trace> Trace for ::$version::$lock<T> {
            lock_methods! {
                contents: T;
                drop: plain;
                try_lock: |lock| lock.$try_lock();
                get_mut: |lock| lock.get_mut();
            }
        }
    };
}

locks!(parking_lot_0_12, parking_lot);
