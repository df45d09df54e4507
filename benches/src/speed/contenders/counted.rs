//! The pointers that are used just like `Arc`, from one piece of code.

macro_rules! contender {
    ($module:ident: $pointer:path, traced_by($($library:ident)?), $collect:expr) => {
        pub mod $module {
            use std::sync::Mutex;

            use $pointer as Ptr;

            use crate::speed::contenders::{Contender, Edge, halves};

            $(#[derive(::$library::Trace)])?
            pub struct Tree {
                left: Option<Ptr<Tree>>,
                right: Option<Ptr<Tree>>,
            }

            $(#[derive(::$library::Trace)])?
            pub struct Node {
                _id: u64,
                edges: Mutex<[Option<Ptr<Node>>; 2]>,
            }

            pub struct Pointers;

            impl Contender for Pointers {
                type Number = Ptr<u64>;
                type Tree = Ptr<Tree>;
                type Node = Ptr<Node>;

                fn number(value: u64) -> Self::Number {
                    Ptr::new(value)
                }

                fn tree(nodes: u64) -> Self::Tree {
                    let (left, right) = halves(nodes);
                    let subtree = |nodes| (nodes > 0).then(|| Self::tree(nodes));
                    Ptr::new(Tree { left: subtree(left), right: subtree(right) })
                }

                fn count(tree: &Self::Tree) -> u64 {
                    let Tree { left, right } = &**tree;
                    1 + left.as_ref().map_or(0, Self::count) + right.as_ref().map_or(0, Self::count)
                }

                #[inline]
                fn node(id: u64, first: Option<Self::Node>, second: Option<Self::Node>) -> Self::Node {
                    Ptr::new(Node { _id: id, edges: Mutex::new([first, second]) })
                }

                // As it would be in a program. A call is a tenth of what is timed.
                #[inline(always)]
                fn link(from: &Self::Node, edge: Edge, to: &Self::Node) {
                    let new = to.clone();
                    let _old = from.edges.lock().expect("nothing panics under the lock")[edge as usize].replace(new);
                }

                fn collect(reclaimed: &mut dyn FnMut()) {
                    $collect;
                    reclaimed();
                }
            }
        }
    };
}

/// Counts nothing and frees nothing, and so shows what a workload costs by itself.
pub struct Uncounted<T: 'static>(&'static T);

impl<T> Uncounted<T> {
    fn new(value: T) -> Self {
        Self(Box::leak(Box::new(value)))
    }
}

impl<T> Clone for Uncounted<T> {
    fn clone(&self) -> Self {
        Self(self.0)
    }
}

impl<T> std::ops::Deref for Uncounted<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0
    }
}

contender!(uncounted: super::Uncounted, traced_by(), {});
contender!(recycler: ::recycler::Gc, traced_by(recycler), ::recycler::collect());
contender!(eager: ::recycler::eager::Arc, traced_by(recycler), ::recycler::collect());
contender!(arc: std::sync::Arc, traced_by(), {});
#[cfg(feature = "peers")]
contender!(dumpster: ::dumpster::sync::Gc, traced_by(dumpster), ::dumpster::sync::collect());
