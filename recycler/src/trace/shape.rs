//! The type graph that `Trace::describe_edges` builds.

use std::any::TypeId;
use std::collections::HashMap;
use std::marker::PhantomData;
use std::mem::needs_drop;
use std::ops::{Deref, DerefMut};

use super::Trace;
use super::targets::KnownTarget;

#[derive(Clone, Copy, Debug)]
pub(super) struct TypeEdge {
    pub(super) target: TypeId,
    pub(super) target_name: &'static str,
    /// Through a handle, to another object; otherwise to a part of this one.
    pub(super) counted: bool,
    /// It can be set through `&self`, after its owner was built.
    pub(super) mutable: bool,
}

#[derive(Debug, Default)]
pub(super) struct TypeNode {
    pub(super) edges: Vec<TypeEdge>,
    /// The slice type that a handle to this array can be coerced to.
    pub(super) unsizes_to: Option<TypeId>,
    pub(super) unknown: bool,
    pub(super) declared_acyclic: bool,
    pub(super) claims_plain_drop: bool,
    pub(super) owns_foreign_drop: bool,
    pub(super) finalizes: bool,
}

type Describe = fn(&mut Shape);

/// Where [`Trace::describe_edges`] lists what a type owns.
#[derive(Debug)]
pub struct Shape {
    current: TypeNode,
    pending: Vec<(TypeId, Describe)>,
}

impl Shape {
    /// The type owns and traces values of `T`, which stay put once it is shared.
    pub fn owns<T: Trace>(&mut self) {
        self.learn::<T>();
        self.edge::<T>(false, false);
    }

    /// The type owns and traces values of `T` that can be set through `&self`.
    pub fn owns_mutable<T: Trace>(&mut self) {
        self.learn::<T>();
        self.edge::<T>(false, true);
    }

    /// The type owns values of `T` and does not trace them.
    pub fn owns_untraced<T: ?Sized>(&mut self) {
        self.current.owns_foreign_drop |= needs_drop::<T>();
    }

    /// Dropping the type drops the parts named here, frees memory and does
    /// nothing else: it cannot panic, block or reach any other handle.
    ///
    /// Such objects are freed faster, and on any thread. The description has to name every
    /// part that has drop glue, or else a destructor may run inside the drop of a `Gc`.
    pub fn plain_drop(&mut self) {
        self.current.claims_plain_drop = true;
    }

    /// Nothing is known about the type's parts.
    pub(crate) fn unknown(&mut self) {
        self.current.unknown = true;
    }

    /// Like `owns`, for a `T` that may be unsized and so cannot describe itself.
    /// It counts as unknown unless something else in the graph names it.
    pub(crate) fn boxes<T: ?Sized>(&mut self) {
        self.edge::<T>(false, false);
    }

    /// The type is a handle to a `T`, which is looked up as in `boxes`.
    pub(crate) fn points_to<T: ?Sized>(&mut self) {
        self.edge::<T>(true, false);
    }

    /// The type is an array of `T`.
    pub(crate) fn array_of<T: Trace>(&mut self) {
        self.learn_slice::<T>();
        self.current.unsizes_to = Some(typeid::of::<[T]>());
        self.owns::<T>();
    }

    /// Adds `T` to the graph without an edge to it.
    pub(crate) fn learn<T: Trace>(&mut self) {
        self.pending.push((typeid::of::<T>(), T::describe_edges));
    }

    pub(crate) fn learn_slice<T: Trace>(&mut self) {
        self.pending
            .push((typeid::of::<[T]>(), Self::describe_slice::<T>));
    }

    pub(crate) fn describe_slice<T: Trace>(&mut self) {
        self.owns::<T>();
        self.plain_drop();
    }

    fn edge<T: ?Sized>(&mut self, counted: bool, mutable: bool) {
        self.current.edges.push(TypeEdge {
            target: typeid::of::<T>(),
            target_name: std::any::type_name::<T>(),
            counted,
            mutable,
        });
    }

    /// The slice type, if `describe` is an array's.
    pub(crate) fn unsizes_to(describe: Describe) -> Option<TypeId> {
        let mut shape = Self {
            current: TypeNode::default(),
            pending: Vec::new(),
        };
        describe(&mut shape);
        shape.current.unsizes_to
    }

    /// Describes `root` and every type that it names, once each.
    pub(super) fn explore(root: TypeId, describe: Describe) -> HashMap<TypeId, TypeNode> {
        let mut shape = Self {
            current: TypeNode::default(),
            pending: vec![(root, describe)],
        };
        shape.learn_common_leaves();
        let mut graph = HashMap::new();
        while let Some((id, describe)) = shape.pending.pop() {
            graph.entry(id).or_insert_with(|| {
                describe(&mut shape);
                std::mem::take(&mut shape.current)
            });
        }
        graph
    }

