//! One thread's roots, and the random operations on them.

mod eager;
mod side_tables;

use std::sync::Arc;

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use recycler::{AtomicGc, Gc, coerce};

use super::mixed::{EagerLink, EagerWeakLink};
use super::objects::{
    Body, Dropping, Finalizing, Green, Habit, Link, Pointer, Vertex, WeakLink, WeakPointer, Witness,
};
use super::world::World;

const MOST_ROOTS: usize = 8;
const MOST_WEAKS: usize = 8;
const CLONES_TO_DEFER: usize = 480;
const MOST_LISTED: usize = 3;

/// Called in the middle of an operation, with a lock or a guard held.
type Pause<'a> = &'a mut dyn FnMut();

pub struct Actor {
    world: Arc<World>,
    rng: SmallRng,
    pub(super) roots: Vec<Link>,
    weaks: Vec<WeakLink>,
    pub(super) eager_roots: Vec<EagerLink>,
    eager_weaks: Vec<EagerWeakLink>,
}

impl Actor {
    pub(super) fn new(world: &Arc<World>, seed: u64) -> Self {
        Self {
            world: Arc::clone(world),
            rng: SmallRng::seed_from_u64(seed),
            roots: Vec::new(),
            weaks: Vec::new(),
            eager_roots: Vec::new(),
            eager_weaks: Vec::new(),
        }
    }

    pub(super) fn drop_roots(&mut self) {
        self.roots.clear();
        self.weaks.clear();
        self.eager_roots.clear();
        self.eager_weaks.clear();
    }

    /// Does one random operation.
    pub fn act(&mut self, pause: Pause) {
        let found = match self.rng.random_range(0..170) {
            0..14 => Some(self.allocate(pause)).inspect(|new| self.maybe_heat(new)),
            14..22 => self.take_root().and(None),
            22..25 => self.clone_root(),
            25..28 => self.offer().and_then(|link| {
                self.world.share(link);
                None
            }),
            28..32 => self.world.take_shared(),
            32..36 => self.downgrade(),
            36..41 => self.weaks.choose(&mut self.rng).and_then(WeakLink::upgrade),
            41..46 => {
                let (world, offered) = (Arc::clone(&self.world), self.offer());
                let slot = &world.slots[self.rng.random_range(0..world.slots.len())];
                self.use_slot(slot, offered, pause)
            }
            46..100 => self.rewire(pause),
            100..120 => self.use_some_table(),
            _ => return self.act_eagerly(pause),
        };
        self.keep(found);
    }

    fn keep(&mut self, found: Option<Link>) {
        if let Some(found) = found {
            found.is_intact(&self.world);
            if self.roots.len() >= MOST_ROOTS {
                self.take_root();
            }
            self.roots.push(found);
        }
    }

    /// Clones a quarter of the objects so much that their counts go over to the buffers.
    fn maybe_heat(&mut self, link: &Link) {
        if self.rng.random_ratio(1, 4) {
            (0..CLONES_TO_DEFER).for_each(|_| drop(link.clone()));
        }
    }

    fn take_root(&mut self) -> Option<Link> {
        let last = self.roots.len().checked_sub(1)?;
        Some(self.roots.swap_remove(self.rng.random_range(0..=last)))
    }

    fn clone_root(&mut self) -> Option<Link> {
        self.roots.choose(&mut self.rng).cloned()
    }

    /// A handle to store: moved, which the collector does not hear of, or cloned.
    fn offer(&mut self) -> Option<Link> {
        let link = match self.rng.random_range(0..8) {
            0 => None,
            1..4 => self.take_root(),
            _ => self.clone_root(),
        };
        link.filter(|link| self.world.is_of_this_generation(link.id))
    }

    fn downgrade(&mut self) -> Option<Link> {
        let root = self.roots.choose(&mut self.rng)?;
        let weak = root.downgrade();
        if self.rng.random_ratio(1, 4) {
            let agrees = weak.upgrade().is_some() == root.is_intact(&self.world);
            self.world
                .require(agrees, "an upgrade disagrees with a strong handle");
        }
        if self.weaks.len() == MOST_WEAKS {
            self.weaks.remove(0);
        }
        self.weaks.push(weak);
        None
    }

    fn new_body(&mut self) -> Body {
        let fixed = self.rng.random_ratio(1, 3).then(|| self.offer()).flatten();
        Body::new(&self.world, fixed)
    }

    fn new_habit(&mut self) -> Habit {
        Habit::ALL[self.rng.random_range(0..Habit::ALL.len())]
    }

