//! A lock-free queue whose nodes point both ways, after Ladan-Mozes and Shavit's optimistic queue.
//!
//! A push is one compare-and-swap, on the tail, and leaves a node that points back. The forward
//! pointer is a plain store afterwards; a pop that finds it missing restores it from the back
//! pointers. There are no tags against ABA, no hazard pointers and no `Drop` impl.

use recycler::{AtomicGc, Gc, Trace};

#[derive(Trace)]
struct Node<T> {
    /// `None` only in the node with which the queue starts.
    item: Option<T>,
    /// Set from the start, and cleared once this node is the head.
    older: AtomicGc<Node<T>>,
    /// Only ever set to the one node that was pushed next.
    newer: AtomicGc<Node<T>>,
}

#[derive(Trace)]
pub struct Queue<T> {
    /// The node popped last. The items are in those after it.
    head: AtomicGc<Node<T>>,
    tail: AtomicGc<Node<T>>,
}

const NEVER_EMPTY: &str = "the head and the tail always point to a node";

impl<T: Trace + Clone + Send + Sync + 'static> Queue<T> {
    pub fn new() -> Self {
        let first = Self::node(None);
        Self {
            head: first.clone().into(),
            tail: first.into(),
        }
    }

    fn node(item: Option<T>) -> Gc<Node<T>> {
        Gc::new(Node {
            item,
            older: AtomicGc::null(),
            newer: AtomicGc::null(),
        })
    }

    pub fn push(&self, item: T) {
        let node = Self::node(Some(item));
        loop {
            let tail = self.tail.load().expect(NEVER_EMPTY);
            node.older.store(Some(tail.clone()));
            if self
                .tail
                .compare_exchange(Some(&tail), Some(node.clone()))
                .is_ok()
            {
                return tail.newer.store(Some(node));
            }
        }
    }

    pub fn pop(&self) -> Option<T> {
        loop {
            let head = self.head.load().expect(NEVER_EMPTY);
            let Some(oldest) = head.newer.load() else {
                let tail = self.tail.load().expect(NEVER_EMPTY);
                if Gc::ptr_eq(&head, &tail) {
                    return None;
                }
                restore_forward_pointers(tail);
                continue;
            };
            if self
                .head
                .compare_exchange(Some(&head), Some(oldest.clone()))
                .is_ok()
            {
                // Or the head would keep every node that was ever popped.
                oldest.older.store(None);
                return oldest.item.clone();
            }
        }
    }

    /// Walks the back pointers under a guard, with no counting. Items popped meanwhile may be included.
    pub fn newest_first(&self) -> Vec<T> {
        let guard = recycler::pin();
        let mut node = self.tail.read(&guard).expect(NEVER_EMPTY).get();
        let mut items = Vec::new();
        while let Some(older) = node.older.read(&guard) {
            items.extend(node.item.clone());
            node = older.get();
        }
        items
    }
}

fn restore_forward_pointers<T>(mut node: Gc<Node<T>>) {
    while let Some(older) = node.older.load() {
        older.newer.store(Some(node));
        node = older;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pop_does_not_wait_for_a_push_that_stalled_before_its_forward_pointer() {
        let queue = Queue::new();
        for item in 0..3 {
            let previous = queue.tail.load().unwrap();
            queue.push(item);
            previous.newer.store(None);
        }
        assert_eq!(queue.newest_first(), [2, 1, 0]);
        assert_eq!(
            [(); 4].map(|()| queue.pop()),
            [Some(0), Some(1), Some(2), None]
        );
    }
}
