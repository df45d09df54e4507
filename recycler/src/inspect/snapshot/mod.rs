//! A copy of the object graph below one handle.

mod cycles;
mod dot;
mod graph;
mod walk;

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;

pub use self::graph::{Coverage, SnapshotObject};
use super::table::{in_units, write_table};
use crate::heap::Object;
use crate::pointer::{Gc, eager};

/// The objects that a handle reaches. `Display` prints a table by type.
///
/// It is taken on the calling thread while others run, one object at a time. Each
/// object's edges were there when it was visited, but the graph as a whole may
/// never have existed. It sees what the collector sees: no [`Weak`](crate::Weak),
/// and no handle in a skipped field or behind a `std::sync::Arc`. Once taken, it keeps nothing alive.
///
/// ```
/// use recycler::inspect::Snapshot;
/// use recycler::{Gc, Trace};
/// use std::sync::OnceLock;
///
/// #[derive(Trace)]
/// struct Node { name: Gc<str>, next: OnceLock<Gc<Node>> }
///
/// let node = Gc::new(Node { name: "a".into(), next: OnceLock::new() });
/// node.next.get_or_init(|| node.clone());
///
/// let snapshot = Snapshot::of(&node);
/// assert_eq!(snapshot.objects().len(), 2);
/// assert_eq!(snapshot.cycles(), [[0]]);
/// println!("{snapshot}\n{}", snapshot.dot());
/// ```
#[derive(Clone, Debug)]
pub struct Snapshot {
    objects: Vec<SnapshotObject>,
    cycles: Vec<Vec<usize>>,
}

/// A row of [`Snapshot::by_type`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TypeTotal {
    /// As [`std::any::type_name`] gives it.
    pub type_name: &'static str,
    /// How many objects have the type.
    pub objects: usize,
    /// Their size.
    pub bytes: usize,
    /// The handles in them.
    pub edges: usize,
    /// How many of them lie on a cycle.
    pub objects_on_cycles: usize,
}

impl Snapshot {
    /// The most objects that [`of`](Self::of) takes.
    pub const DEFAULT_LIMIT: usize = 1_000_000;

    /// Takes the objects nearest to `root`, up to [`DEFAULT_LIMIT`](Self::DEFAULT_LIMIT).
    ///
    /// It never blocks on a lock. It tries a busy one again for some milliseconds,
    /// and then marks the object [`Coverage::Busy`].
    #[must_use]
    pub fn of<T: ?Sized>(root: &Gc<T>) -> Self {
        Self::with_limit(root, Self::DEFAULT_LIMIT)
    }

    /// Like [`of`](Self::of), up to `most_objects`. The root is always taken.
    #[must_use]
    pub fn with_limit<T: ?Sized>(root: &Gc<T>, most_objects: usize) -> Self {
        Self::below(Gc::object(root), most_objects)
    }

    /// Like [`of`](Self::of), from an [`eager::Arc`].
    ///
    /// It holds a count of each object until it returns. Where that turns out to be
    /// the last, the collector destroys the object.
    #[must_use]
    pub fn of_eager<T: ?Sized>(root: &eager::Arc<T>) -> Self {
        Self::of_eager_with_limit(root, Self::DEFAULT_LIMIT)
    }

    /// Like [`of_eager`](Self::of_eager), up to `most_objects`.
    #[must_use]
    pub fn of_eager_with_limit<T: ?Sized>(root: &eager::Arc<T>, most_objects: usize) -> Self {
        Self::below(eager::Arc::object(root), most_objects)
    }

    fn below(root: Object, most_objects: usize) -> Self {
        let mut objects = walk::copy_graph(root, most_objects);
        let cycles = cycles::find(&objects);
        for (cycle, members) in cycles.iter().enumerate() {
            members
                .iter()
                .for_each(|&member| objects[member].cycle = Some(cycle));
        }
        Self { objects, cycles }
    }

    /// The objects, breadth first from the root, which is the first.
    #[must_use]
    pub fn objects(&self) -> &[SnapshotObject] {
        &self.objects
    }

    /// Each cycle's places in [`objects`](Self::objects), in order. Cycles that share an object count as one.
    #[must_use]
    pub fn cycles(&self) -> &[Vec<usize>] {
        &self.cycles
    }

    /// Whether every object's edges are all known.
    #[must_use]
    pub fn is_complete(&self) -> bool {
        self.objects
            .iter()
            .all(|object| object.coverage == Coverage::Complete)
    }

    /// Totals for each type, the most bytes first.
    #[must_use]
    pub fn by_type(&self) -> Vec<TypeTotal> {
        let mut totals = BTreeMap::<_, TypeTotal>::new();
        for object in &self.objects {
            let total = totals.entry(object.type_name).or_default();
            total.type_name = object.type_name;
            total.objects += 1;
            total.bytes += object.bytes;
            total.edges += object.edges.len();
            total.objects_on_cycles += usize::from(object.cycle.is_some());
        }
        let mut totals = Vec::from_iter(totals.into_values());
        totals.sort_by_key(|total| Reverse(total.bytes));
        totals
    }

    /// The graph in Graphviz's DOT language, with a box around each cycle.
    #[must_use]
    pub fn dot(&self) -> impl fmt::Display {
        fmt::from_fn(|formatter| dot::write(formatter, &self.objects, &self.cycles))
    }
}

impl fmt::Display for Snapshot {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let row = |total: TypeTotal| {
            [
                total.objects.to_string(),
                in_units(total.bytes as f64),
                total.edges.to_string(),
                total.objects_on_cycles.to_string(),
                total.type_name.to_owned(),
            ]
        };
        let titles = ["objects", "size", "edges", "on cycles", "type"];
        write_table(formatter, titles, self.by_type().into_iter().map(row))?;
        write!(formatter, "\ncycles: {}", self.cycles.len())?;
        if let Some(largest) = self.cycles.iter().map(Vec::len).max() {
            write!(formatter, "; objects on the largest: {largest}")?;
        }
        let mut gaps = BTreeMap::<_, usize>::new();
        for gap in self
            .objects
            .iter()
            .filter_map(|object| object.coverage.gap())
        {
            *gaps.entry(gap).or_default() += 1;
        }
        gaps.iter().try_for_each(|(gap, objects)| {
            write!(formatter, "\nobjects with edges missing ({gap}): {objects}")
        })
    }
}
