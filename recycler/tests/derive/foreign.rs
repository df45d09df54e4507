//! The containers of other crates. Each module needs the feature of its name.

#[cfg(any(feature = "parking_lot", feature = "tokio"))]
macro_rules! lock_tests {
    ($($name:ident: $($lock:ident)::+, $hold:ident;)+) => {$(
        mod $name {
            use recycler::{Gc, is_acyclic};

            type Lock<T> = ::$($lock)::+<T>;

            collected! {
                cycle: Lock::new;
                unsized_contents: |link| Box::new(Lock::new([link])) as Box<Lock<[_]>>;
            }

            leaked! {
                held_for_ever: |link| {
                    let lock = Lock::new(link);
                    let hold = || std::mem::forget(lock.$hold());
                    std::thread::scope(|scope| { scope.spawn(hold); });
                    lock
                };
            }

            #[test]
            fn is_a_mutable_edge() {
                #[derive(recycler::Trace)]
                struct Node(Lock<Option<Gc<Node>>>);

                assert!(!is_acyclic::<Node>());
                assert!(is_acyclic::<Lock<Gc<u8>>>());
            }
        }
    )+};
}

#[cfg(feature = "parking_lot")]
mod parking_lot {
    lock_tests! {
        mutex: parking_lot::Mutex, lock;
        fair_mutex: parking_lot::FairMutex, lock;
        reentrant_mutex: parking_lot::ReentrantMutex, lock;
        rw_lock: parking_lot::RwLock, write;
        recursive_rw_lock: parking_lot::RecursiveRwLock, write;
        mutex_0_12: parking_lot_0_12::Mutex, lock;
        rw_lock_0_12: parking_lot_0_12::RwLock, write;
    }
}

#[cfg(feature = "tokio")]
mod tokio {
    use tokio::sync::{OnceCell, mpsc};

    lock_tests! {
        mutex: tokio::sync::Mutex, try_lock;
        rw_lock: tokio::sync::RwLock, try_write;
    }

    collected! { once_cell: OnceCell::from; }

    leaked! {
        message_in_transit_is_a_root: |link| {
            let (sender, receiver) = mpsc::unbounded_channel();
            assert!(sender.send(link).is_ok());
            (sender, receiver)
        };
    }
}

#[cfg(any(feature = "indexmap", feature = "hashbrown", feature = "dashmap"))]
macro_rules! table_tests {
    ($name:ident: $krate:ident::{$map:ident, $set:ident}) => {
        mod $name {
            use std::hash::RandomState;

            use ::$krate::{$map, $set};

            use crate::support::Key;

            collected! {
                key: |link| $map::<_, _, RandomState>::from_iter([(Key::new(link), 0)]);
                values: |link| $map::<_, _, RandomState>::from_iter((0..100).map(|key| (key, link.clone())));
                set: |link| $set::<_, RandomState>::from_iter([Key::new(link)]);
            }
        }
    };
}

#[cfg(feature = "indexmap")]
table_tests!(indexmap: indexmap::{IndexMap, IndexSet});

#[cfg(feature = "hashbrown")]
mod hashbrown {
    table_tests!(v0_15: hashbrown_0_15::{HashMap, HashSet});
    table_tests!(v0_16: hashbrown_0_16::{HashMap, HashSet});
    table_tests!(v0_17: hashbrown::{HashMap, HashSet});

    collected! {
        table: |link| {
            let mut table = hashbrown::HashTable::new();
            table.insert_unique(0, link, |_| 0);
            table
        };
    }
}

#[cfg(feature = "dashmap")]
mod dashmap {
    use dashmap::DashMap;
    use recycler::{Gc, Trace, is_acyclic};

    table_tests!(entries: dashmap::{DashMap, DashSet});

    leaked! {
        shard_held_for_ever: |link| {
            let mut map = DashMap::<_, _>::from_iter([(0, link)]);
            std::mem::forget(map.get_mut(&0));
            assert!(map.external_bytes() > 0);
            map
        };
    }

    #[test]
    fn is_a_mutable_edge() {
        #[derive(Trace)]
        struct Node(DashMap<u8, Gc<Node>>);

        assert!(!is_acyclic::<Node>());
        assert!(is_acyclic::<DashMap<u8, Gc<u8>>>());
    }
}

#[cfg(feature = "smallvec")]
mod smallvec {
    use recycler::Trace;
    use smallvec::SmallVec;

    collected! {
        inline: |link| SmallVec::<[_; 2]>::from_elem(link, 2);
        spilled: |link| SmallVec::<[_; 2]>::from_elem(link, 3);
    }

    #[test]
    fn only_spilled_elements_are_external() {
        assert_eq!(SmallVec::<[u32; 4]>::new().external_bytes(), 0);
        assert_eq!(
            SmallVec::<[u32; 4]>::with_capacity(100).external_bytes(),
            400
        );
    }
}

#[cfg(feature = "bytes")]
mod bytes {
    use bytes::{Bytes, BytesMut};
    use recycler::Trace;

    use crate::support::Link;

    struct Owner {
        _link: Link,
    }

    impl AsRef<[u8]> for Owner {
        fn as_ref(&self) -> &[u8] {
            b"owned"
        }
    }

    leaked! { owner_is_a_root: |link| Bytes::from_owner(Owner { _link: link }); }

    #[test]
    fn only_unshared_bytes_are_external() {
        let mut bytes = Bytes::from(vec![0; 100]);
        assert_eq!(bytes.external_bytes(), 100);
        assert_eq!(bytes.clone().external_bytes(), 0);
        assert_eq!(BytesMut::with_capacity(64).external_bytes(), 64);
    }
}
