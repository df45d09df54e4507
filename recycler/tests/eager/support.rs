//! Values that tell when, where and in which order they are dropped.

use std::sync::Mutex;
use std::thread::{self, ThreadId};

use recycler::eager::Arc;
use recycler::{Trace, Untraced};

#[derive(Clone, Default, Trace)]
pub struct Log(std::sync::Arc<Mutex<Vec<(u32, ThreadId)>>>);

/// Writes its number to a log when it is dropped.
#[derive(Clone, Trace)]
pub struct Token(pub u32, Log);

impl Drop for Token {
    fn drop(&mut self) {
        self.1.note(self.0);
    }
}

impl Log {
    pub fn note(&self, number: u32) {
        let entry = (number, thread::current().id());
        self.0.lock().unwrap().push(entry);
    }

    pub fn token(&self, number: u32) -> Token {
        Token(number, self.clone())
    }

    fn take_if(&self, is_here: bool) -> Vec<u32> {
        let entries = std::mem::take(&mut *self.0.lock().unwrap());
        let check = |(number, thread)| {
            assert_eq!(
                thread == thread::current().id(),
                is_here,
                "thread of {number}"
            );
            number
        };
        entries.into_iter().map(check).collect()
    }

    /// What is new, in order. This thread must have written it all.
    pub fn here(&self) -> Vec<u32> {
        self.take_if(true)
    }

    /// What is new, sorted. Other threads must have written it all.
    pub fn elsewhere(&self) -> Vec<u32> {
        let mut numbers = self.take_if(false);
        numbers.sort_unstable();
        numbers
    }

    pub fn node(&self, number: u32) -> Arc<Node> {
        Arc::new(self.value(number))
    }

    pub fn value(&self, number: u32) -> Node {
        Node {
            token: self.token(number),
            edges: Mutex::default(),
            destructor: Untraced(None),
        }
    }

    pub fn node_with(
        &self,
        number: u32,
        destructor: impl FnOnce(&mut Edges) + Send + Sync + 'static,
    ) -> Arc<Node> {
        let mut node = self.value(number);
        node.destructor.0 = Some(Box::new(destructor));
        Arc::new(node)
    }
}

pub type Edges = Vec<Arc<Node>>;
type Destructor = Box<dyn FnOnce(&mut Edges) + Send + Sync>;

#[derive(Trace)]
pub struct Node {
    pub token: Token,
    pub edges: Mutex<Edges>,
    destructor: Untraced<Option<Destructor>>,
}

impl Node {
    pub fn link(&self, target: Arc<Node>) {
        self.edges.lock().unwrap().push(target);
    }
}

impl Clone for Node {
    fn clone(&self) -> Self {
        let copy = self.token.1.value(self.token.0);
        (copy.edges.lock().unwrap()).clone_from(&self.edges.lock().unwrap());
        copy
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        if let Some(destructor) = self.destructor.0.take() {
            destructor(self.edges.get_mut().unwrap());
        }
    }
}

/// The message of the panic that `action` must end in.
pub fn panic_of<R>(action: impl FnOnce() -> R) -> String {
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(action));
    let payload = outcome.err().expect("it did not panic");
    match payload.downcast::<String>() {
        Ok(message) => *message,
        Err(payload) => payload.downcast_ref::<&str>().unwrap().to_string(),
    }
}

/// Runs `test`, and checks that every object that it made can be freed.
pub fn without_leaks(test: impl FnOnce()) {
    let _alone = crate::harness::alone();
    let live = || {
        recycler::collect();
        let stats = recycler::stats();
        (stats.live_objects(), stats.live_bytes())
    };
    let before = live();
    test();
    assert_eq!(live(), before, "live objects and bytes");
}

/// An empty log. A bare `[]` has no type where `serde_json` is linked.
pub const NOTHING: [u32; 0] = [];
