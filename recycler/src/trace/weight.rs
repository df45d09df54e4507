//! What a dead value was keeping from the program: memory at any depth, and scarce things.
//!
//! Only pacing depends on these estimates. `Trace::__weight` returns both in one number,
//! which can be added and multiplied, since the derive cannot name a type for it.

use std::mem::needs_drop;
use std::ops::{Add, Sub};

use super::{Shape, Trace, Tracer};

const SCARCE_SHIFT: u32 = 44;
/// The weight of one scarce thing.
pub(super) const SCARCE: u64 = 1 << SCARCE_SHIFT;
/// What one is charged as in a new object, before any has been seen to die.
pub(super) const SCARCE_BYTES: usize = 64 << 10;
/// The elements of a collection that stand for all of them.
const SAMPLED_ELEMENTS: usize = 4;

/// Says that its owner holds something scarce, as a file holds a descriptor.
///
/// The collector lets only so many such values wait for their destructors, however small they
/// are. It knows the standard library's files, sockets and pipes. A marker takes no space.
///
/// ```
/// use recycler::{Gc, Scarce, Trace};
///
/// #[derive(Trace)]
/// struct Texture { id: u32, _scarce: Scarce }
///
/// impl Drop for Texture {
///     fn drop(&mut self) { /* gives `self.id` back to the driver */ }
/// }
///
/// let texture = Gc::new(Texture { id: 1, _scarce: Scarce });
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Scarce;

// SAFETY: it has no parts.
unsafe impl Trace for Scarce {
    #[inline]
    fn trace(&self, _: &mut Tracer) {}

    fn describe_edges(shape: &mut Shape) {
        shape.plain_drop();
    }

    #[inline]
    fn is_trace_leaf() -> bool {
        true
    }

    #[inline]
    fn external_bytes(&mut self) -> usize {
        SCARCE_BYTES
    }

    fn __weight(&mut self, _: u8) -> u64 {
        SCARCE
    }

    #[inline]
    fn __describer(&self) -> fn(&mut Shape) {
        Self::describe_edges
    }
}

/// `external_bytes` is the user's word; an absurd one must not pass for scarce things.
#[inline]
pub(super) fn of_bytes(bytes: usize) -> u64 {
    (bytes as u64).min(u32::MAX.into())
}

/// Of `len` elements, judged by the first few.
pub(super) fn of_elements<I: IntoIterator<Item: Weighed>>(
    len: usize,
    elements: I,
    depth: u8,
) -> u64 {
    let sampled = len.min(SAMPLED_ELEMENTS);
    if !I::Item::MAY_OWN || sampled == 0 || depth == 0 {
        return 0;
    }
    (elements.into_iter().take(sampled))
        .map(|element| element.weight(depth - 1))
        .fold(0, u64::saturating_add)
        .saturating_mul((len / sampled) as u64)
}

/// What a collection's iterator yields.
pub(super) trait Weighed {
    const MAY_OWN: bool;

    fn weight(self, depth: u8) -> u64;
}

impl<T: Trace + ?Sized> Weighed for &mut T {
    const MAY_OWN: bool = needs_drop::<T>();

    fn weight(self, depth: u8) -> u64 {
        T::__weight(self, depth)
    }
}

/// A key, which its collection never lends mutably.
impl<T> Weighed for &T {
    const MAY_OWN: bool = false;

    fn weight(self, _: u8) -> u64 {
        0
    }
}

impl<K, V: Weighed> Weighed for (K, V) {
    const MAY_OWN: bool = V::MAY_OWN;

    fn weight(self, depth: u8) -> u64 {
        self.1.weight(depth)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Weight {
    pub(crate) bytes: u64,
    pub(crate) scarce: u64,
}

impl Weight {
    /// How many boxes and collections deep a value is weighed.
    pub(crate) const DEPTH: u8 = 4;

    /// Of `values` that each have this result of `__weight`.
    pub(crate) fn of(weight: u64, values: u64) -> Self {
        Self {
            bytes: weight % SCARCE * values,
            scarce: weight / SCARCE * values,
        }
    }

    /// How many times it fills `capacity`, in whichever kind it has more of.
    pub(crate) fn load(self, capacity: Self) -> f64 {
        let share = |used: u64, room: u64| used as f64 / room.max(1) as f64;
        share(self.bytes, capacity.bytes).max(share(self.scarce, capacity.scarce))
    }
}

/// Totals wrap, and only their differences are used.
impl Add for Weight {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            bytes: self.bytes.wrapping_add(other.bytes),
            scarce: self.scarce.wrapping_add(other.scarce),
        }
    }
}

impl Sub for Weight {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self {
            bytes: self.bytes.wrapping_sub(other.bytes),
            scarce: self.scarce.wrapping_sub(other.scarce),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;
    use std::io::BufReader;
    use std::sync::{Mutex, OnceLock};

    use super::{Scarce, Weight};
    use crate::Trace;

    fn weigh(mut value: impl Trace) -> Weight {
        Weight::of(value.__weight(Weight::DEPTH), 1)
    }

    #[test]
    fn memory_counts_at_any_level() {
        #[derive(Trace)]
        struct Table(Mutex<HashMap<u32, Box<OnceLock<Option<String>>>>>);

        let entry = |key| (key, Box::new(Some("x".repeat(1000)).into()));
        let Weight { bytes, scarce } = weigh(Table(Mutex::new((0..400).map(entry).collect())));
        assert!((400_000..440_000).contains(&bytes), "{bytes}");
        assert_eq!(scarce, 0);
    }

    #[test]
    fn a_long_chain_is_followed_only_so_far() {
        #[derive(Trace)]
        struct Link(Option<Box<Link>>);

        let chain = (0..100).fold(Link(None), |rest, _| Link(Some(Box::new(rest))));
        let links = u64::from(Weight::DEPTH) + 1;
        assert_eq!(weigh(chain).bytes, links * size_of::<Link>() as u64);
    }

    #[test]
    #[cfg_attr(any(miri, target_family = "wasm"), ignore = "it opens a file")]
    fn files_and_marked_values_are_scarce() {
        let file = || std::fs::File::open(std::env::current_exe().unwrap()).unwrap();
        assert_eq!(weigh((Scarce, None::<Scarce>, Some(file()))).scarce, 2);
        assert_eq!(
            weigh([BufReader::new(file()), BufReader::new(file())]).scarce,
            2
        );
    }
}
