//! The operations on eager handles, and on the edges between them and the rest.

use std::any::Any;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use rand::Rng;
use rand::seq::IndexedRandom;
use recycler::eager::Arc;
use recycler::{Gc, coerce};

use super::super::mixed::{EagerEdges, EagerLink, Mixed};
use super::super::objects::{Body, Dropping, Finalizing, Link, Pointer, Vertex};
use super::{Actor, MOST_LISTED, MOST_ROOTS, MOST_WEAKS, Pause};

impl Actor {
    pub(super) fn act_eagerly(&mut self, pause: Pause) {
        let found = match self.rng.random_range(0..40) {
            0..6 => Some(self.allocate_eager()),
            6..8 => {
                let (body, edges) = (self.new_body(), self.new_edges());
                let mixed = Gc::new(Mixed {
                    edges,
                    vertex: body,
                });
                let link = Link::new(Pointer::Dyn(coerce!(mixed => _)));
                self.maybe_heat(&link);
                return self.keep(Some(link));
            }
            8..11 => self.drop_promptly().and(None),
            11 | 12 => self.offer_eager().and_then(|link| {
                self.world.share_eager(link);
                None
            }),
            13 | 14 => self.world.shared_eager.lock().unwrap().pop(),
            15 => {
                let weak = self
                    .eager_roots
                    .choose(&mut self.rng)
                    .map(EagerLink::downgrade);
                self.eager_weaks.extend(weak);
                if self.eager_weaks.len() > MOST_WEAKS {
                    self.eager_weaks.remove(0);
                }
                None
            }
            16..18 => (self.eager_weaks.choose(&mut self.rng)).and_then(|weak| weak.upgrade()),
            18..22 => self.change_uniquely(pause),
            22..24 => self.unwrap_and_move(pause),
            24..29 => self.rewire_below_gc(pause),
            _ => self.rewire_below_eager(pause),
        };
        if let Some(found) = found {
            found.target(&self.world);
            if self.eager_roots.len() >= MOST_ROOTS {
                self.take_eager_root();
            }
            self.eager_roots.push(found);
        }
    }

    fn take_eager_root(&mut self) -> Option<EagerLink> {
        let last = self.eager_roots.len().checked_sub(1)?;
        Some(
            self.eager_roots
                .swap_remove(self.rng.random_range(0..=last)),
        )
    }

    fn offer_eager(&mut self) -> Option<EagerLink> {
        let link = if self.rng.random() {
            self.take_eager_root()
        } else {
            self.eager_roots.choose(&mut self.rng).cloned()
        };
        link.filter(|link| self.world.is_of_this_generation(link.id))
    }

    fn new_edges(&mut self) -> EagerEdges {
        let direct = self.rng.random_ratio(1, 3).then(|| self.offer_eager());
        EagerEdges::new(&self.world, direct.flatten(), self.rng.random_ratio(1, 4))
    }

    fn allocate_eager(&mut self) -> EagerLink {
        fn link(edges: EagerEdges, vertex: impl Vertex) -> EagerLink {
            EagerLink::new(coerce!(Arc::new(Mixed { edges, vertex }) => _))
        }

        self.world.eager.fetch_add(1, Relaxed);
        let (body, edges, habit) = (self.new_body(), self.new_edges(), self.new_habit());
        match self.rng.random_range(0..6) {
            0..3 => link(edges, body),
            3 => link(edges, Dropping(body, habit)),
            4 => {
                let finalized = false.into();
                link(
                    edges,
                    Finalizing {
                        body,
                        habit,
                        finalized,
                    },
                )
            }
            _ => {
                let vertex = Dropping(body, habit);
                let boxed: Box<dyn Vertex> = Box::new(Mixed { edges, vertex });
                EagerLink::new(boxed.into())
            }
        }
    }

    /// Drops a root. If that is the only pointer, the value must be gone at once.
    fn drop_promptly(&mut self) -> Option<()> {
        let mut link = self.take_eager_root()?;
        let receipt = std::sync::Arc::new(AtomicBool::new(false));
        Arc::get_mut(&mut link.handle)?.eager_edges_mut()?.receipt = Some(receipt.clone());
        drop(link.clone());
        drop(link);
        self.world.require(
            receipt.load(Relaxed),
            "a value outlived its last eager handle",
        );
        Some(())
    }

    fn change_uniquely(&mut self, pause: Pause) -> Option<EagerLink> {
        let (mut owner, offered) = (self.take_eager_root()?, self.offer_eager());
        let unique = Arc::get_mut(&mut owner.handle).and_then(Vertex::eager_edges_mut);
        let found = unique.and_then(|edges| {
            let earlier = edges.direct.take();
            pause();
            edges.direct = offered;
            earlier
        });
        self.eager_roots.push(owner);
        found
    }

    /// Takes a value out of its object, and puts it in a new one.
    fn unwrap_and_move(&mut self, pause: Pause) -> Option<EagerLink> {
        let link = self.take_eager_root()?;
        if !(link.target(&self.world)? as &dyn Any).is::<Mixed<Body>>() {
            return Some(link);
        }
        let any = coerce!(link.handle => dyn Any + Send + Sync);
        let handle = any.downcast::<Mixed<Body>>().unwrap();
        let value = if self.rng.random() {
            Arc::into_inner(handle)?
        } else {
            Arc::try_unwrap(handle).ok()?
        };
        pause();
        Some(EagerLink::new(coerce!(Arc::new(value) => _)))
    }

    fn rewire_below_gc(&mut self, pause: Pause) -> Option<EagerLink> {
        let is_mixed = |root: &Link| root.eager_edges(&self.world).is_some();
        let owner = self
            .roots
            .swap_remove(self.roots.iter().position(is_mixed)?);
        let offered = self.offer_eager();
        let edges = owner.eager_edges(&self.world);
        let found = edges.and_then(|edges| self.use_eager_edge(edges, offered, pause));
        self.roots.push(owner);
        found
    }

    fn rewire_below_eager(&mut self, pause: Pause) -> Option<EagerLink> {
        let owner = self.take_eager_root()?;
        let vertex = owner.target(&self.world)?;
        let found = if self.rng.random_ratio(1, 3) {
            let offered = self.offer();
            let found = self.use_edge(vertex.body(), offered, pause);
            self.keep(found);
            None
        } else {
            let offered = if self.rng.random_ratio(1, 6) {
                Some(owner.clone())
            } else {
                self.offer_eager()
            };
            self.use_eager_edge(vertex.eager_edges()?, offered, pause)
        };
        self.eager_roots.push(owner);
        found
    }

    fn use_eager_edge(
        &mut self,
        edges: &EagerEdges,
        offered: Option<EagerLink>,
        pause: Pause,
    ) -> Option<EagerLink> {
        match self.rng.random_range(0..7) {
            0..4 => {
                let mut list = edges.list.lock().unwrap();
                list.extend(offered);
                pause();
                (list.len() > MOST_LISTED).then(|| list.remove(0))
            }
            4 => edges.list.lock().unwrap().pop(),
            5 => edges.list.lock().unwrap().choose(&mut self.rng).cloned(),
            _ => edges.direct.clone(),
        }
    }
}
