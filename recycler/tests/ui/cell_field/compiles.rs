use recycler::{Gc, Trace};
use std::sync::{Mutex, OnceLock, RwLock};

#[derive(Default, Trace)]
struct Node {
    next: RwLock<Option<Gc<u8>>>,
    visits: Mutex<u32>,
    label: OnceLock<String>,
}

pub fn main() {
    let _ = Node::default();
}
