//! The models' object, and the ledger that catches its early destruction.

use std::cell::RefCell;

use loom::cell::UnsafeCell;

use super::halt;
use crate::platform::{LEFT_OUT, Mutex};
use crate::{AtomicGc, Gc, Shape, Trace, Tracer};

/// An object with one edge of each kind. Reach it through [`visit`].
#[derive(Trace)]
pub struct Node {
    probe: Probe,
    /// An edge that never changes.
    pub child: Option<Gc<Node>>,
    /// An edge behind a lock.
    pub link: Mutex<Option<Gc<Node>>>,
    /// An edge that cannot be frozen.
    pub slot: AtomicGc<Node>,
}

impl Node {
    /// A node whose link and slot are empty.
    pub fn new(name: &'static str, child: Option<Gc<Node>>) -> Gc<Self> {
        let node = Gc::new(Self {
            probe: Probe(name),
            child,
            link: Mutex::new(None),
            slot: AtomicGc::null(),
        });
        let entry = Entry {
            name,
            address: Gc::as_ptr(&node),
            visitors: 0,
            traced: false,
            destroyed: false,
            contents: UnsafeCell::new(()),
        };
        LEDGER.with_borrow_mut(|ledger| ledger.push(entry));
        node
    }

    /// Moves a handle into the link, and the one that was there out.
    pub fn relink(&self, new: Option<Gc<Node>>) -> Option<Gc<Node>> {
        std::mem::replace(&mut self.link.lock().unwrap(), new)
    }
}

struct Entry {
    name: &'static str,
    address: *const Node,
    visitors: usize,
    traced: bool,
    destroyed: bool,
    /// Read by each visit and written by the destructor, so loom checks that they are ordered.
    contents: UnsafeCell<()>,
}

std::thread_local! {
    static LEDGER: RefCell<Vec<Entry>> = const { RefCell::new(Vec::new()) };
}

fn with_entry<R>(is_it: impl Fn(&Entry) -> bool, work: impl FnOnce(&mut Entry) -> R) -> R {
    LEDGER.with_borrow_mut(|ledger| {
        work(
            ledger
                .iter_mut()
                .find(|entry| is_it(entry))
                .expect("the node is in the ledger"),
        )
    })
}

pub(super) fn destroyed_early(name: &str) -> String {
    format!("`{name}` was destroyed while a mutator could reach it")
}

/// Dereferences a handle. The model fails unless the node is intact throughout.
pub fn visit<R>(handle: &Gc<Node>, work: impl FnOnce(&Node) -> R) -> R {
    let is_it = |entry: &Entry| entry.address == Gc::as_ptr(handle);
    let name = with_entry(is_it, |entry| {
        if entry.destroyed {
            halt::fail(destroyed_early(entry.name));
        }
        entry.visitors += 1;
        entry.name
    });
    let result = work(Gc::try_deref(handle).unwrap_or_else(|| halt::fail(destroyed_early(name))));
    with_entry(is_it, |entry| {
        entry.visitors -= 1;
        // A twin has to show a real use after destruction, not just a missing ordering.
        if LEFT_OUT.get().is_none() {
            entry.contents.with(|_| ());
        }
    });
    result
}

/// Visits a node and all that it reaches through children and links.
pub fn visit_all(handle: &Gc<Node>) {
    fn walk(handle: &Gc<Node>, seen: &mut Vec<*const Node>) {
        if !seen.contains(&Gc::as_ptr(handle)) {
            seen.push(Gc::as_ptr(handle));
            visit(handle, |node| {
                node.child.iter().for_each(|child| walk(child, seen));
                node.link
                    .lock()
                    .unwrap()
                    .iter()
                    .for_each(|next| walk(next, seen));
            });
        }
    }
    walk(handle, &mut Vec::new());
}

pub(super) fn was_traced(name: &str) -> bool {
    with_entry(|entry| entry.name == name, |entry| entry.traced)
}

pub(super) fn count_destroyed() -> usize {
    LEDGER.with_borrow(|ledger| ledger.iter().filter(|entry| entry.destroyed).count())
}

/// Ends an execution.
pub(super) fn assert_all_destroyed() {
    for entry in LEDGER.take() {
        assert!(entry.destroyed, "`{}` was never destroyed", entry.name);
    }
}

/// Tells the ledger what the collector does to its node.
struct Probe(&'static str);

impl Drop for Probe {
    fn drop(&mut self) {
        with_entry(
            |entry| entry.name == self.0,
            |entry| {
                assert!(!entry.destroyed, "`{}` was destroyed twice", entry.name);
                if entry.visitors > 0 {
                    halt::fail(destroyed_early(entry.name));
                }
                entry.destroyed = true;
                entry.contents.with_mut(|_| ());
            },
        );
    }
}

// SAFETY: it holds no handle. Its drop uses none and never unwinds (see `halt`), so
// it may pass for plain, which puts nodes on the path whose decrements skip the cut.
unsafe impl Trace for Probe {
    fn trace(&self, _: &mut Tracer) {
        with_entry(|entry| entry.name == self.0, |entry| entry.traced = true);
    }

    fn describe_edges(shape: &mut Shape) {
        shape.plain_drop();
    }
}
