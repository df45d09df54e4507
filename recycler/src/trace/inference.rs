//! What follows from a type's graph: whether it is green, and how it may be dropped.

use std::any::TypeId;
use std::collections::{HashMap, HashSet};

use super::shape::{TypeEdge, TypeNode};
use super::{Shape, Trace};

type TypeGraph = HashMap<TypeId, TypeNode>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TypeFacts {
    /// No object of the type can lie on a cycle.
    pub(crate) green: bool,
    /// Its death runs no user code, so it can happen on any thread.
    pub(crate) plain: bool,
    pub(crate) may_finalize: bool,
}

/// Whether objects of `T` are green: known never to lie on a cycle, so that the
/// cycle collector never looks at them.
///
/// A cycle needs an edge that can be set through `&self`, so immutable recursive
/// types are green. A `dyn` edge and a hand-written impl that describes nothing
/// count as cyclic. So does a `Gc<U>` or `Box<U>` unless `U` is a primitive, a
/// string, or the target of a `Gc` or `Box` in a field of a derived type.
///
/// ```
/// use recycler::{Gc, Trace, is_acyclic};
/// use std::sync::Mutex;
///
/// #[derive(Trace)]
/// struct Tree { children: Vec<Gc<Tree>>, visits: Mutex<u64> }
/// #[derive(Trace)]
/// struct Graph { neighbours: Mutex<Vec<Gc<Graph>>> }
///
/// assert!(is_acyclic::<Tree>());
/// assert!(!is_acyclic::<Graph>());
/// ```
#[must_use]
pub fn is_acyclic<T: Trace>() -> bool {
    infer(typeid::of::<T>(), T::describe_edges).green
}

pub(crate) fn infer(root: TypeId, describe: fn(&mut Shape)) -> TypeFacts {
    let graph = Shape::explore(root, describe);
    let parts = parts_of(&graph, root);
    let may_finalize = parts
        .iter()
        .any(|part| part.is_none_or(|node| node.unknown || node.finalizes));
    let plain_glue = parts
        .iter()
        .all(|part| part.is_some_and(|node| node.claims_plain_drop && !node.owns_foreign_drop));
    TypeFacts {
        green: !may_reach_itself(&graph, root),
        plain: plain_glue && !may_finalize,
        may_finalize,
    }
}

/// The types inside one object of type `root`; `None` for one that was never described.
fn parts_of(graph: &TypeGraph, root: TypeId) -> Vec<Option<&TypeNode>> {
    let mut seen = HashSet::from([root]);
    let mut pending = vec![root];
    let mut parts = Vec::new();
    while let Some(id) = pending.pop() {
        let node = graph.get(&id);
        parts.push(node);
        let inline = node
            .into_iter()
            .flat_map(|node| &node.edges)
            .filter(|edge| !edge.counted);
        pending.extend(
            inline
                .map(|edge| edge.target)
                .filter(|&target| seen.insert(target)),
        );
    }
    parts
}

/// Looks for a path that takes a mutable edge and ends in a handle to `root`.
fn may_reach_itself(graph: &TypeGraph, root: TypeId) -> bool {
    let mut seen = HashSet::new();
    let mut pending = vec![(root, false)];
    while let Some((id, past_mutable)) = pending.pop() {
        let Some(node) = graph.get(&id) else {
            return true;
        };
        if node.declared_acyclic {
            continue;
        }
        if node.unknown {
            return true;
        }
        for edge in &node.edges {
            let past_mutable = past_mutable || edge.mutable;
            if edge.counted && past_mutable && may_point_to(graph, edge, root) {
                return true;
            }
            if seen.insert((edge.target, past_mutable)) {
                pending.push((edge.target, past_mutable));
            }
        }
    }
    false
}

/// Whether a handle to an object that was made as a `root` can have the type of `edge`.
///
/// Subtyping changes a `TypeId` only through the lifetimes of a function pointer or a `dyn`
/// type, as from `fn(&str)` to `fn(&'static str)`. Such a supertype has the parts of `root`,
/// up to lifetimes.
fn may_point_to(graph: &TypeGraph, edge: &TypeEdge, root: TypeId) -> bool {
    let made = &graph[&root];
    if edge.target == root || Some(edge.target) == made.unsizes_to {
        return true;
    }
    // An eager slice can become an array.
    if (graph.get(&edge.target)).is_some_and(|seen| seen.unsizes_to == Some(root)) {
        return true;
    }
    words(edge.target_name).any(|word| word == "fn" || word == "dyn")
        && graph.get(&edge.target).is_some_and(|seen| {
            seen.edges.len() == made.edges.len()
                && (seen.edges.iter().zip(&made.edges))
                    .all(|(seen, made)| words(seen.target_name).eq(words(made.target_name)))
        })
}

/// The words of a type's name, without its lifetimes and their binders.
fn words(name: &str) -> impl Iterator<Item = &str> {
    name.split(|letter: char| !letter.is_alphanumeric() && letter != '_' && letter != '\'')
        .filter(|word| !word.is_empty() && !word.starts_with('\'') && *word != "for")
}
