//! Any size and alignment works, at a cost of one word and a small header.

use std::collections::HashSet;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use recycler::{AtomicGc, Gc, Trace, TraceAny, coerce, collect, stats};

use crate::harness::alone;

/// Enough of the smallest cells to fill several slabs.
const BYTES_PER_CASE: usize = 100_000;

#[test]
fn a_handle_is_one_word_also_in_an_option() {
    assert_eq!(size_of::<Gc<u8>>(), size_of::<usize>());
    assert_eq!(size_of::<Option<Gc<u8>>>(), size_of::<usize>());
    assert_eq!(size_of::<AtomicGc<u8>>(), size_of::<usize>());
    assert_eq!(size_of::<Option<Gc<str>>>(), size_of::<&str>());
}

#[test]
fn the_header_takes_at_most_sixteen_bytes() {
    let (_alone, before) = (alone(), stats().bytes_allocated);
    drop(Gc::new([0_u64; 3]));
    assert!((25..=24 + 16).contains(&(stats().bytes_allocated - before)));
}

/// `make` fills a value with a byte, so that cells that overlap show.
fn check<T: Trace + Send + Sync + PartialEq + 'static>(make: fn(u8) -> T) {
    let before = stats().live_bytes();
    let fills = || {
        (0..=u8::MAX)
            .cycle()
            .take(2 + BYTES_PER_CASE / (size_of::<T>() + 16))
    };
    let slice_of = |fill| (0..fill % 4).map(move |_| make(fill));
    let singles: Vec<Gc<T>> = fills().map(|fill| Gc::new(make(fill))).collect();
    let slices: Vec<Gc<[T]>> = fills().map(|fill| slice_of(fill).collect()).collect();
    drop((singles.clone(), slices.clone()));
    collect();

    let mut addresses = HashSet::new();
    for ((fill, single), slice) in fills().zip(singles).zip(slices) {
        assert!(*single == make(fill) && *slice == *Vec::from_iter(slice_of(fill)));
        for address in [Gc::as_ptr(&single), Gc::as_ptr(&slice).cast()] {
            assert!(address.is_aligned() && addresses.insert(address));
        }
        let any = coerce!(Gc::downgrade(&single) => dyn TraceAny)
            .upgrade()
            .unwrap();
        assert!(*any.downcast::<T>().unwrap() == make(fill));
    }
    collect();
    assert_eq!(stats().live_bytes(), before);
}

#[test]
fn every_size_and_alignment_works_alone_and_in_slices() {
    macro_rules! check_all {
        ($($align:literal: $($size:literal)*;)*) => {$({
            #[derive(Trace, PartialEq)]
            #[repr(align($align))]
            struct Aligned<const SIZE: usize>([u8; SIZE]);
            $(check(|fill| Aligned([fill; $size]));)*
        })*};
    }
    let _alone = alone();
    check_all! {
        1: 0 1 241 2032 2033 70_000;
        16: 0 16 304;
        64: 1;
        4096: 0 5000;
    }
}

#[test]
fn slices_of_every_length_keep_their_contents() {
    let _alone = alone();
    let text = |len: usize| char::from(b'a' + (len % 26) as u8).to_string().repeat(len);
    let all: Vec<Gc<str>> = (0..4400).map(|index| text(index / 2).into()).collect();
    assert!(
        all.iter()
            .enumerate()
            .all(|(index, kept)| **kept == text(index / 2))
    );
}

#[test]
fn zero_sized_values_are_dropped() {
    static DROPS: AtomicUsize = AtomicUsize::new(0);

    #[derive(Trace)]
    struct Empty;

    impl Drop for Empty {
        fn drop(&mut self) {
            DROPS.fetch_add(1, SeqCst);
        }
    }

    let _alone = alone();
    drop((Gc::new(Empty), Gc::<[Empty]>::from([Empty, Empty, Empty])));
    collect();
    assert_eq!(DROPS.load(SeqCst), 4);
}
