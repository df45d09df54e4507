//! Copies the graph while other threads change it.
//!
//! It does only what a program could do by hand: clone the handles in an object
//! that it holds, under the locks around them, and under a pin for those in slots.

use std::collections::HashMap;
use std::time::Duration;

use super::graph::{Coverage, SnapshotObject};
use crate::heap::Object;
use crate::mutator::{GraceKind, counting, local};
use crate::platform::system;
use crate::runtime::Global;
use crate::trace::Tracer;

const TRIES_PER_OBJECT: u32 = 20;
/// Busy objects wait together. In all, a snapshot takes no more naps than this.
const MOST_NAPS: u32 = 1000;
const NAP: Duration = Duration::from_millis(1);

struct Walk {
    /// Each has a count for being here, so no address is used twice.
    held: Vec<Object>,
    places: HashMap<Object, usize>,
    /// In the order of `held`.
    copies: Vec<SnapshotObject>,
    most_objects: usize,
    tracer: Tracer,
}

/// The caller has a handle to `root`.
pub(super) fn copy_graph(root: Object, most_objects: usize) -> Vec<SnapshotObject> {
    let mut walk = Walk {
        held: Vec::new(),
        places: HashMap::new(),
        copies: Vec::new(),
        most_objects: most_objects.max(1),
        tracer: Tracer::without_entries(),
    };
    walk.hold(root);
    let (mut visited, mut naps_left) = (0, MOST_NAPS);
    // Places, with the tries that each has left.
    let mut busy: Vec<(usize, u32)> = Vec::new();
    loop {
        while visited < walk.held.len() {
            if !walk.visit(visited, false) {
                busy.push((visited, TRIES_PER_OBJECT - 1));
            }
            visited += 1;
        }
        if busy.is_empty() {
            return std::mem::take(&mut walk.copies);
        }
        if naps_left > 0 {
            naps_left -= 1;
            system::sleep(NAP);
        }
        busy.retain_mut(|(place, tries_left)| {
            *tries_left -= 1;
            !walk.visit(*place, *tries_left == 0)
        });
    }
}

impl Walk {
    /// The place of `object`, which something must keep counted during the call; `None` past the limit.
    fn hold(&mut self, object: Object) -> Option<usize> {
        if let Some(&place) = self.places.get(&object) {
            return Some(place);
        }
        let place = self.held.len();
        if place == self.most_objects {
            return None;
        }
        object.word().share();
        self.held.push(object);
        self.places.insert(object, place);
        self.copies.push(SnapshotObject {
            type_name: (object.vtable().type_name)(),
            bytes: object.layout().bytes(),
            address: object.value().addr().get(),
            edges: Vec::new(),
            cycle: None,
            coverage: Coverage::Condemned,
        });
        Some(place)
    }

    /// Copies one object's edges, unless a lock is busy and this is not the last try.
    fn visit(&mut self, place: usize, is_last_try: bool) -> bool {
        let object = self.held[place];
        let state = object.word().load();
        if state.is_dead() {
            return true;
        }
        let info = object.type_info(state);
        let pinned =
            local::with_mutator::<Global, _>(|mutator, hub| mutator.pin(hub, GraceKind::Brief));
        let earlier_panics = self.tracer.panics;
        // SAFETY: the object is intact, and stays so while it is held, which is until
        // after `unlock`. The mutator is not borrowed, so `trace` may use handles.
        let found = unsafe {
            self.tracer.visit(|tracer| {
                if !info.is_opaque() {
                    (info.vtable().trace)(object.value(), tracer);
                }
            })
        };
        let mut coverage = match (found.incomplete, self.tracer.panics != earlier_panics) {
            (_, true) => Coverage::Panicked,
            (true, false) => Coverage::Busy,
            (false, false) => Coverage::Complete,
        };
        let targets = std::mem::take(&mut self.tracer.targets);
        let is_done = coverage != Coverage::Busy || is_last_try;
        if is_done {
            let edges = Vec::from_iter(
                targets
                    .iter()
                    .filter_map(|&target| self.hold(target.into())),
            );
            if edges.len() < targets.len() && coverage == Coverage::Complete {
                coverage = Coverage::PastLimit;
            }
            (self.copies[place].edges, self.copies[place].coverage) = (edges, coverage);
        }
        // Releasing a lock can run a waker, and `collect()` in that would wait for this pin.
        drop(pinned);
        self.tracer.unlock();
        is_done
    }
}

impl Drop for Walk {
    fn drop(&mut self) {
        self.tracer.unlock();
        self.held
            .drain(..)
            .for_each(counting::release_quietly::<Global>);
    }
}
