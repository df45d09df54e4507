//! What a dead value was keeping from the program: memory at any depth, and scarce things.
//!
//! Only pacing depends on these estimates. `Trace::__weight` returns both in one number,
//! which can be added, since the derive cannot name a type for it.

use std::mem::needs_drop;
use std::ops::{Add, Sub};

use super::{Shape, Trace, Tracer};
use crate::unwind::contain;

const SCARCE_SHIFT: u32 = 44;
/// The weight of one scarce thing.
pub(super) const SCARCE: u64 = 1 << SCARCE_SHIFT;
/// What one is charged as in a new object, before any has been seen to die.
pub(super) const SCARCE_BYTES: usize = 64 << 10;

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

/// It visits them all, as their drop is about to.
#[inline]
pub(super) fn of_elements<I: IntoIterator<Item: Weighed>>(elements: I, depth: u8) -> u64 {
    if !I::Item::MAY_OWN || depth == 0 {
        return 0;
    }
    (elements.into_iter())
        .map(|element| element.weight(depth - 1))
        .fold(0, u64::saturating_add)
}

/// What a collection's iterator yields.
pub(super) trait Weighed {
    const MAY_OWN: bool;

    fn weight(self, depth: u8) -> u64;
}

impl<T: Trace + ?Sized> Weighed for &mut T {
    const MAY_OWN: bool = needs_drop::<T>();

    #[inline]
    fn weight(self, depth: u8) -> u64 {
        T::__weight(self, depth)
    }
}

/// A key, which its collection never lends mutably.
impl<T: Trace> Weighed for &T {
    const MAY_OWN: bool = needs_drop::<T>();

    #[inline]
    fn weight(self, _: u8) -> u64 {
        of_bytes(self.__shared_bytes())
    }
}

impl<K: Weighed, V: Weighed> Weighed for (K, V) {
    const MAY_OWN: bool = K::MAY_OWN || V::MAY_OWN;

    #[inline]
    fn weight(self, depth: u8) -> u64 {
        self.0.weight(depth).saturating_add(self.1.weight(depth))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Weight {
    pub(crate) bytes: u64,
    pub(crate) scarce: u64,
}

impl Weight {
    /// How many boxes and collections deep a value is weighed.
    const DEPTH: u8 = 32;

    /// The result of `__weight`, or zero if a hand-written impl panics.
    #[inline(always)]
    pub(crate) fn measure<T: Trace + ?Sized>(value: &mut T) -> u64 {
        let mut weight = 0;
        let _ = contain(|| weight = value.__weight(Self::DEPTH));
        weight
    }

    /// Of a result of `__weight`, or a sum of them.
    pub(crate) fn of(weight: u64) -> Self {
        Self {
            bytes: weight % SCARCE,
            scarce: weight / SCARCE,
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
    use std::collections::{BTreeSet, HashMap};
    use std::io::BufReader;
    use std::sync::{Mutex, OnceLock};

    use super::{Scarce, Weight};
    use crate::Trace;

    fn weigh(mut value: impl Trace) -> Weight {
        Weight::of(Weight::measure(&mut value))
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
    fn every_element_counts_and_so_do_keys() {
        let buffer = || String::with_capacity(1 << 20);
        let mut last_is_heavy = vec![String::new(); 1000];
        last_is_heavy.push(buffer());
        let mebibytes = [
            weigh(last_is_heavy),
            weigh(HashMap::from([(buffer(), 0)])),
            weigh(BTreeSet::from([buffer().into_bytes()])),
        ];
        assert_eq!(mebibytes.map(|weight| weight.bytes >> 20), [1; 3]);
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