    /// So that `Gc<str>` or `Box<u64>` is known even where no derive names it.
    fn learn_common_leaves(&mut self) {
        macro_rules! learn {
            ($($leaf:ty),*) => {$( self.learn::<$leaf>(); self.learn_slice::<$leaf>(); )*};
        }
        learn!((), bool, char, f32, f64, String);
        learn!(
            u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize
        );
        for text in [
            TypeId::of::<str>(),
            TypeId::of::<std::ffi::CStr>(),
            TypeId::of::<std::ffi::OsStr>(),
            TypeId::of::<std::path::Path>(),
        ] {
            self.pending.push((text, Self::plain_drop));
        }
    }
}

/// What the derive calls. It reaches these through method calls on the real
/// `Shape`, so that no path given to `#[trace(crate)]` can stand in for them.
#[doc(hidden)]
impl Shape {
    pub fn __acyclic(&mut self) {
        self.current.declared_acyclic = true;
    }

    pub fn __finalizes(&mut self) {
        self.current.finalizes = true;
    }

    /// `shape.__probe::<T>().__plain_unless_drop()` claims a plain drop if `T`
    /// has no `Drop` impl. `.__learn()` adds `T` to the graph if `T` can
    /// describe itself, and `.__learn_target()` what `T` points to.
    pub fn __probe<T: ?Sized>(&mut self) -> Probe<'_, T> {
        Probe(Fallback(self, PhantomData))
    }

    /// A traced field, whose type is inferred from a closure that finds it. The edge is
    /// recorded here and not by a method of the probe, because a trait in scope can
    /// intercept those of `Fallback`.
    pub fn __field<S: ?Sized, T: ?Sized>(&mut self, _: impl Fn(&S) -> *const T) -> Probe<'_, T> {
        self.boxes::<T>();
        self.__probe()
    }

    pub fn __probe_field<S: ?Sized, T: ?Sized>(
        &mut self,
        _: impl Fn(&S) -> *const T,
    ) -> Probe<'_, T> {
        self.__probe()
    }

    pub fn __skipped<S: ?Sized, T: ?Sized>(&mut self, _: impl Fn(&S) -> *const T) {
        self.owns_untraced::<T>();
    }

    #[inline]
    pub fn __needs_drop<S: ?Sized, T: ?Sized>(_: impl Fn(&S) -> *const T) -> bool {
        needs_drop::<T>()
    }

    /// `Shape::__type_of(field).__is_leaf()` is `T::is_trace_leaf()`, or false if
    /// `T` may be unsized.
    #[inline]
    pub fn __type_of<S: ?Sized, T: ?Sized>(_: impl Fn(&S) -> *const T) -> FieldType<T> {
        FieldType(PhantomData)
    }
}

/// Its methods apply when `T` meets their bounds; if not, method lookup
/// dereferences it and finds those of [`Fallback`].
#[derive(Debug)]
pub struct Probe<'a, T: ?Sized>(Fallback<'a, T>);

#[derive(Debug)]
pub struct Fallback<'a, T: ?Sized>(&'a mut Shape, PhantomData<fn(&T)>);

#[expect(
    drop_bounds,
    reason = "the question is whether `Drop` itself is implemented"
)]
impl<T: ?Sized + Drop> Probe<'_, T> {
    pub fn __plain_unless_drop(self) {}
}

impl<T: Trace> Probe<'_, T> {
    pub fn __learn(self) {
        self.0.0.learn::<T>();
    }
}

impl<T: Trace> Probe<'_, [T]> {
    pub fn __learn(self) {
        self.0.0.learn_slice::<T>();
    }
}

impl<'a, T: KnownTarget> Probe<'a, T> {
    pub fn __learn_target(self) {
        T::learn_target(self.0.0);
    }

    /// Goes on to a type behind `T`, which the fallback does not.
    pub fn __behind<U: ?Sized>(self) -> Probe<'a, U> {
        self.0.0.__probe()
    }
}

impl<T: ?Sized> Fallback<'_, T> {
    pub fn __plain_unless_drop(&mut self) {
        self.0.plain_drop();
    }

    pub fn __learn(&mut self) {}

    pub fn __learn_target(&mut self) {}

    #[expect(
        clippy::extra_unused_type_parameters,
        reason = "it is called as the probe's is"
    )]
    pub fn __behind<U: ?Sized>(&mut self) -> Probe<'_, ()> {
        self.0.__probe()
    }
}

impl<'a, T: ?Sized> Deref for Probe<'a, T> {
    type Target = Fallback<'a, T>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T: ?Sized> DerefMut for Probe<'_, T> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

/// Method lookup works as for [`Probe`].
#[derive(Debug)]
pub struct FieldType<T: ?Sized>(PhantomData<fn(&T)>);

#[derive(Debug)]
pub struct UnsizedField;

impl<T: Trace> FieldType<T> {
    #[inline]
    pub fn __is_leaf(self) -> bool {
        T::is_trace_leaf()
    }
}

impl UnsizedField {
    #[inline]
    pub fn __is_leaf(&self) -> bool {
        false
    }
}

impl<T: ?Sized> Deref for FieldType<T> {
    type Target = UnsizedField;

    #[inline]
    fn deref(&self) -> &UnsizedField {
        &UnsizedField
    }
}
