//! The object for models of finalizers.

use super::ledger::{self, Handle, Probe};
use crate::eager::Arc;
use crate::platform::Mutex;
use crate::{Finalize, Trace};

/// An eager object with a finalizer, which does nothing. Reach it through [`visit`](super::visit).
#[derive(Trace)]
#[trace(finalize)]
pub struct Mortal {
    probe: Probe,
    link: Mutex<Option<Arc<Mortal>>>,
}

impl Finalize for Mortal {
    fn finalize(&self) {}
}

impl Mortal {
    /// A node with this link.
    pub fn new(name: &'static str, link: Option<Arc<Self>>) -> Arc<Self> {
        let node = Arc::new(Self {
            probe: Probe(name),
            link: Mutex::new(link),
        });
        ledger::enter(name, Arc::as_ptr(&node));
        node
    }

    /// Moves a handle into the link, and the one that was there out.
    pub fn relink(&self, new: Option<Arc<Self>>) -> Option<Arc<Self>> {
        std::mem::replace(&mut self.link.lock().unwrap(), new)
    }
}

impl Handle for Arc<Mortal> {
    type Target = Mortal;

    fn address(&self) -> *const Mortal {
        Arc::as_ptr(self)
    }

    fn target(&self) -> Option<&Mortal> {
        Arc::try_deref(self)
    }

    fn for_each_edge(node: &Mortal, each: impl FnMut(&Self)) {
        node.link.lock().unwrap().iter().for_each(each);
    }
}
