//! The random operations on weak maps.

use std::sync::Arc;

use rand::Rng;
use rand::seq::IndexedRandom;

use super::super::objects::Link;
use super::super::side_table::{Key, SideTable};
use super::Actor;

impl Actor {
    /// The owner is moved out and back, so that its map is reached with no count changed.
    pub(super) fn use_some_table(&mut self) -> Option<Link> {
        let world = Arc::clone(&self.world);
        let place = (self.roots.iter()).position(|root| root.eager_edges(&world).is_some());
        if let Some(place) = place.filter(|_| self.rng.random()) {
            let owner = self.roots.swap_remove(place);
            let edges = owner.eager_edges(&world);
            let found = edges.and_then(|edges| self.use_table(&edges.table, Some(&owner)));
            self.roots.push(owner);
            return found;
        }
        let owner = self.eager_roots.pop()?;
        let edges = owner.target(&world).and_then(|owner| owner.eager_edges());
        let found = edges.and_then(|edges| self.use_table(&edges.table, None));
        self.eager_roots.push(owner);
        found
    }

    fn use_table(&mut self, table: &SideTable, owner: Option<&Link>) -> Option<Link> {
        let choice = self.rng.random::<u8>().into();
        match self.rng.random_range(0..16) {
            0..9 => self.insert_into(table, owner),
            9..13 => table.look_up(choice, false, &self.world),
            13..15 => table.look_up(choice, true, &self.world),
            _ => {
                table.clear();
                None
            }
        }
    }

    /// The value is often the key itself or the map's owner.
    fn insert_into(&mut self, table: &SideTable, owner: Option<&Link>) -> Option<Link> {
        let link = self.offer()?;
        let value = match self.rng.random_range(0..4) {
            0 => link.clone(),
            1 => owner?.clone(),
            _ => self.offer()?,
        };
        let key = if self.rng.random_ratio(1, 4) {
            Key::of_eager(self.eager_roots.choose(&mut self.rng)?.clone(), &self.world)
        } else {
            Key::of(link, &self.world)
        };
        table.insert(key?, value, &self.world)
    }
}
