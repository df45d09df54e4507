//! The profiler, snapshots, recordings and pause logs, as a program uses them.

mod pauses;
mod profiler;
mod recording;
#[cfg(feature = "profile-json")]
mod saved_profile;
mod snapshot;

use std::sync::{Mutex, MutexGuard, PoisonError};

use recycler::{Gc, Trace};

/// The tools see the whole process, so the tests take turns.
fn alone() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    recycler::collect();
    turn
}

#[derive(Default, Trace)]
struct Node {
    edges: Mutex<Vec<Gc<Node>>>,
}

impl Node {
    #[track_caller]
    fn new() -> Gc<Self> {
        Gc::default()
    }

    fn link(&self, target: &Gc<Self>) {
        self.edges.lock().unwrap().push(target.clone());
    }
}
