//! The handles that can be keys.

use std::ptr::NonNull;

use crate::pointer::{Gc, eager};

/// A handle to a `K` that a [`WeakMap`](super::WeakMap) takes as a key: a [`Gc`] or an [`eager::Arc`].
///
/// It cannot be implemented outside this crate.
pub trait WeakKey<K: ?Sized>: Sealed {}

pub trait Sealed {
    /// The address in the handle.
    fn address(this: &Self) -> NonNull<u8>;
}

impl<K: ?Sized> WeakKey<K> for Gc<K> {}

impl<K: ?Sized> Sealed for Gc<K> {
    #[inline]
    fn address(this: &Self) -> NonNull<u8> {
        Self::object(this).value()
    }
}

impl<K: ?Sized> WeakKey<K> for eager::Arc<K> {}

impl<K: ?Sized> Sealed for eager::Arc<K> {
    #[inline]
    fn address(this: &Self) -> NonNull<u8> {
        Self::object(this).value()
    }
}

impl<K: ?Sized, H: WeakKey<K>> WeakKey<K> for &H {}

impl<H: Sealed> Sealed for &H {
    #[inline]
    fn address(this: &Self) -> NonNull<u8> {
        H::address(this)
    }
}
