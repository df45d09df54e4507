//! The program's objects: one of each kind that the collector treats differently.

use std::any::Any;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, OnceLock, RwLock};

use recycler::{AtomicGc, Finalize, Gc, Shape, Trace, Tracer, Weak};

use super::mixed::EagerEdges;
use super::world::World;

/// In a witness: it was dropped. In a link: a destructor found its target condemned.
pub(super) const GONE: u64 = u64::MAX;

/// Reports the drop of the value around it. Its id tells it from a later value in the same cell.
pub(super) struct Witness {
    /// `Relaxed`: only the drop writes it, and a read that races with that is the fault sought.
    id: AtomicU64,
    world: Arc<World>,
}

impl Witness {
    pub(super) fn new(world: &Arc<World>) -> Self {
        Self {
            id: world.created.fetch_add(1, Relaxed).into(),
            world: Arc::clone(world),
        }
    }

    pub(super) fn id(&self) -> u64 {
        self.id.load(Relaxed)
    }

    pub(super) fn is_alive(&self) -> bool {
        self.id() != GONE
    }
}

impl Drop for Witness {
    fn drop(&mut self) {
        let was_alive = self.id.swap(GONE, Relaxed) != GONE;
        self.world.require(was_alive, "a value was dropped twice");
        self.world.dropped.fetch_add(1, Relaxed);
    }
}

// SAFETY: it traces nothing. Its drop touches no handle and does not panic, since the
// world has no roots by the time its last owner goes; so what holds it can stay plain.
unsafe impl Trace for Witness {
    fn trace(&self, _: &mut Tracer) {
        self.world.dawdle();
    }

    fn describe_edges(shape: &mut Shape) {
        shape.plain_drop();
    }
}

/// A plain object, with one edge of each kind.
#[derive(Trace)]
pub(super) struct Body {
    pub(super) witness: Witness,
    pub(super) fixed: Option<Link>,
    pub(super) list: Mutex<Vec<Link>>,
    pub(super) single: RwLock<Option<Link>>,
    pub(super) once: OnceLock<Link>,
    pub(super) slot: AtomicGc<Body>,
    pub(super) weak: Mutex<Option<WeakLink>>,
}

impl Body {
    pub(super) fn new(world: &Arc<World>, fixed: Option<Link>) -> Self {
        Self {
            witness: Witness::new(world),
            fixed,
            list: Mutex::default(),
            single: RwLock::default(),
            once: OnceLock::new(),
            slot: AtomicGc::null(),
            weak: Mutex::default(),
        }
    }

    /// It never blocks, because a hand-stepped actor may hold the lock.
    fn upgrade_weak(&self) -> Option<Link> {
        self.weak.try_lock().ok()?.as_ref()?.upgrade()
    }
}

#[derive(Trace)]
pub(super) struct Green {
    pub(super) witness: Witness,
    pub(super) next: Option<Gc<Green>>,
}

pub(super) trait Vertex: Any + Trace + Send + Sync {
    fn body(&self) -> &Body;

    fn eager_edges(&self) -> Option<&EagerEdges> {
        None
    }

    fn eager_edges_mut(&mut self) -> Option<&mut EagerEdges> {
        None
    }
}

impl Vertex for Body {
    fn body(&self) -> &Body {
        self
    }
}

/// What a destructor or finalizer does, besides looking at its peers.
#[derive(Clone, Copy, Trace)]
pub(super) enum Habit {
    Nothing,
    RescuePeer,
    RescueWeak,
    AllocateCycle,
    DropShared,
    ClearSlot,
}

impl Habit {
    pub(super) const ALL: [Self; 6] = [
        Self::Nothing,
        Self::RescuePeer,
        Self::RescueWeak,
        Self::AllocateCycle,
        Self::DropShared,
        Self::ClearSlot,
    ];

    fn indulge(self, body: &Body, peer: Option<Link>) {
        let world = &body.witness.world;
        world.dawdle();
        if let Some(peer) = &peer {
            peer.bodies(world);
        }
        match self {
            Self::Nothing => {}
            Self::RescuePeer => peer.into_iter().for_each(|peer| world.rescue(peer)),
            Self::RescueWeak => body
                .upgrade_weak()
                .into_iter()
                .for_each(|link| world.rescue(link)),
            Self::AllocateCycle => {
                let ring = Gc::new(Body::new(world, peer));
                ring.slot.store(Some(ring.clone()));
            }
            Self::DropShared => drop(world.take_shared()),
            Self::ClearSlot => world.slots[0].store(None),
        }
    }
}

#[derive(Trace)]
pub(super) struct Dropping(pub(super) Body, pub(super) Habit);

impl Vertex for Dropping {
    fn body(&self) -> &Body {
        &self.0
    }
}

impl Drop for Dropping {
    fn drop(&mut self) {
        let moved = self.0.list.get_mut().unwrap().pop();
        let mut peer = moved.or_else(|| self.0.fixed.clone());
        // A peer that can be read now must stay intact for as long as it is held.
        if let Some(dead) = peer.as_mut().filter(|peer| peer.witness().is_none()) {
            dead.id = GONE;
        }
        self.1.indulge(&self.0, peer);
    }
}

