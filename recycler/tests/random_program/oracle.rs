//! Plain reachability, by a walk that knows nothing of counts, colours or `Trace`.

use std::collections::HashSet;

use recycler::{AtomicGc, Gc, Guard};

use super::actor::Actor;
use super::objects::{Body, Link, Pointer, Witness};
use super::world::World;

#[derive(Debug)]
pub struct Census {
    pub reachable: u64,
    /// Values created and not yet dropped.
    pub alive: u64,
    /// The first since the program began.
    pub fault: Option<String>,
}

impl Census {
    /// Fails unless all is well and no garbage is left.
    pub fn exact(self) -> Result<Self, String> {
        match self.fault {
            Some(fault) => Err(fault),
            None if self.alive == self.reachable => Ok(self),
            None => Err(format!(
                "{} values are alive, but {} are reachable",
                self.alive, self.reachable
            )),
        }
    }
}

pub(super) fn census(world: &World, actors: &[Actor]) -> Census {
    let guard = recycler::pin();
    let mut walk = Walk {
        world,
        guard: &guard,
        seen: HashSet::new(),
    };
    let shared = world.shared.lock().unwrap();
    let roots = actors.iter().flat_map(|actor| &actor.roots);
    roots.chain(&*shared).for_each(|root| walk.link(root));
    world.slots.iter().for_each(|slot| walk.slot(slot));
    let totals = world.totals();
    Census {
        reachable: walk.seen.len() as u64,
        alive: totals.created.wrapping_sub(totals.dropped),
        fault: world.first_fault.get().cloned(),
    }
}

struct Walk<'a> {
    world: &'a World,
    guard: &'a Guard,
    seen: HashSet<u64>,
}

impl Walk<'_> {
    fn link(&mut self, link: &Link) {
        link.bodies(self.world)
            .iter()
            .for_each(|body| self.body(body));
        if let (Pointer::Green(first), true) = (&link.pointer, link.is_intact(self.world)) {
            let mut next = Some(first);
            while let Some(green) = next.filter(|green| self.is_new(&green.witness)) {
                next = green.next.as_ref();
            }
        }
    }

    fn slot(&mut self, slot: &AtomicGc<Body>) {
        if let Some(handle) = slot.read(self.guard) {
            match Gc::try_deref(&handle) {
                Some(body) => self.body(body),
                None => self.world.require(false, "a slot's object was condemned"),
            }
        }
    }

    fn body(&mut self, body: &Body) {
        if self.is_new(&body.witness) {
            let (list, single) = (body.list.lock().unwrap(), body.single.read().unwrap());
            let links = list
                .iter()
                .chain(&*single)
                .chain(&body.fixed)
                .chain(body.once.get());
            links.for_each(|link| self.link(link));
            self.slot(&body.slot);
        }
    }

    fn is_new(&mut self, witness: &Witness) -> bool {
        self.world
            .require(witness.is_alive(), "a reachable value was dropped");
        witness.is_alive() && self.seen.insert(witness.id())
    }
}
