//! A value that was changed through a supertype's handle is never used as its first type.

use std::any::{Any, TypeId};
use std::cell::Cell;
use std::sync::Mutex;

use recycler::eager::Arc;
use recycler::{Finalize, Trace, coerce, collect};

use crate::support::{Log, NOTHING, without_leaks};

type General = for<'a> fn(&'a u8);
type Special = fn(&'static u8);

const AS_GENERAL: u32 = 1;
const AS_SPECIAL: u32 = 2;
const FINALIZED: u32 = 10;

/// Logs which type's code runs on it. That of `General` could call `function` with a short borrow.
#[derive(Trace)]
#[trace(finalize)]
struct Holder<F: 'static> {
    #[trace(skip)]
    function: F,
    next: Mutex<Option<Arc<dyn Any + Send + Sync>>>,
    log: Log,
}

impl<F> Holder<F> {
    fn note(&self, offset: u32) {
        let is_general = TypeId::of::<F>() == TypeId::of::<General>();
        self.log
            .note(offset + if is_general { AS_GENERAL } else { AS_SPECIAL });
    }
}

impl<F> Finalize for Holder<F> {
    fn finalize(&self) {
        self.note(FINALIZED);
    }
}

impl<F> Drop for Holder<F> {
    fn drop(&mut self) {
        self.note(0);
    }
}

trait Settable: Any + Send + Sync {
    fn set(&mut self, function: Special);
}

impl Settable for Holder<Special> {
    fn set(&mut self, function: Special) {
        self.function = function;
    }
}

fn general(log: &Log) -> Arc<Holder<General>> {
    Arc::new(Holder {
        function: |_| (),
        next: Mutex::default(),
        log: log.clone(),
    })
}

type Changed = Arc<Holder<Special>>;

/// Each way to store a `Special` in what was made as a `General`.
const CHANGES: [fn(Changed) -> Changed; 4] = [
    |mut holder| {
        // This must not make the supertype count as a view of the type.
        drop(coerce!(general(&Log::default()) => Holder<Special>));
        Arc::get_mut(&mut holder).unwrap().set(|_| ());
        holder
    },
    |mut holder| {
        Arc::get_mut(&mut holder).unwrap().set(|_| ());
        holder
    },
    |holder| {
        let mut settable = coerce!(holder => dyn Settable);
        Arc::get_mut(&mut settable).unwrap().set(|_| ());
        coerce!(settable => dyn Any + Send + Sync)
            .downcast()
            .unwrap()
    },
    |holder| {
        let mut settable = coerce!(Arc::downgrade(&holder) => dyn Settable)
            .upgrade()
            .unwrap();
        drop(holder);
        Arc::get_mut(&mut settable).unwrap().set(|_| ());
        coerce!(settable => dyn Any + Send + Sync)
            .downcast()
            .unwrap()
    },
];

#[test]
fn its_last_handle_drops_it_as_the_supertype() {
    for change in CHANGES {
        without_leaks(|| {
            let log = Log::default();
            drop(change(general(&log)));
            assert_eq!(log.here(), [AS_SPECIAL]);

            let owner = general(&Log::default());
            let owned = (owner.clone(), change(general(&log)));
            *owner.next.lock().unwrap() = Some(coerce!(Arc::new(owned) => _));
            drop(owner);
            collect();
            assert_eq!(log.elsewhere(), [AS_SPECIAL]);
        });
    }
}

#[test]
fn a_cycle_through_it_is_left_alone() {
    for change in CHANGES {
        without_leaks(|| {
            let log = Log::default();
            let holder = change(general(&log));
            *holder.next.lock().unwrap() = Some(coerce!(holder.clone() => _));
            let weak = Arc::downgrade(&holder);
            drop(holder);
            collect();
            assert_eq!(log.elsewhere(), NOTHING);
            let next = weak.upgrade().unwrap().next.lock().unwrap().take();
            drop(next);
            assert_eq!(log.here(), [AS_SPECIAL]);
        });
    }
}

#[test]
fn a_cycle_through_one_that_was_changed_as_its_own_type_is_collected() {
    without_leaks(|| {
        let log = Log::default();
        let mut holder = general(&log);
        Arc::get_mut(&mut holder).unwrap().function = |_| ();
        let mut any = coerce!(holder => dyn Any + Send + Sync);
        assert!(Arc::get_mut(&mut any).is_some());
        let holder = any.clone().downcast::<Holder<General>>().unwrap();
        *holder.next.lock().unwrap() = Some(any);
        drop(holder);
        collect();
        assert_eq!(log.elsewhere(), [AS_GENERAL, FINALIZED + AS_GENERAL]);
    });
}

/// Has the compiler settle both ends of a `coerce!` late, when it lets it go to a supertype too.
fn unsize_to_the_supertype(array: Arc<[Holder<General>; 1]>) -> Arc<[Holder<Special>]> {
    trait Then {
        type Next;
    }
    impl<T> Then for Option<T> {
        type Next = T;
    }
    type Slot<T> = Cell<Option<T>>;
    type Late<T> = Option<Option<T>>;
    fn follows<A: Then<Next = B>, B>(_: &Slot<A>, _: &Slot<B>) {}
    fn pair<A, B>(_: &Slot<A>, _: &Slot<B>) -> Slot<(A, B)> {
        Slot::new(None)
    }

    let mut array = Some(array);
    let source = Slot::<Arc<[Holder<_>; 1]>>::new(None);
    let target = Slot::<Arc<[Holder<_>]>>::new(None);
    for is_filled in [false, true] {
        if is_filled {
            target.set(Some(coerce!(source.take().unwrap() => [Holder<_>])));
        } else {
            let (later, latest) = (Slot::new(None), Slot::new(None));
            follows(&later, &source);
            follows(&latest, &later);
            let ends = pair(&target, &latest);
            type Ends = (Arc<[Holder<Special>]>, Late<Arc<[Holder<General>; 1]>>);
            let _: Slot<Ends> = ends;
            source.set(array.take());
        }
    }
    target.take().unwrap()
}

#[test]
fn unsizing_does_not_vouch_for_a_supertype() {
    without_leaks(|| {
        let log = Log::default();
        let holder = Arc::into_inner(general(&log)).unwrap();
        let mut slice = unsize_to_the_supertype(Arc::new([holder]));
        Arc::get_mut(&mut slice).unwrap()[0].set(|_| ());
        drop(recycler::Gc::new(slice));
        collect();
        assert_eq!(log.elsewhere(), [AS_SPECIAL]);
    });
}
