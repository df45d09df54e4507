//! `#[trace(finalize)]` is seen wherever the value sits.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};

use recycler::{Finalize, Gc, Trace, collect};

use crate::support::{Part, is_collected};

/// Has no drop glue and no handle, so only its finalizer keeps it from being a leaf.
#[derive(Clone, Copy, Trace)]
#[trace(finalize)]
struct Counted(&'static AtomicUsize);

impl Finalize for Counted {
    fn finalize(&self) {
        // Relaxed: `collect` orders this before the test's read.
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

#[derive(Trace)]
struct Outer(u8, Counted);

/// How many finalizers run for the value: alone in an object, and on a cycle.
fn runs<P: Part + 'static>(wrap: impl Fn(Counted) -> P) -> [usize; 2] {
    let [alone, on_cycle] = &*Box::leak(Box::<[AtomicUsize; 2]>::default());
    drop(Gc::new(wrap(Counted(alone))));
    collect();
    assert!(is_collected(|link| (link, wrap(Counted(on_cycle)))));
    [alone, on_cycle].map(|count| count.load(Ordering::Relaxed))
}

#[test]
fn the_value_itself() {
    assert_eq!(runs(|counted| counted), [1, 1]);
}

#[test]
fn parts_in_place() {
    assert_eq!(runs(|counted| [Some(Outer(0, counted)), None]), [1, 1]);
}

#[test]
fn parts_on_the_heap() {
    assert_eq!(
        runs(|counted| vec![Outer(0, counted), Outer(1, counted)]),
        [2, 2]
    );
    assert_eq!(runs(|counted| HashMap::from([(0, counted)])), [1, 1]);
    assert_eq!(runs(|counted| Box::new(counted) as Box<dyn Part>), [1, 1]);
}
