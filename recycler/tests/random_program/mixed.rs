//! Objects that hold eager handles. Both kinds of pointer can own one.
//!
//! An eager handle makes its owner's drop run code, so a `Body` holds none, and stays plain.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{self, Mutex};

use recycler::Trace;
use recycler::eager::{Arc, Weak};

use super::objects::{Body, GONE, Vertex};
use super::side_table::SideTable;
use super::world::World;

#[derive(Trace)]
pub(super) struct Mixed<V> {
    pub(super) edges: EagerEdges,
    pub(super) vertex: V,
}

impl<V: Vertex> Vertex for Mixed<V> {
    fn body(&self) -> &Body {
        self.vertex.body()
    }

    fn eager_edges(&self) -> Option<&EagerEdges> {
        Some(&self.edges)
    }

    fn eager_edges_mut(&mut self) -> Option<&mut EagerEdges> {
        Some(&mut self.edges)
    }
}

#[derive(Trace)]
pub(super) struct EagerEdges {
    /// Changed under no lock, through `get_mut`.
    pub(super) direct: Option<EagerLink>,
    pub(super) list: Mutex<Vec<EagerLink>>,
    pub(super) table: SideTable,
    /// Set by the drop. `Relaxed`: the thread that reads it must be the one that dropped.
    pub(super) receipt: Option<sync::Arc<AtomicBool>>,
    rescues: bool,
    world: sync::Arc<World>,
}

impl EagerEdges {
    pub(super) fn new(world: &sync::Arc<World>, direct: Option<EagerLink>, rescues: bool) -> Self {
        Self {
            direct,
            list: Mutex::default(),
            table: SideTable::default(),
            receipt: None,
            rescues,
            world: sync::Arc::clone(world),
        }
    }
}

impl Drop for EagerEdges {
    fn drop(&mut self) {
        if let Some(receipt) = &self.receipt {
            receipt.store(true, Relaxed);
        }
        let Some(mut peer) = self.list.get_mut().unwrap().pop() else {
            return;
        };
        if Arc::try_deref(&peer.handle).is_none() {
            peer.id = GONE;
            let is_lent = Arc::get_mut(&mut peer.handle).is_some();
            self.world.require(!is_lent, "a dead peer was lent");
        }
        if self.rescues {
            self.world.rescued.fetch_add(1, Relaxed);
            self.world.share_eager(peer);
        }
    }
}

/// An eager handle to a `Mixed`, with the id that its target must have.
#[derive(Clone, Trace)]
pub(super) struct EagerLink {
    pub(super) id: u64,
    pub(super) handle: Arc<dyn Vertex>,
}

impl EagerLink {
    pub(super) fn new(handle: Arc<dyn Vertex>) -> Self {
        let id = handle.body().witness.id();
        Self { id, handle }
    }

    pub(super) fn target(&self, world: &World) -> Option<&dyn Vertex> {
        let target = Arc::try_deref(&self.handle);
        let found = target.map(|vertex| vertex.body().witness.id());
        world.is_intact(self.id, found).then_some(target?)
    }

    pub(super) fn downgrade(&self) -> EagerWeakLink {
        EagerWeakLink {
            id: self.id,
            weak: Arc::downgrade(&self.handle),
        }
    }
}

pub(super) struct EagerWeakLink {
    id: u64,
    weak: Weak<dyn Vertex>,
}

impl EagerWeakLink {
    pub(super) fn upgrade(&self) -> Option<EagerLink> {
        let (id, handle) = (self.id, self.weak.upgrade()?);
        Some(EagerLink { id, handle })
    }
}
