//! A graph node that counts its drop, for the hand-stepped tests and those on the real collector.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};

use recycler::{Gc, Trace};

/// Counts the drops of its tokens.
#[derive(Clone, Default)]
pub struct Drops(Arc<AtomicUsize>);

#[derive(Trace)]
pub struct Token(Arc<AtomicUsize>);

impl Drop for Token {
    fn drop(&mut self) {
        self.0.fetch_add(1, SeqCst);
    }
}

pub type Edges = Vec<Gc<Node>>;
type Destructor = Box<dyn FnOnce(&mut Edges) + Send + Sync>;

#[derive(Trace)]
pub struct Node {
    pub edges: Mutex<Edges>,
    _token: Token,
    #[trace(skip)]
    destructor: Option<Destructor>,
}

impl Drop for Node {
    fn drop(&mut self) {
        if let Some(destructor) = self.destructor.take() {
            destructor(self.edges.get_mut().unwrap());
        }
    }
}

impl Node {
    pub fn link(&self, target: Gc<Node>) {
        self.edges.lock().unwrap().push(target);
    }

    /// A clone of its first edge.
    pub fn next(&self) -> Gc<Node> {
        self.edges.lock().unwrap()[0].clone()
    }
}

impl Drops {
    pub fn count(&self) -> usize {
        self.0.load(SeqCst)
    }

    pub fn token(&self) -> Token {
        Token(Arc::clone(&self.0))
    }

    fn allocate(&self, destructor: Option<Destructor>) -> Gc<Node> {
        Gc::new(Node {
            edges: Mutex::default(),
            _token: self.token(),
            destructor,
        })
    }

    pub fn node(&self) -> Gc<Node> {
        self.allocate(None)
    }

    pub fn node_with(
        &self,
        destructor: impl FnOnce(&mut Edges) + Send + Sync + 'static,
    ) -> Gc<Node> {
        self.allocate(Some(Box::new(destructor)))
    }

    pub fn ring(&self, len: usize) -> Gc<Node> {
        self.ring_through(self.node(), len)
    }

    /// Puts `first` on a ring of `len` nodes, and returns it. No handle is dropped on the way.
    pub fn ring_through(&self, first: Gc<Node>, len: usize) -> Gc<Node> {
        let mut next = first.clone();
        for _ in 1..len {
            let node = self.node();
            node.link(next);
            next = node;
        }
        first.link(next);
        first
    }
}
