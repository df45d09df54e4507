//! Plain reachability, by a walk that knows nothing of counts, colours or `Trace`.

use std::collections::{HashMap, HashSet};

use recycler::eager::Arc;
use recycler::{AtomicGc, Gc, Guard};

use super::actor::Actor;
use super::mixed::{EagerEdges, EagerLink};
use super::objects::{Body, Link, Pointer, Witness};
use super::world::World;

#[derive(Debug)]
pub struct Census {
    pub reachable: u64,
    /// Values created and not yet dropped.
    pub alive: u64,
    /// Eager objects whose count is not the number of reachable handles to them.
    miscounted: usize,
    /// The first since the program began.
    pub fault: Option<String>,
}

impl Census {
    /// Fails unless all is well and no garbage is left.
    pub fn exact(self) -> Result<Self, String> {
        match self.fault {
            Some(fault) => Err(fault),
            None if self.alive != self.reachable => Err(format!(
                "{} values are alive, but {} are reachable",
                self.alive, self.reachable
            )),
            None if self.miscounted > 0 => {
                Err(format!("{} eager counts are wrong", self.miscounted))
            }
            None => Ok(self),
        }
    }
}

/// Each walk follows the entries of the keys that the last one reached, until it finds no more.
pub(super) fn census(world: &World, actors: &[Actor]) -> Census {
    let mut keys = HashSet::new();
    loop {
        let (census, seen) = walk(world, actors, &keys);
        if seen.len() <= keys.len() {
            return census;
        }
        keys = seen;
    }
}

fn walk(world: &World, actors: &[Actor], keys: &HashSet<u64>) -> (Census, HashSet<u64>) {
    let guard = recycler::pin();
    let mut walk = Walk {
        world,
        guard: &guard,
        keys,
        seen: HashSet::new(),
        unexplained: HashMap::new(),
    };
    let shared = world.shared.lock().unwrap();
    let roots = actors.iter().flat_map(|actor| &actor.roots);
    roots.chain(&*shared).for_each(|root| walk.link(root));
    let shared_eager = world.shared_eager.lock().unwrap();
    let eager_roots = actors.iter().flat_map(|actor| &actor.eager_roots);
    eager_roots
        .chain(&*shared_eager)
        .for_each(|root| walk.eager_link(root));
    world.slots.iter().for_each(|slot| walk.slot(slot));
    let totals = world.totals();
    let census = Census {
        reachable: walk.seen.len() as u64,
        alive: totals.created.wrapping_sub(totals.dropped),
        miscounted: walk.unexplained.values().filter(|&&left| left != 0).count(),
        fault: world.first_fault.get().cloned(),
    };
    (census, walk.seen)
}

struct Walk<'a> {
    world: &'a World,
    guard: &'a Guard,
    /// The ids that are known to be reachable.
    keys: &'a HashSet<u64>,
    seen: HashSet<u64>,
    /// By id, an eager object's count less the handles found so far.
    unexplained: HashMap<u64, isize>,
}

impl Walk<'_> {
    fn link(&mut self, link: &Link) {
        for body in link.bodies(self.world) {
            self.body(body, link.eager_edges(self.world));
        }
        if let (Pointer::Green(first), true) = (&link.pointer, link.is_intact(self.world)) {
            let mut next = Some(first);
            while let Some(green) = next.filter(|green| self.is_new(&green.witness)) {
                next = green.next.as_ref();
            }
        }
    }

    fn eager_link(&mut self, link: &EagerLink) {
        if let Some(vertex) = link.target(self.world) {
            let count = Arc::strong_count(&link.handle) as isize;
            *(self.unexplained.entry(vertex.body().witness.id())).or_insert(count) -= 1;
            self.body(vertex.body(), vertex.eager_edges());
        }
    }

    fn slot(&mut self, slot: &AtomicGc<Body>) {
        if let Some(handle) = slot.read(self.guard) {
            match Gc::try_deref(&handle) {
                Some(body) => self.body(body, None),
                None => self.world.require(false, "a slot's object was condemned"),
            }
        }
    }

    fn body(&mut self, body: &Body, eager_edges: Option<&EagerEdges>) {
        if self.is_new(&body.witness) {
            let (list, single) = (body.list.lock().unwrap(), body.single.read().unwrap());
            let links = list
                .iter()
                .chain(&*single)
                .chain(&body.fixed)
                .chain(body.once.get());
            links.for_each(|link| self.link(link));
            self.slot(&body.slot);
            if let Some(edges) = eager_edges {
                let list = edges.list.lock().unwrap();
                list.iter()
                    .chain(&edges.direct)
                    .for_each(|link| self.eager_link(link));
                let values = (edges.table).values(|id| self.keys.contains(&id), self.world);
                values.iter().for_each(|link| self.link(link));
            }
        }
    }

    fn is_new(&mut self, witness: &Witness) -> bool {
        self.world
            .require(witness.is_alive(), "a reachable value was dropped");
        witness.is_alive() && self.seen.insert(witness.id())
    }
}
