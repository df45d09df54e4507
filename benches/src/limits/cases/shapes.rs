//! The structures that the cases share.

use std::hint::black_box;
use std::sync::Mutex;

use recycler::Trace;

use super::Ptr;

#[derive(Default, Trace)]
pub struct Node(pub Mutex<Vec<Ptr<Node>>>);

impl Node {
    pub fn link(&self, target: Ptr<Self>) {
        self.0.lock().unwrap().push(target);
    }
}

/// A million nodes. Building them gives the collector nothing to do.
pub fn big_ring() -> Ptr<Node> {
    let first = Ptr::new(Node::default());
    let last = (1..1_000_000).fold(first.clone(), |next, _| Ptr::new(Node(vec![next].into())));
    first.link(last);
    first
}

/// The same, once the collector has seen it whole.
pub fn big_heap() -> Ptr<Node> {
    let first = big_ring();
    drop(first.clone());
    recycler::collect();
    first
}

/// Never dies in the drop of a `Gc`.
#[derive(Trace)]
pub struct WithDestructor<T>(pub T);

impl<T> Drop for WithDestructor<T> {
    fn drop(&mut self) {
        black_box(&self.0);
    }
}

/// Gets its contents after its birth, and may point to itself.
#[derive(Trace)]
pub struct Holder<T: 'static> {
    pub contents: Mutex<Option<T>>,
    own: Mutex<Option<Ptr<Self>>>,
    heap: Option<Ptr<Node>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Alone,
    Cycle,
}

pub fn hold<T: Trace + Send + Sync>(
    contents: T,
    shape: Shape,
    heap: Option<&Ptr<Node>>,
) -> Ptr<Holder<T>> {
    let holder = Ptr::new(Holder {
        contents: Mutex::new(None),
        own: Mutex::new(None),
        heap: heap.cloned(),
    });
    *holder.contents.lock().unwrap() = Some(contents);
    *holder.own.lock().unwrap() = (shape == Shape::Cycle).then(|| holder.clone());
    holder
}

/// A cycle of so many holders, of which only the one that is returned has contents.
pub fn ring<T: Trace + Send + Sync>(contents: T, members: usize) -> Ptr<Holder<T>> {
    let first = hold(contents, Shape::Alone, None);
    let last = (1..members).fold(first.clone(), |next, _| {
        Ptr::new(Holder {
            contents: Mutex::new(None),
            own: Mutex::new(Some(next)),
            heap: None,
        })
    });
    *first.own.lock().unwrap() = Some(last);
    first
}
