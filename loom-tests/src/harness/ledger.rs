//! Records who is using each node, and catches a use that overlaps its end or a mutable borrow.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;

use loom::cell::UnsafeCell;
use loom::sync::atomic::AtomicBool;

use crate::halt::{self, Fault};
use crate::mutator::local;
use crate::platform::{cells, checks_ordering};
use crate::trace::DropBudget;
use crate::{Shape, Trace, Tracer};

/// A counted pointer to a node of either type.
pub trait Handle: Sized {
    /// The node's type.
    type Target;

    /// The node's address.
    fn address(&self) -> *const Self::Target;

    /// The node, unless it is condemned.
    fn target(&self) -> Option<&Self::Target>;

    /// Calls `each` with the node's child, and with its link while that is locked.
    fn for_each_edge(node: &Self::Target, each: impl FnMut(&Self));
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Destroyer {
    Collector,
    Mutator,
}

struct Entry {
    name: &'static str,
    address: usize,
    visitors: usize,
    was_traced: bool,
    is_being_traced: bool,
    is_borrowed: bool,
    destroyer: Option<Destroyer>,
    /// Runs at the start of the next trace.
    interruption: Option<Box<dyn FnOnce()>>,
    /// Stands for the value, so loom checks that its readers and writers are ordered.
    contents: UnsafeCell<()>,
    /// See [`linger`].
    beacon: Rc<AtomicBool>,
}

impl Entry {
    fn read(&self) {
        if self.is_borrowed {
            halt::fail(Fault::ReadWhenBorrowed(self.name));
        }
        if checks_ordering() {
            self.contents.with(|_| ());
        }
    }

    fn write(&self) {
        if checks_ordering() {
            self.contents.with_mut(|_| ());
        }
    }
}

std::thread_local! {
    static LEDGER: RefCell<Vec<Entry>> = const { RefCell::new(Vec::new()) };
}

fn with_entry<R>(name: &str, work: impl FnOnce(&mut Entry) -> R) -> R {
    LEDGER.with_borrow_mut(|ledger| {
        let entry = ledger.iter_mut().find(|entry| entry.name == name);
        work(entry.expect("the node is in the ledger"))
    })
}

fn name_at<T>(address: *const T) -> &'static str {
    LEDGER.with_borrow(|ledger| {
        let entry = ledger.iter().find(|entry| entry.address == address.addr());
        entry.expect("the node is in the ledger").name
    })
}

/// Where orderings are not checked, has loom try to run another use of the node inside this one.
fn linger(name: &str) {
    if !checks_ordering() {
        // Relaxed: it must order nothing.
        with_entry(name, |entry| Rc::clone(&entry.beacon)).store(true, Relaxed);
    }
}

/// Enters a new node.
pub(super) fn enter<T>(name: &'static str, address: *const T) {
    cells::name(address, name);
    let entry = Entry {
        name,
        address: address.addr(),
        visitors: 0,
        was_traced: false,
        is_being_traced: false,
        is_borrowed: false,
        destroyer: None,
        interruption: None,
        contents: UnsafeCell::new(()),
        beacon: Rc::default(),
    };
    LEDGER.with_borrow_mut(|ledger| ledger.push(entry));
}

/// Dereferences a handle. The model fails unless the node is intact throughout.
pub fn visit<H: Handle, R>(handle: &H, work: impl FnOnce(&H::Target) -> R) -> R {
    let name = name_at(handle.address());
    let too_early = Fault::DestroyedEarly(name);
    if is_destroyed(name) {
        halt::fail(too_early);
    }
    with_entry(name, |entry| entry.visitors += 1);
    let result = work(handle.target().unwrap_or_else(|| halt::fail(too_early)));
    with_entry(name, |entry| {
        entry.visitors -= 1;
        entry.read();
    });
    result
}

/// Visits a node and all that it reaches through children and links.
pub fn visit_all<H: Handle>(handle: &H) {
    fn walk<H: Handle>(handle: &H, seen: &mut Vec<*const H::Target>) {
        if !seen.contains(&handle.address()) {
            seen.push(handle.address());
            visit(handle, |node| {
                H::for_each_edge(node, |next| walk(next, seen))
            });
        }
    }
    walk(handle, &mut Vec::new());
}

/// Runs `work` on a node that no other thread may read meanwhile.
pub(super) fn borrow<T>(node: &mut T, work: impl FnOnce(&mut T)) {
    let name = name_at(node);
    with_entry(name, |entry| {
        if entry.visitors > 0 || entry.is_being_traced {
            halt::fail(Fault::ReadWhenBorrowed(name));
        }
        entry.is_borrowed = true;
    });
    linger(name);
    work(node);
    with_entry(name, |entry| {
        entry.is_borrowed = false;
        entry.write();
    });
}

/// Whether the node's destructor has run.
pub fn is_destroyed(name: &str) -> bool {
    with_entry(name, |entry| entry.destroyer.is_some())
}

pub(super) fn was_traced(name: &str) -> bool {
    with_entry(name, |entry| entry.was_traced)
}

pub(super) fn interrupt_next_trace(name: &str, work: impl FnOnce() + 'static) {
    with_entry(name, |entry| entry.interruption = Some(Box::new(work)));
}

/// By the collector, and by mutators.
pub(super) fn count_destroyed() -> (usize, usize) {
    LEDGER.with_borrow(|ledger| {
        let count = |by| (ledger.iter().filter(|entry| entry.destroyer == Some(by))).count();
        (count(Destroyer::Collector), count(Destroyer::Mutator))
    })
}

/// Ends an execution.
pub(super) fn assert_all_destroyed() {
    for entry in LEDGER.take() {
        if entry.destroyer.is_none() {
            halt::fail(Fault::Leaked(entry.name));
        }
    }
}

/// Tells the ledger when its node is traced or destroyed.
pub(super) struct Probe(pub(super) &'static str);

impl Drop for Probe {
    fn drop(&mut self) {
        let name = self.0;
        linger(name);
        let destroyer = if local::is_collecting() {
            Destroyer::Collector
        } else {
            Destroyer::Mutator
        };
        with_entry(name, |entry| {
            assert!(entry.destroyer.is_none(), "`{name}` was destroyed twice");
            if entry.visitors > 0 || entry.is_borrowed {
                halt::fail(Fault::DestroyedEarly(name));
            } else if entry.is_being_traced {
                halt::fail(Fault::TracedWhenDead(name));
            }
            entry.destroyer = Some(destroyer);
            entry.write();
        });
    }
}

// SAFETY: it holds no handle. Its drop uses none and never unwinds (see `halt`), so
// it may pass for plain, which lets a `Gc`'s node die in place.
unsafe impl Trace for Probe {
    fn trace(&self, _: &mut Tracer) {
        let name = self.0;
        if is_destroyed(name) {
            halt::fail(Fault::TracedWhenDead(name));
        }
        with_entry(name, |entry| {
            entry.read();
            (entry.was_traced, entry.is_being_traced) = (true, true);
        });
        if let Some(work) = with_entry(name, |entry| entry.interruption.take()) {
            work();
        }
        linger(name);
        with_entry(name, |entry| entry.is_being_traced = false);
    }

    fn describe_edges(shape: &mut Shape) {
        shape.plain_drop();
    }

    fn __fits_budget(&mut self, _: &mut DropBudget) -> bool {
        true
    }
}
