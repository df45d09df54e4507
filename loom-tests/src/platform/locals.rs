//! Thread-locals that end as the standard ones do.
//!
//! Loom's take no `const` block, all become unreadable at once, even those without
//! a destructor, and are dropped after `join` has returned.

use std::cell::{Cell, RefCell, UnsafeCell};
use std::mem::{ManuallyDrop, needs_drop};

macro_rules! modelled_thread_local {
    ($($(#[$attribute:meta])* $visibility:vis static $name:ident: $type:ty = $value:expr;)*) => {$(
        $(#[$attribute])*
        $visibility static $name: $crate::platform::LocalKey<$type> = {
            loom::thread_local!(static SLOT: $crate::platform::Slot<$type> = $crate::platform::Slot::new($value));
            $crate::platform::LocalKey(&SLOT)
        };
    )*};
}
pub(crate) use modelled_thread_local;

loom::thread_local! {
    static DESTRUCTORS: RefCell<Vec<Box<dyn FnOnce()>>> = RefCell::default();
}

/// Ends the calling thread's thread-locals, newest first. What the thread does
/// afterwards, it does as if in the destructor of an older one.
pub fn run_thread_local_destructors() {
    while let Some(destructor) = DESTRUCTORS.with(|list| list.borrow_mut().pop()) {
        destructor();
    }
}

#[derive(Clone, Copy)]
enum Life {
    Unused,
    Alive,
    Destroyed,
}

pub(crate) struct Slot<T> {
    value: UnsafeCell<ManuallyDrop<T>>,
    life: Cell<Life>,
}

impl<T> Slot<T> {
    pub(crate) fn new(value: T) -> Self {
        Self {
            value: UnsafeCell::new(ManuallyDrop::new(value)),
            life: Cell::new(if needs_drop::<T>() {
                Life::Unused
            } else {
                Life::Alive
            }),
        }
    }

    fn destroy(&self) {
        self.life.set(Life::Destroyed);
        // SAFETY: this runs once, outside any `with`, and later ones are refused.
        unsafe { ManuallyDrop::drop(&mut *self.value.get()) }
    }
}

#[derive(Debug)]
pub(crate) struct Destroyed;

pub(crate) struct LocalKey<T: 'static>(pub(crate) &'static loom::thread::LocalKey<Slot<T>>);

impl<T> LocalKey<T> {
    pub(crate) fn with<R>(&'static self, work: impl FnOnce(&T) -> R) -> R {
        self.try_with(work).expect("the thread-local is alive")
    }

    pub(crate) fn try_with<R>(&'static self, work: impl FnOnce(&T) -> R) -> Result<R, Destroyed> {
        self.0.with(|slot| {
            match slot.life.get() {
                Life::Destroyed => return Err(Destroyed),
                Life::Alive => {}
                Life::Unused => {
                    slot.life.set(Life::Alive);
                    let destructor = Box::new(|| self.0.with(Slot::destroy));
                    DESTRUCTORS.with(|list| list.borrow_mut().push(destructor));
                }
            }
            // SAFETY: it is alive, and only `destroy` borrows it mutably.
            Ok(work(unsafe { &*slot.value.get() }))
        })
    }
}
