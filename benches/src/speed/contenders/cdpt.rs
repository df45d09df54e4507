//! cdpt as its docs have it: atomic edges and no locks, and one guard per step.

use std::sync::atomic::Ordering::Release;
use std::time::{Duration, Instant};

use cdpt::{AtomicSharedOption, Guard, Local, Shared, TraceObj, TracePtr, global, pin};

use super::{Contender, Edge, halves};

#[derive(TraceObj)]
pub struct Number {
    _value: u64,
}

#[derive(TraceObj)]
pub struct Tree {
    left: Option<Shared<Tree>>,
    right: Option<Shared<Tree>>,
}

#[derive(TraceObj)]
pub struct Node {
    _id: u64,
    first: AtomicSharedOption<Node>,
    second: AtomicSharedOption<Node>,
}

fn tree(nodes: u64, guard: &Guard) -> Shared<Tree> {
    let (left, right) = halves(nodes);
    let subtree = |nodes| (nodes > 0).then(|| tree(nodes, guard));
    Shared::new(
        Tree {
            left: subtree(left),
            right: subtree(right),
        },
        guard,
    )
}

pub struct Pointers;

impl Contender for Pointers {
    type Number = Shared<Number>;
    type Tree = Shared<Tree>;
    type Node = Shared<Node>;

    fn number(value: u64) -> Self::Number {
        Shared::new(Number { _value: value }, &pin())
    }

    fn tree(nodes: u64) -> Self::Tree {
        tree(nodes, &pin())
    }

    fn count(tree: &Self::Tree) -> u64 {
        1 + tree.left.as_ref().map_or(0, Self::count) + tree.right.as_ref().map_or(0, Self::count)
    }

    fn node(id: u64, first: Option<Self::Node>, second: Option<Self::Node>) -> Self::Node {
        Shared::new(
            Node {
                _id: id,
                first: first.into(),
                second: second.into(),
            },
            &pin(),
        )
    }

    fn link(from: &Self::Node, edge: Edge, to: &Self::Node) {
        let guard = pin();
        let slot = match edge {
            Edge::First => &from.first,
            Edge::Second => &from.second,
        };
        // Release: cdpt's own loads acquire.
        slot.store(Some(&to.as_local(&guard)), Release, &guard);
    }

    fn ring(nodes: u64, anchor: Option<&Self::Node>) {
        let guard = pin();
        let none = AtomicSharedOption::none;
        let first = Local::new(
            Node {
                _id: 0,
                first: none(),
                second: anchor.into(),
            },
            &guard,
        );
        let next = |previous: Local<Guard, Node>, id| {
            Local::new(
                Node {
                    _id: id,
                    first: previous.into(),
                    second: none(),
                },
                &guard,
            )
        };
        // Release: as in `link`.
        first
            .first
            .store(Some(&(1..nodes).fold(first, next)), Release, &guard);
    }

    /// cdpt cannot be waited for, so this asks until the heap stops shrinking.
    /// The quiet time at the end is not held against it.
    fn collect(reclaimed: &mut dyn FnMut()) {
        const QUIET: Duration = Duration::from_millis(400);
        const AS_GOOD_AS_EMPTY: usize = 256 << 10;
        reclaimed();
        let mut last = (global().estimate_total_reclm(), Instant::now());
        while global().estimate_heap_usage() > AS_GOOD_AS_EMPTY && last.1.elapsed() < QUIET {
            global().request_collection();
            std::thread::sleep(Duration::from_micros(500));
            if global().estimate_total_reclm() != last.0 {
                last = (global().estimate_total_reclm(), Instant::now());
                reclaimed();
            }
        }
    }
}
