//! The object for models of `eager::Arc`, alone or mixed with `Gc`. Its drop is not plain.

use super::ledger::{self, Handle, Probe, visit};
use crate::eager::Arc;
use crate::platform::Mutex;
use crate::{Gc, Trace};

/// An object that can own handles of both kinds. Reach it through [`visit`].
#[derive(Trace)]
pub struct Owner {
    probe: Probe,
    /// An edge that changes only under a mutable borrow.
    pub child: Option<Edge>,
    /// An edge behind a lock.
    pub link: Mutex<Option<Edge>>,
}

/// A handle of either kind.
#[derive(Clone, Trace)]
#[allow(missing_docs)]
pub enum Edge {
    Eager(Arc<Owner>),
    Gc(Gc<Owner>),
}

impl Owner {
    fn new(name: &'static str, child: Option<Edge>) -> Self {
        Self {
            probe: Probe(name),
            child,
            link: Mutex::new(None),
        }
    }

    /// An eager node whose link is empty.
    pub fn eager(name: &'static str, child: Option<Edge>) -> Arc<Self> {
        let node = Arc::new(Self::new(name, child));
        ledger::enter(name, Arc::as_ptr(&node));
        node
    }

    /// The same behind a `Gc`.
    pub fn gc(name: &'static str, child: Option<Edge>) -> Gc<Self> {
        let node = Gc::new(Self::new(name, child));
        ledger::enter(name, Gc::as_ptr(&node));
        node
    }

    /// Moves a handle into the link, and the one that was there out.
    pub fn relink(&self, new: Option<Edge>) -> Option<Edge> {
        std::mem::replace(&mut self.link.lock().unwrap(), new)
    }

    /// Visits the child, which it must have.
    pub fn visit_child<R>(&self, work: impl FnOnce(&Self) -> R) -> R {
        visit(self.child.as_ref().expect("it has a child"), work)
    }
}

/// Runs `work` if `get_mut` succeeds, and tells whether it did.
/// The model fails if another thread reads the node meanwhile.
pub fn try_mutate(handle: &mut Arc<Owner>, work: impl FnOnce(&mut Owner)) -> bool {
    Arc::get_mut(handle)
        .map(|node| ledger::borrow(node, work))
        .is_some()
}

impl From<Arc<Owner>> for Edge {
    fn from(handle: Arc<Owner>) -> Self {
        Self::Eager(handle)
    }
}

impl From<Gc<Owner>> for Edge {
    fn from(handle: Gc<Owner>) -> Self {
        Self::Gc(handle)
    }
}

impl Handle for Arc<Owner> {
    type Target = Owner;

    fn address(&self) -> *const Owner {
        Arc::as_ptr(self)
    }

    fn target(&self) -> Option<&Owner> {
        Arc::try_deref(self)
    }

    fn for_each_edge(node: &Owner, mut each: impl FnMut(&Self)) {
        Edge::for_each_edge(node, |edge| match edge {
            Edge::Eager(next) => each(next),
            Edge::Gc(_) => panic!("walk a mixed graph from an `Edge`"),
        });
    }
}

impl Handle for Edge {
    type Target = Owner;

    fn address(&self) -> *const Owner {
        match self {
            Self::Eager(handle) => Arc::as_ptr(handle),
            Self::Gc(handle) => Gc::as_ptr(handle),
        }
    }

    fn target(&self) -> Option<&Owner> {
        match self {
            Self::Eager(handle) => Arc::try_deref(handle),
            Self::Gc(handle) => Gc::try_deref(handle),
        }
    }

    fn for_each_edge(node: &Owner, mut each: impl FnMut(&Self)) {
        node.child.iter().for_each(&mut each);
        node.link.lock().unwrap().iter().for_each(each);
    }
}
