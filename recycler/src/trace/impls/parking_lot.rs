//! The `parking_lot` crate's locks.

use crate::trace::targets::known_through;
use crate::trace::{LockContents, Trace};

macro_rules! locks {
    ($($version:ident),*) => {$(
        locks!(@one $version::Mutex, locked_exclusive(try_lock));
        locks!(@one $version::FairMutex, locked_exclusive(try_lock));
        // An upgradable reader cannot upgrade until the collector's read guard is gone.
        locks!(@one $version::RwLock, locked_shared(try_read, try_write));
        // Taking it twice is harmless: no guard of it gives `&mut`.
        locks!(@one $version::ReentrantMutex, locked_exclusive(try_lock));
        leaves!(plain: ::$version::Condvar, ::$version::Once);
    )*};
    (@one $version:ident::$lock:ident, $locked:ident($($attempt:ident),+)) => {
        // SAFETY: the contents are reached only under a guard that keeps everyone
        // from `&mut T`, and they are all that the lock drops.
        unsafe impl<T: LockContents + ?Sized> Trace for ::$version::$lock<T> {
            lock_methods! {
                contents: T;
                drop: plain;
                trace: |lock, tracer| tracer.$locked($(|| lock.$attempt(),)+ T::trace);
                get_mut: |lock| lock.get_mut();
            }
        }

        known_through!(::$version::$lock<P>);
    };
}

#[cfg(feature = "parking_lot-0_12")]
locks!(parking_lot_0_12);

#[cfg(feature = "parking_lot-0_13")]
locks!(parking_lot);
#[cfg(feature = "parking_lot-0_13")]
locks!(@one parking_lot::RecursiveRwLock, locked_shared(try_read, try_write));
