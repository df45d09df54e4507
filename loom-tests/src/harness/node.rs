//! The object for models of `Gc` alone. Its drop is plain, so it can die in place.

use std::cell::Cell;

use super::ledger::{self, Handle, Probe};
use crate::mutator::local::DefaultHub;
use crate::platform::Mutex;
use crate::runtime::Global;
use crate::{AtomicGc, Gc, Trace};

std::thread_local! {
    pub(super) static DEFERS: Cell<bool> = const { Cell::new(false) };
}

/// An object with one edge of each kind. Reach it through [`visit`](super::visit).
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
        ledger::enter(name, Gc::as_ptr(&node));
        if DEFERS.get() {
            defer(&node);
        }
        node
    }

    /// Moves a handle into the link, and the one that was there out.
    pub fn relink(&self, new: Option<Gc<Node>>) -> Option<Gc<Node>> {
        std::mem::replace(&mut self.link.lock().unwrap(), new)
    }
}

/// Does what a thread does when it finds that it clones the object much.
pub fn defer<T>(handle: &Gc<T>) {
    Gc::object(handle).word().defer();
}

/// What the collector does to a slab, here of one object. A weak pointer stands in for its pin.
pub fn slab_deferral(handle: &Gc<Node>) -> impl FnOnce() + Send + use<> {
    let (object, pin) = (Gc::object(handle), Gc::downgrade(handle));
    move || {
        Global::get().deferred_slabs.defer(&[object]);
        drop(pin);
    }
}

impl Handle for Gc<Node> {
    type Target = Node;

    fn address(&self) -> *const Node {
        Gc::as_ptr(self)
    }

    fn target(&self) -> Option<&Node> {
        Gc::try_deref(self)
    }

    fn for_each_edge(node: &Node, mut each: impl FnMut(&Self)) {
        node.child.iter().for_each(&mut each);
        node.link.lock().unwrap().iter().for_each(each);
    }
}