    fn allocate(&mut self, pause: Pause) -> Link {
        let habit = self.new_habit();
        Link::new(match self.rng.random_range(0..12) {
            0..4 => Pointer::Plain(Gc::new(self.new_body())),
            4 => Pointer::Dyn(coerce!(Gc::new(self.new_body()) => dyn Vertex)),
            5..7 => Pointer::Dyn(coerce!(Gc::new(Dropping(self.new_body(), habit)) => dyn Vertex)),
            7 => {
                let (body, finalized) = (self.new_body(), false.into());
                Pointer::Dyn(coerce!(Gc::new(Finalizing { body, habit, finalized }) => dyn Vertex))
            }
            8 => Pointer::Slice(
                (0..self.rng.random_range(1..4))
                    .map(|_| self.new_body())
                    .collect(),
            ),
            9 => Pointer::Plain(Gc::new_cyclic(|this| {
                let body = self.new_body();
                let (id, pointer) = (body.witness.id(), WeakPointer::Plain(this.clone()));
                *body.weak.lock().unwrap() = Some(WeakLink { id, pointer });
                pause();
                body
            })),
            _ => {
                let next = self.roots.iter().find_map(|root| match &root.pointer {
                    // A key of a weak map can be in a dead cycle, and have come from a destructor.
                    Pointer::Green(green) if self.rng.random() && root.is_intact(&self.world) => {
                        Some(green.clone())
                    }
                    _ => None,
                });
                let witness = Witness::new(&self.world);
                Pointer::Green(Gc::new(Green { witness, next }))
            }
        })
    }

    /// Changes or reads an edge of a root's object, or of one that it points to.
    fn rewire(&mut self, pause: Pause) -> Option<Link> {
        // Moved out and back, so that the object is reached with no trace in the buffer.
        let owner = self.take_root()?;
        let offered = if self.rng.random_ratio(1, 6) {
            Some(owner.clone())
        } else {
            self.offer()
        };
        let found = owner
            .bodies(&self.world)
            .choose(&mut self.rng)
            .and_then(|body| {
                let inner = body
                    .once
                    .get()
                    .or(body.fixed.as_ref())
                    .filter(|_| self.rng.random());
                let inner = inner.and_then(|link| link.bodies(&self.world).first());
                self.use_edge(inner.unwrap_or(body), offered, pause)
            });
        self.roots.push(owner);
        found
    }

    fn use_edge(&mut self, body: &Body, offered: Option<Link>, pause: Pause) -> Option<Link> {
        match self.rng.random_range(0..16) {
            0..4 => {
                let mut list = body.list.lock().unwrap();
                list.extend(offered);
                pause();
                (list.len() > MOST_LISTED).then(|| list.remove(0))
            }
            4..6 => body.list.lock().unwrap().pop(),
            6 => body.list.lock().unwrap().choose(&mut self.rng).cloned(),
            7..9 => std::mem::replace(&mut *body.single.write().unwrap(), offered),
            9 => {
                let single = body.single.read().unwrap();
                pause();
                single.clone().or_else(|| body.fixed.clone())
            }
            10 => body.once.set(offered?).err().and(body.once.get().cloned()),
            11 => {
                let weak = offered.as_ref().map(Link::downgrade);
                let earlier = std::mem::replace(&mut *body.weak.lock().unwrap(), weak);
                earlier?.upgrade()
            }
            _ => self.use_slot(&body.slot, offered, pause),
        }
    }

    fn use_slot(
        &mut self,
        slot: &AtomicGc<Body>,
        offered: Option<Link>,
        pause: Pause,
    ) -> Option<Link> {
        let offered = offered.and_then(Link::into_plain);
        let found = match self.rng.random_range(0..6) {
            0 => {
                slot.store(offered);
                None
            }
            1 | 2 => slot.swap(offered),
            3 => slot.load(),
            4 => {
                let expected = self.rng.random::<bool>().then(|| slot.load()).flatten();
                slot.compare_exchange(expected.as_ref(), offered)
                    .unwrap_or_else(|lost| lost.current)
            }
            _ => {
                let guard = recycler::pin();
                let first = slot.read(&guard)?;
                let last = first.get().slot.read(&guard).unwrap_or(first);
                let id = last.witness.id();
                // From here on, the guard may be all that keeps the two alive.
                slot.store(offered);
                pause();
                let kept = Gc::try_deref(&last).is_some_and(|body| body.witness.id() == id);
                self.world
                    .require(kept, "a value was dropped under a guard");
                (kept && self.rng.random()).then(|| last.to_gc())
            }
        };
        found.map(|body| Link::new(Pointer::Plain(body)))
    }
}