#[derive(Trace)]
#[trace(finalize)]
pub(super) struct Finalizing {
    pub(super) body: Body,
    pub(super) habit: Habit,
    /// `Relaxed`: the library orders a finalizer before the drop.
    pub(super) finalized: AtomicBool,
}

impl Vertex for Finalizing {
    fn body(&self) -> &Body {
        &self.body
    }
}

impl Finalize for Finalizing {
    fn finalize(&self) {
        let world = &self.body.witness.world;
        world.require(!self.finalized.swap(true, Relaxed), "a finalizer ran twice");
        world.finalized.fetch_add(1, Relaxed);
        let listed = self
            .body
            .list
            .try_lock()
            .ok()
            .and_then(|list| list.last().cloned());
        self.habit
            .indulge(&self.body, listed.or_else(|| self.body.fixed.clone()));
    }
}

impl Drop for Finalizing {
    fn drop(&mut self) {
        let world = &self.body.witness.world;
        world.require(
            *self.finalized.get_mut(),
            "a value was dropped before its finalizer ran",
        );
    }
}

#[derive(Clone, Trace)]
pub(super) enum Pointer {
    Plain(Gc<Body>),
    Dyn(Gc<dyn Vertex>),
    /// Never empty.
    Slice(Gc<[Body]>),
    Green(Gc<Green>),
}

/// A handle, with the id that its target must have.
#[derive(Clone, Trace)]
pub(super) struct Link {
    pub(super) id: u64,
    pub(super) pointer: Pointer,
}

impl Link {
    pub(super) fn new(pointer: Pointer) -> Self {
        let mut link = Self { id: 0, pointer };
        // Any id but `GONE` makes a dead target a fault at the next use.
        link.id = link
            .witness()
            .map(Witness::id)
            .filter(|&id| id != GONE)
            .unwrap_or(GONE - 1);
        link
    }

    fn witness(&self) -> Option<&Witness> {
        Some(match &self.pointer {
            Pointer::Plain(body) => &Gc::try_deref(body)?.witness,
            Pointer::Dyn(vertex) => &Gc::try_deref(vertex)?.body().witness,
            Pointer::Slice(bodies) => &Gc::try_deref(bodies)?[0].witness,
            Pointer::Green(green) => &Gc::try_deref(green)?.witness,
        })
    }

    pub(super) fn is_intact(&self, world: &World) -> bool {
        world.is_intact(self.id, self.witness().map(Witness::id))
    }

    pub(super) fn eager_edges(&self, world: &World) -> Option<&EagerEdges> {
        match &self.pointer {
            Pointer::Dyn(vertex) if self.is_intact(world) => vertex.eager_edges(),
            _ => None,
        }
    }

    /// The target's mutable parts.
    pub(super) fn bodies(&self, world: &World) -> &[Body] {
        match &self.pointer {
            _ if !self.is_intact(world) => &[],
            Pointer::Plain(body) => std::slice::from_ref(body),
            Pointer::Dyn(vertex) => std::slice::from_ref(vertex.body()),
            Pointer::Slice(bodies) => bodies,
            Pointer::Green(_) => &[],
        }
    }

    /// The handle, if a slot can take it.
    pub(super) fn into_plain(self) -> Option<Gc<Body>> {
        match self.pointer {
            _ if self.id == GONE => None,
            Pointer::Plain(body) => Some(body),
            Pointer::Dyn(vertex) => vertex.downcast().ok(),
            Pointer::Slice(_) | Pointer::Green(_) => None,
        }
    }

    pub(super) fn downgrade(&self) -> WeakLink {
        let pointer = match &self.pointer {
            Pointer::Plain(body) => WeakPointer::Plain(Gc::downgrade(body)),
            Pointer::Dyn(vertex) => WeakPointer::Dyn(Gc::downgrade(vertex)),
            Pointer::Slice(bodies) => WeakPointer::Slice(Gc::downgrade(bodies)),
            Pointer::Green(green) => WeakPointer::Green(Gc::downgrade(green)),
        };
        WeakLink {
            id: self.id,
            pointer,
        }
    }
}

#[derive(Clone, Trace)]
pub(super) enum WeakPointer {
    Plain(Weak<Body>),
    Dyn(Weak<dyn Vertex>),
    Slice(Weak<[Body]>),
    Green(Weak<Green>),
}

#[derive(Clone, Trace)]
pub(super) struct WeakLink {
    pub(super) id: u64,
    pub(super) pointer: WeakPointer,
}

impl WeakLink {
    pub(super) fn upgrade(&self) -> Option<Link> {
        let pointer = match &self.pointer {
            WeakPointer::Plain(body) => Pointer::Plain(body.upgrade()?),
            WeakPointer::Dyn(vertex) => Pointer::Dyn(vertex.upgrade()?),
            WeakPointer::Slice(bodies) => Pointer::Slice(bodies.upgrade()?),
            WeakPointer::Green(green) => Pointer::Green(green.upgrade()?),
        };
        Some(Link {
            id: self.id,
            pointer,
        })
    }
}
