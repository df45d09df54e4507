//! Chains and rings of millions go in linear work, on a test thread's small stack.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::nodes::{Drops, Token};
use super::rig::Rig;
use crate::{Finalize, Gc, Trace, TraceAny, Weak};

const MILLION: u64 = 1_000_000;

#[derive(Trace)]
struct Link<Extra: TraceAny> {
    next: OnceLock<Gc<Link<Extra>>>,
    extra: Extra,
}

/// `extra` makes a link's payload, given the link before it.
fn abandon<Extra: TraceAny>(
    len: u64,
    is_ring: bool,
    extra: &impl Fn(Option<&Gc<Link<Extra>>>) -> Extra,
) {
    let link = |previous| {
        Gc::new(Link {
            next: OnceLock::new(),
            extra: extra(previous),
        })
    };
    let first = link(None);
    let mut last = &first;
    for _ in 1..len {
        last = last.next.get_or_init(|| link(Some(last)));
    }
    if is_ring {
        last.next.get_or_init(|| first.clone());
    }
}

/// A chain and a ring of `len` through rounds alone, and a tenth as long through `collect()`.
/// Returns how many links there were.
fn check<Extra: TraceAny>(len: u64, extra: impl Fn(Option<&Gc<Link<Extra>>>) -> Extra) -> u64 {
    let mut links = 0;
    for (len, by_rounds) in [(len, true), (len / 10, false)] {
        for is_ring in [false, true] {
            let mut rig = Rig::new();
            abandon(len, is_ring, &extra);
            if by_rounds {
                assert!(
                    rig.drain_by_rounds() <= 3,
                    "no link may wait for a timed epoch"
                );
            }
            let stats = rig.finish();
            assert!(
                stats.edges_traced <= 6 * len && stats.epochs <= 3 * len,
                "{stats:?}"
            );
            links += len;
        }
    }
    links
}

#[test]
fn without_a_destructor() {
    check(2 * MILLION, |_| ());
}

#[test]
fn a_plain_chain_needs_no_cut_per_link() {
    let mut rig = Rig::new();
    abandon(100_000, false, &|_| ());
    assert!(rig.finish().epochs < 10);
}

#[test]
fn with_a_destructor() {
    let drops = Drops::default();
    let links = check::<Token>(2 * MILLION, |_| drops.token());
    assert_eq!(drops.count() as u64, links);
}

#[test]
fn with_weak_back_pointers() {
    #[derive(Trace)]
    struct Back(Weak<Link<Back>>);

    check(MILLION, |previous| {
        Back(previous.map(Gc::downgrade).unwrap_or_default())
    });
}

#[test]
fn with_finalizers() {
    static RUNS: AtomicU64 = AtomicU64::new(0);

    #[derive(Trace)]
    #[trace(finalize)]
    struct Finalized;

    impl Finalize for Finalized {
        fn finalize(&self) {
            RUNS.fetch_add(1, Relaxed);
        }
    }

    let links = check(MILLION, |_| Finalized);
    assert_eq!(RUNS.load(Relaxed), links);
}
