//! How the collector finds the handles inside a value.

mod budget;
mod impls;
mod inference;
mod lock_contents;
mod shape;
mod targets;
#[cfg(test)]
mod tests;
mod tracer;
mod untraced;
mod weight;

pub use budget::DropBudget;
pub use inference::is_acyclic;
pub(crate) use inference::{TypeFacts, infer};
pub use lock_contents::LockContents;
pub use shape::Shape;
pub(crate) use targets::{KnownTarget, known_target};
pub use tracer::Tracer;
pub(crate) use tracer::{Edges, Part, Target};
pub use untraced::Untraced;
pub use weight::Scarce;
pub(crate) use weight::Weight;

/// A type whose [`Gc`](crate::Gc) handles the collector can find.
///
/// Derive it; that needs no `unsafe`. It also works as a supertrait of a `dyn` trait.
///
/// # Safety
///
/// A hand-written impl must keep two rules. Leaving a handle out breaks
/// neither: it only makes cycles through that handle leak.
///
/// 1. **Own what you trace.** Trace each part at most once, and only parts that
///    `self` alone owns: nothing behind a shared pointer, and no temporary. The
///    tracer may come back to a part after `trace` has returned.
/// 2. **Freeze what can change.** If a part can be moved or replaced through
///    `&self`, reach it only through [`Tracer::locked`]. Never block.
///
/// ```
/// use recycler::{Gc, Shape, Trace, Tracer};
///
/// struct Pair<T>(T, T);
///
/// // SAFETY: both halves are owned, traced once and described, and dropping a
/// // pair does nothing but drop them.
/// unsafe impl<T: Trace> Trace for Pair<T> {
///     fn trace(&self, tracer: &mut Tracer) {
///         self.0.trace(tracer);
///         self.1.trace(tracer);
///     }
///
///     fn describe_edges(shape: &mut Shape) {
///         shape.owns::<T>();
///         shape.plain_drop();
///     }
/// }
///
/// assert!(recycler::is_acyclic::<Pair<Gc<u32>>>());
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not implement `Trace`",
    label = "the collector cannot look inside this",
    note = "add `#[derive(Trace)]` to your own type, or mark the field `#[trace(skip)]` if no cycle runs through it",
    note = "`Cell` and `RefCell` cannot be traced: use `Mutex`, `RwLock` or an atomic"
)]
pub unsafe trait Trace {
    /// Passes `tracer` to every part of `self` that may hold a handle.
    fn trace(&self, tracer: &mut Tracer);

    /// Tells green inference which types this one owns.
    ///
    /// A type that says nothing is assumed to be cyclic, with a destructor.
    fn describe_edges(shape: &mut Shape)
    where
        Self: Sized,
    {
        shape.unknown();
    }

    /// Whether [`trace`](Trace::trace) does nothing for every value of the
    /// type, so that containers need not walk their elements nor take a lock.
    #[inline]
    fn is_trace_leaf() -> bool
    where
        Self: Sized,
    {
        false
    }

    /// Roughly how much memory the value owns outside itself, where that takes
    /// constant time to tell. `Gc::new` charges it to the back-pressure window, and the
    /// collector asks again just before the drop. It must move nothing: the value may be pinned.
    #[inline]
    fn external_bytes(&mut self) -> usize {
        0
    }

    /// What the value owns, through at most `depth` boxes and collections. See `weight.rs`.
    #[doc(hidden)]
    #[inline]
    fn __weight(&mut self, _depth: u8) -> u64 {
        weight::of_bytes(self.external_bytes())
    }

    /// `external_bytes` of what is not lent mutably: a key, or a pointer inside a `Pin`.
    #[doc(hidden)]
    #[inline]
    fn __shared_bytes(&self) -> usize {
        0
    }

    /// Pays for dropping the value, and tells whether the budget was enough. It
    /// stops as soon as it is not, so it takes no longer than that drop may.
    ///
    /// It must change and move nothing: it is also called on pinned values, and on
    /// bitwise copies of a map's keys.
    #[doc(hidden)]
    #[inline]
    fn __fits_budget(&mut self, budget: &mut DropBudget) -> bool {
        self.__fields_fit(&mut budget.units)
    }

    /// The derive's way to `__fits_budget`. It cannot name `DropBudget`, since the module given
    /// to `#[trace(crate)]` may re-export only `Trace`, `Tracer` and `Shape`.
    #[doc(hidden)]
    #[inline]
    fn __fields_fit(&mut self, _units: &mut usize) -> bool {
        !std::mem::needs_drop::<Self>()
    }

    /// What `__fields_fit` calls for each field.
    #[doc(hidden)]
    #[inline]
    fn __fits_units(&mut self, units: &mut usize) -> bool {
        let mut budget = DropBudget::new(*units);
        let fits = !std::mem::needs_drop::<Self>() || self.__fits_budget(&mut budget);
        *units = budget.units();
        fits
    }

    /// [`describe_edges`](Trace::describe_edges) of the value's own type, which may be unsized.
    #[doc(hidden)]
    #[inline]
    fn __describer(&self) -> fn(&mut Shape) {
        Shape::unknown
    }
}

/// Code that runs when a value has become garbage, while all it reaches is intact.
///
/// Mark the type `#[trace(finalize)]`. The finalizer runs once, on the
/// collector thread, before any destructor of the value's cycle. It may
/// resurrect what it reaches by storing a handle; the cycle is then tested
/// again, and finalizers that have run do not run a second time. Weak pointers
/// upgrade until the value is condemned, so another thread may get a handle
/// once the finalizer has begun.
///
/// The last drop of an [`eager::Arc`](crate::eager::Arc) runs it on the dropping thread,
/// just before the destructor. Upgrades of that object fail by then.
///
/// It runs for the value in a `Gc` and for that value's parts, but not for
/// parts behind a lock, which the collector would have to hold meanwhile. Write
/// `Gc<Connection>` with a `Mutex` inside, not `Gc<Mutex<Connection>>`.
///
/// ```
/// use recycler::{Finalize, Gc, Trace};
/// use std::sync::{Mutex, OnceLock};
///
/// static LOG: Mutex<Vec<String>> = Mutex::new(Vec::new());
///
/// #[derive(Trace)]
/// #[trace(finalize)]
/// struct Peer { name: String, other: OnceLock<Gc<Peer>> }
///
/// impl Finalize for Peer {
///     fn finalize(&self) {
///         // A destructor could not read its peer; a finalizer can.
///         LOG.lock().unwrap().extend(self.other.get().map(|peer| peer.name.clone()));
///     }
/// }
///
/// let a = Gc::new(Peer { name: "a".into(), other: OnceLock::new() });
/// let b = Gc::new(Peer { name: "b".into(), other: OnceLock::from(a.clone()) });
/// a.other.get_or_init(|| b);
/// drop(a);
/// recycler::collect();
/// assert_eq!(LOG.lock().unwrap().len(), 2);
/// ```
#[diagnostic::on_unimplemented(
    note = "`#[trace(finalize)]` needs `impl recycler::Finalize for {Self}`"
)]
pub trait Finalize {
    /// Called once, before the value is condemned.
    fn finalize(&self);
}
