//! A user's crate. `.ci/check-packages` gives it a manifest and runs it.

#![forbid(unsafe_code)]

use std::sync::{Arc, Mutex};

#[cfg(feature = "named-gc")]
use gc::{Gc, Trace, collect};
#[cfg(feature = "named-recycler")]
use recycler::{Gc, Trace, collect};

#[derive(Trace)]
#[cfg_attr(feature = "named-gc", trace(crate = "gc"))]
struct Node {
    next: Mutex<Option<Gc<Node>>>,
    witness: Arc<()>,
}

fn main() {
    let witness = Arc::new(());
    let node = Gc::new(Node {
        next: Mutex::new(None),
        witness: Arc::clone(&witness),
    });
    *node.next.lock().unwrap() = Some(node.clone());
    collect();
    assert_eq!(Arc::strong_count(&node.witness), 2, "freed while reachable");

    drop(node);
    collect();
    assert_eq!(Arc::strong_count(&witness), 1, "the cycle leaked");
    println!("the cycle was collected");
}
