//! A cycle through any value, and whether it gets collected.

use std::sync::{Arc, OnceLock};

use recycler::{Gc, Trace, collect};

pub trait Part: Trace + Send + Sync {}

impl<T: Trace + Send + Sync> Part for T {}

/// Owns a value of any type, which may hold a handle back to the anchor.
#[derive(Trace)]
pub struct Anchor {
    part: OnceLock<Box<dyn Part>>,
    witness: Arc<()>,
}

pub type Link = Gc<Anchor>;

/// Ties a cycle through what `wrap` makes of a handle, checks that the cycle
/// survives while it is reachable, and tells whether it is freed afterwards.
pub fn is_collected<P: Part + 'static>(wrap: impl FnOnce(Link) -> P) -> bool {
    let witness = Arc::new(());
    let anchor = Gc::new(Anchor {
        part: OnceLock::new(),
        witness: Arc::clone(&witness),
    });
    anchor.part.get_or_init(|| Box::new(wrap(anchor.clone())));

    // Makes the anchor a candidate. A handle traced twice would now hide ours.
    drop(anchor.clone());
    collect();
    assert_eq!(
        Arc::strong_count(&anchor.witness),
        2,
        "freed while reachable"
    );

    drop(anchor);
    collect();
    Arc::strong_count(&witness) == 1
}

/// A handle that can be a key. The collector must never compare or hash it.
#[derive(Trace)]
pub struct Key {
    link: Link,
    owner: std::thread::ThreadId,
}

impl Key {
    pub fn new(link: Link) -> Self {
        Self {
            link,
            owner: std::thread::current().id(),
        }
    }

    /// A panic in `trace` makes the collector keep the cycle, which fails the test.
    fn check_thread(&self) {
        assert_eq!(std::thread::current().id(), self.owner);
    }
}

impl std::hash::Hash for Key {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {
        self.check_thread();
    }
}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.check_thread();
        Gc::as_ptr(&self.link).cmp(&Gc::as_ptr(&other.link))
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Key {}

/// Implements no `Trace`.
#[derive(Clone, Copy, Default)]
pub struct Untraceable;

/// One test for each `name: |link| value`, that a cycle through the value is collected.
macro_rules! collected {
    ($($name:ident: $wrap:expr;)+) => {$(
        #[test]
        fn $name() {
            assert!(crate::support::is_collected($wrap));
        }
    )+};
}

/// The same, for values through which a cycle leaks.
macro_rules! leaked {
    ($($name:ident: $wrap:expr;)+) => {$(
        #[test]
        fn $name() {
            assert!(!crate::support::is_collected($wrap));
        }
    )+};
}
