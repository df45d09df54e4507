//! `Serialize` and `Deserialize`, in the format that serde's `rc` feature gives `Arc` and its `Weak`.

use std::any::type_name;
use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::mem::ManuallyDrop;

use ::serde::ser::Error;
use ::serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Gc, Weak, eager};
use crate::platform::system;
use crate::trace::Trace;

/// Left for what lies between two handles, unless that is over a quarter of the stack.
const STACK_RESERVE: usize = 128 << 10;
/// Where the system does not say how large the stack is.
const BLIND_ALLOWANCE: usize = 512 << 10;

/// It has no destructor, so it stays usable while other thread-locals are dropped.
struct Path {
    /// The objects that this thread is serializing. Unallocated while there are none.
    addresses: RefCell<ManuallyDrop<BTreeSet<usize>>>,
    /// The lowest address on the stack at which another may begin.
    floor: Cell<usize>,
    /// The ends of the thread's stack, once asked for.
    stack: Cell<Option<(usize, usize)>>,
}

thread_local! {
    static PATH: Path = const {
        Path { addresses: RefCell::new(ManuallyDrop::new(BTreeSet::new())), floor: Cell::new(0), stack: Cell::new(None) }
    };
}

impl Path {
    fn floor_below(&self, here: usize) -> usize {
        let (low, high) = self.stack.get().unwrap_or_else(|| {
            system::stack_of_this_thread().map_or((0, 0), |stack| (stack.start, stack.end))
        });
        self.stack.set(Some((low, high)));
        if (low..high).contains(&here) {
            low + STACK_RESERVE.min((here - low) / 4)
        } else {
            here.saturating_sub(BLIND_ALLOWANCE)
        }
    }
}

enum Refusal {
    Cycle,
    /// A long cycle fills the stack before it comes round.
    TooDeep,
    Dead,
}

impl Refusal {
    #[cold]
    fn explain<E: Error>(self, name: &str) -> E {
        E::custom(match self {
            Self::Cycle => format!(
                "cannot serialize a cycle: a `{name}` leads back to itself; \
                 mark a field on the way `#[serde(skip)]`"
            ),
            Self::TooDeep => format!(
                "cannot serialize a `{name}`: it is on a long cycle, \
                 or on a chain that is too deep for this thread's stack"
            ),
            Self::Dead => format!("cannot serialize a `{name}` whose cycle is dead"),
        })
    }
}

/// Keeps an object's address on the path.
struct Visit(usize);

impl Visit {
    #[inline(never)]
    fn begin(address: usize) -> Result<Self, Refusal> {
        let here = (&raw const address).addr();
        PATH.with(|path| {
            let mut addresses = path.addresses.borrow_mut();
            if addresses.is_empty() {
                path.floor.set(path.floor_below(here));
            } else if (path.floor.get().checked_sub(here)).is_some_and(|past| past < STACK_RESERVE)
            {
                // Any further below is another stack, such as one that the serializer has grown.
                return Err(Refusal::TooDeep);
            }
            (addresses.insert(address).then(|| Self(address))).ok_or(Refusal::Cycle)
        })
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        PATH.with(|path| {
            let mut addresses = path.addresses.borrow_mut();
            addresses.remove(&self.0);
            if addresses.is_empty() {
                addresses.clear();
            }
        });
    }
}

/// `value` is what a handle's `try_deref` gave.
fn serialize<T: Serialize + ?Sized, S: Serializer>(
    value: Option<&T>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let refuse = |refusal: Refusal| refusal.explain::<S::Error>(type_name::<T>());
    let value = value.ok_or(Refusal::Dead).map_err(refuse)?;
    let _visit = Visit::begin(std::ptr::from_ref(value).addr()).map_err(refuse)?;
    value.serialize(serializer)
}

macro_rules! serde_traits {
    ($handle:ty, $weak:ty) => {
        /// Writes the value, once for each handle. A cycle is an error.
        ///
        /// Begin at a handle: a cycle that leads back into a `Mutex` which the caller's own
        /// `&T` has locked waits for that lock before any handle has come twice.
        impl<T: Serialize + ?Sized> Serialize for $handle {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serialize(Self::try_deref(self), serializer)
            }
        }

        /// Makes a new object, so handles that shared one no longer do.
        impl<'de, T: Trace + Send + Sync + ?Sized + 'static> Deserialize<'de> for $handle
        where
            Box<T>: Deserialize<'de>,
        {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Box::<T>::deserialize(deserializer).map(<Self as From<Box<T>>>::from)
            }
        }

        /// Writes what an upgrade gives, as an `Option`.
        impl<T: Serialize + ?Sized> Serialize for $weak {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.upgrade().serialize(serializer)
            }
        }

        /// Reads an `Option`, and points to nothing.
        impl<'de, T: Deserialize<'de>> Deserialize<'de> for $weak {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Option::<T>::deserialize(deserializer).map(|_| Self::new())
            }
        }
    };
}

serde_traits!(Gc<T>, Weak<T>);
serde_traits!(eager::Arc<T>, eager::Weak<T>);
