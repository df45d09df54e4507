//! The same random acyclic programs on both `Arc`s.

use crate::harness::during;
use crate::support::without_leaks;
use crate::{ours, standard};

const STEPS: u32 = 400;

/// A node's rank and version.
type Name = (u32, u32);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    Cloned(Name),
    Dropped(Name),
    Upgraded(Option<Name>),
    Borrowed(bool),
    Unwrapped(bool),
    Counts(usize, usize),
}

fn compare(seeds: std::ops::Range<u64>, between: impl Fn(u32)) {
    let mut unseen = vec![
        Event::Upgraded(None),
        Event::Borrowed(true),
        Event::Borrowed(false),
        Event::Unwrapped(true),
        Event::Unwrapped(false),
    ];
    for seed in seeds {
        let expected = standard::program::run(seed, STEPS, |_| ());
        let found = ours::program::run(seed, STEPS, &between);
        for (index, (found, expected)) in found.iter().zip(&expected).enumerate() {
            assert_eq!(found, expected, "event {index} of seed {seed}");
        }
        assert_eq!(found.len(), expected.len(), "seed {seed}");
        unseen.retain(|event| !found.contains(event));
    }
    assert_eq!(unseen, []);
}

#[test]
fn with_collections_between_the_steps() {
    without_leaks(|| {
        let before = recycler::stats().edges_traced;
        compare(0..20, |step| {
            if step % 16 == 0 {
                recycler::collect();
            }
        });
        assert!(recycler::stats().edges_traced > before);
    });
}

#[test]
fn while_other_threads_keep_collecting() {
    without_leaks(|| during(recycler::collect, || compare(20..220, |_| ())));
}
