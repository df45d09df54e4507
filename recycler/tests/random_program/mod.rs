//! A seeded random program on the whole pointer family, with a reachability oracle.
//!
//! It uses only the public API. The hand-stepped property test, the stress test
//! and `recycler-bench soak` all run it.

mod actor;
mod mixed;
mod objects;
mod oracle;
mod side_table;
mod world;

use std::sync::Arc;

pub use self::actor::Actor;
pub use self::oracle::Census;
pub use self::world::{Pace, Totals};

use self::world::World;

pub struct Program {
    world: Arc<World>,
    pub actors: Vec<Actor>,
}

impl Program {
    pub fn new(seed: u64, actors: usize, pace: Pace) -> Self {
        let world = Arc::new(World::new(pace));
        let actor = |index| Actor::new(&world, seed.rotate_left(20) ^ index);
        let actors = (0..actors as u64).map(actor).collect();
        Self { world, actors }
    }

    /// Runs `operations` of each actor, each on a new thread.
    pub fn run_on_threads(&mut self, operations: usize) {
        std::thread::scope(|scope| {
            for actor in &mut self.actors {
                scope.spawn(move || {
                    for operation in 1..=operations {
                        actor.act(&mut || {
                            if operation % 251 == 0 {
                                std::thread::yield_now();
                            }
                        });
                    }
                });
            }
        });
    }

    /// Walks all that is reachable, and notes a fault for whatever is not intact.
    /// It clones and drops only the keys and values of weak maps, so the collector learns little from it.
    pub fn census(&self) -> Census {
        oracle::census(&self.world, &self.actors)
    }

    /// Drops every root. Destructors and finalizers may make new ones.
    pub fn drop_roots(&mut self) {
        self.actors.iter_mut().for_each(Actor::drop_roots);
        self.world.drop_roots();
    }

    pub fn totals(&self) -> Totals {
        self.world.totals()
    }

    /// Collects, and checks that exactly the reachable values are left.
    pub fn collect_and_verify(&self) -> Result<Census, String> {
        recycler::collect();
        self.census().exact()
    }

    /// Drops every root, and checks that every value is then dropped. Frees every cell.
    pub fn finish(&mut self) -> Result<(), String> {
        loop {
            self.drop_roots();
            if self.collect_and_verify()?.reachable == 0 {
                // Handles to dead objects are all that can be left.
                self.drop_roots();
                recycler::collect();
                return Ok(());
            }
        }
    }
}
