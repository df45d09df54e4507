use recycler::{Gc, Trace};
use std::cell::{Cell, RefCell, UnsafeCell};

#[derive(Default, Trace)]
struct Node {
    next: RefCell<Option<Gc<u8>>>,
    visits: Cell<u32>,
    label: UnsafeCell<String>,
}

pub fn main() {
    let _ = Node::default();
}
