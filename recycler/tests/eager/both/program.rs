//! A seeded random program that makes no cycle, and notes every result and every drop.

use std::cell::RefCell;
use std::sync::Mutex;

use rand::rngs::SmallRng;
use rand::seq::{IndexedMutRandom, IndexedRandom};
use rand::{Rng, SeedableRng};
use recycler::Trace;

use super::{Arc, Weak};
use crate::differential::Event;

const MOST_HANDLES: usize = 12;

thread_local! {
    /// What another thread drops is missing here.
    static EVENTS: RefCell<Vec<Event>> = const { RefCell::new(Vec::new()) };
}

fn note(event: Event) {
    EVENTS.with_borrow_mut(|events| events.push(event));
}

/// Its edges lead only to lower ranks.
#[derive(Trace)]
struct Node {
    rank: u32,
    version: u32,
    fixed: Arc<[Arc<Node>]>,
    edges: Mutex<Vec<Arc<Node>>>,
    watched: Weak<Node>,
}

impl Node {
    fn name(&self) -> (u32, u32) {
        (self.rank, self.version)
    }

    fn link(&self, target: Option<Arc<Node>>) {
        let lower = target.filter(|target| target.rank < self.rank);
        self.edges.lock().unwrap().extend(lower);
    }
}

impl Clone for Node {
    fn clone(&self) -> Self {
        note(Event::Cloned(self.name()));
        Self {
            fixed: self.fixed.clone(),
            edges: Mutex::new(self.edges.lock().unwrap().clone()),
            watched: self.watched.clone(),
            ..*self
        }
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        note(Event::Dropped(self.name()));
        note(Event::Upgraded(
            self.watched.upgrade().map(|node| node.name()),
        ));
    }
}

struct Program {
    rng: SmallRng,
    handles: Vec<Arc<Node>>,
    weaks: Vec<Weak<Node>>,
}

fn take_any<T>(list: &mut Vec<T>, rng: &mut SmallRng) -> Option<T> {
    let last = list.len().checked_sub(1)?;
    Some(list.swap_remove(rng.random_range(0..=last)))
}

impl Program {
    fn take(&mut self) -> Option<Arc<Node>> {
        take_any(&mut self.handles, &mut self.rng)
    }

    /// A handle that is moved or cloned.
    fn offer(&mut self) -> Option<Arc<Node>> {
        if self.rng.random() {
            self.take()
        } else {
            self.handles.choose(&mut self.rng).cloned()
        }
    }

    fn node(&mut self, rank: u32, watched: Weak<Node>) -> Node {
        let children = self.rng.random_range(0..3);
        Node {
            rank,
            version: 0,
            fixed: (0..children).filter_map(|_| self.offer()).collect(),
            edges: Mutex::default(),
            watched,
        }
    }

    /// Does one operation, and returns the handle that it yields.
    fn step(&mut self, now: u32) -> Option<Arc<Node>> {
        match self.rng.random_range(0..20) {
            0..4 => {
                let watched = take_any(&mut self.weaks, &mut self.rng).unwrap_or_default();
                Some(Arc::new(self.node(now, watched)))
            }
            4 => Some(Arc::new_cyclic(|this| self.node(now, this.clone()))),
            5 | 6 => self.handles.choose(&mut self.rng).cloned(),
            7 | 8 => self.take().and(None),
            9 => {
                let weak = Arc::downgrade(self.handles.choose(&mut self.rng)?);
                self.weaks.push(weak);
                None
            }
            10 => {
                let found = self.weaks.choose(&mut self.rng)?.upgrade();
                note(Event::Upgraded(found.as_deref().map(Node::name)));
                found
            }
            11 => {
                let target = self.offer();
                self.handles.choose(&mut self.rng)?.link(target);
                None
            }
            12 => self
                .handles
                .choose(&mut self.rng)?
                .edges
                .lock()
                .unwrap()
                .pop(),
            13 => self.handles.choose(&mut self.rng)?.fixed.first().cloned(),
            14 => {
                let target = self.offer();
                let node = Arc::get_mut(self.handles.choose_mut(&mut self.rng)?);
                note(Event::Borrowed(node.is_some()));
                let node = node?;
                node.link(target);
                node.version = now;
                std::mem::take(&mut node.fixed).last().cloned()
            }
            15 | 16 => {
                let node = Arc::make_mut(self.handles.choose_mut(&mut self.rng)?);
                node.version = now;
                if !node.fixed.is_empty() {
                    Arc::make_mut(&mut node.fixed).reverse();
                }
                None
            }
            17 => {
                let outcome = Arc::try_unwrap(self.take()?);
                note(Event::Unwrapped(outcome.is_ok()));
                Some(outcome.map_or_else(|shared| shared, Arc::new))
            }
            18 => {
                let value = Arc::into_inner(self.take()?);
                note(Event::Unwrapped(value.is_some()));
                value.map(|value| Box::new(value).into())
            }
            _ => Some(Arc::new(Arc::unwrap_or_clone(self.take()?))),
        }
    }

    fn note_counts(&self) {
        for handle in &self.handles {
            note(Event::Counts(
                Arc::strong_count(handle),
                Arc::weak_count(handle),
            ));
        }
        for weak in &self.weaks {
            note(Event::Counts(weak.strong_count(), weak.weak_count()));
        }
    }
}

/// `between` is called after each step.
pub fn run(seed: u64, steps: u32, between: impl Fn(u32)) -> Vec<Event> {
    let mut program = Program {
        rng: SmallRng::seed_from_u64(seed),
        handles: Vec::new(),
        weaks: Vec::new(),
    };
    for now in 0..steps {
        let found = program.step(now);
        program.handles.extend(found);
        if program.handles.len() > MOST_HANDLES {
            program.take();
        }
        program.note_counts();
        between(now);
    }
    drop(program);
    EVENTS.take()
}
