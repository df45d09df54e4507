//! Races between mutators and the collector. `README.md` lists them.

mod buffers;
mod condemned;
mod cycles;
mod deaths;
mod deferral;
mod eager;
mod finalizers;
mod hops;
mod slots;
mod suspects;
mod threads;
mod tokens;
mod unique;
mod upgrades;
mod weak_maps;

use std::sync::Arc;

use loom_tests::{Gc, Handle, Kept, Mutex, Node, Outcome, Owner, reach, visit};

/// No bound on the loads that return an old value.
const ANY: usize = usize::MAX;

/// Passes one handle between threads, outside the heap.
#[derive(Clone, Default)]
struct Handover(Arc<Mutex<Kept>>);

impl Handover {
    fn pair() -> (Self, Self) {
        let end = Self::default();
        (end.clone(), end)
    }

    fn give(&self, handle: Gc<Node>) {
        *self.0.lock().unwrap() = Some(handle);
    }

    fn take(&self) -> Kept {
        self.0.lock().unwrap().take()
    }

    /// Uses and drops the handle, if it has come.
    fn consume(&self) -> Kept {
        drop(touch_if_found(self.take()));
        None
    }
}

fn touch<H: Handle>(handle: &H) {
    visit(handle, |_| ());
}

fn touch_if_found<H: Handle>(handle: Option<H>) -> Option<H> {
    reach(if handle.is_some() {
        Outcome::Found
    } else {
        Outcome::Missed
    });
    handle.inspect(touch)
}

/// Visits a node and its child.
fn visit_pair<R>(parent: &Gc<Node>, work: impl FnOnce(&Node, &Node) -> R) -> R {
    visit(parent, |a| visit(a.child.as_ref().unwrap(), |b| work(a, b)))
}

/// `a`, a possible root, with the child `b`.
fn suspected_pair() -> Gc<Node> {
    let a = Node::new("a", Some(Node::new("b", None)));
    drop(a.clone());
    a
}

/// That pair, with `b` linked back to `a`.
fn suspected_ring() -> Gc<Node> {
    let a = suspected_pair();
    visit_pair(&a, |_, b| b.relink(Some(a.clone())));
    a
}

type Eager = loom_tests::eager::Arc<Owner>;

/// The eager `a`, a possible root, with the eager child `b`.
fn suspected_eager_pair() -> Eager {
    let a = Owner::eager("a", Some(Owner::eager("b", None).into()));
    drop(a.clone());
    a
}

/// That pair, with `b` linked back to `a`.
fn suspected_eager_ring() -> Eager {
    let a = suspected_eager_pair();
    visit(&a, |owner| {
        owner.visit_child(|b| b.relink(Some(a.clone().into())))
    });
    a
}
