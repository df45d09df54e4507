//! Which types count as plain. A wrong "yes" runs a destructor where none may run.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::marker::PhantomData;
use std::sync::{Arc, LazyLock, Mutex, OnceLock, RwLock, Weak};

use crate::trace::infer;
use crate::{Finalize, Gc, Trace};

fn is_plain<T: Trace>() -> bool {
    infer(typeid::of::<T>(), T::describe_edges).plain
}

#[derive(Clone, Trace)]
struct Destructor;

impl Drop for Destructor {
    fn drop(&mut self) {}
}

/// Checks that each field type is plain around a `u8`, and not around a `Destructor`.
macro_rules! assert_as_plain_as_part {
    ($($field:ty),* $(,)?) => {$({
        {
            type Part = u8;
            #[derive(Trace)]
            struct Holder($field);
            assert!(is_plain::<Holder>(), stringify!($field));
        }
        {
            type Part = Destructor;
            #[derive(Trace)]
            struct Holder($field);
            assert!(!is_plain::<Holder>(), stringify!($field));
        }
    })*};
}

#[test]
fn a_container_is_as_plain_as_its_parts() {
    assert_as_plain_as_part!(
        Part,
        Option<(String, [Part; 2])>,
        Result<u8, Part>,
        Box<Part>,
        Box<[Part]>,
        Cow<'static, [Part]>,
        Vec<Part>,
        BTreeMap<Part, u8>,
        HashMap<u8, Part>,
        HashMap<u8, u8, Part>,
        Mutex<Part>,
        RwLock<Part>,
        OnceLock<Part>,
        LazyLock<Part>,
    );
}

#[test]
fn what_is_not_owned_does_not_matter() {
    assert!(is_plain::<Gc<Destructor>>());
    assert!(is_plain::<(&'static Destructor, PhantomData<Destructor>)>());
}

#[test]
fn a_recursive_type_can_be_plain() {
    #[derive(Trace)]
    struct Node(Mutex<Vec<Gc<Node>>>, Option<Box<Node>>);

    assert!(is_plain::<Node>());
}

#[test]
fn shared_owners_and_trait_objects_are_not() {
    #[derive(Trace)]
    struct Erased(Box<dyn Trace>);

    assert!(!is_plain::<Arc<u8>>());
    assert!(!is_plain::<Weak<u8>>());
    assert!(!is_plain::<Erased>());
}

#[test]
fn a_skipped_field_must_have_no_drop_glue() {
    #[derive(Trace)]
    struct Skips<T> {
        #[trace(skip)]
        _field: T,
    }

    assert!(is_plain::<Skips<u8>>());
    assert!(!is_plain::<Skips<Gc<u8>>>());
}

#[test]
fn acyclic_hides_no_destructor() {
    #[derive(Trace)]
    #[trace(acyclic)]
    struct Declared(Destructor);

    assert!(!is_plain::<Declared>());
}

#[test]
fn a_finalizer_is_not_plain() {
    #[derive(Trace)]
    #[trace(finalize)]
    struct Finalized;

    impl Finalize for Finalized {
        fn finalize(&self) {}
    }

    assert!(!is_plain::<Vec<Finalized>>());
}

#[test]
fn a_generic_destructor_is_found() {
    #[derive(Trace)]
    struct Guard<'a, T: Clone, const N: usize>(&'a str, [T; N]);

    impl<T: Clone, const N: usize> Drop for Guard<'_, T, N> {
        fn drop(&mut self) {}
    }

    assert!(!is_plain::<Guard<'static, u8, 1>>());
}

#[test]
fn a_bound_cannot_hide_a_destructor() {
    trait Blanket {
        type Output;
    }

    impl<T> Blanket for T {
        type Output = u8;
    }

    // Under `T: Blanket` the compiler no longer knows that `Output` is `u8`.
    #[derive(Trace)]
    #[trace(bound = "T: Blanket")]
    struct Hidden<T>(PhantomData<T>);

    impl<T: Blanket<Output = u8>> Drop for Hidden<T> {
        fn drop(&mut self) {}
    }

    #[derive(Trace)]
    #[trace(bound = "T: Blanket")]
    struct Twin<T>(PhantomData<T>);

    assert!(!is_plain::<Hidden<()>>());
    assert!(is_plain::<Twin<()>>());
}

#[test]
fn an_inferred_bound_cannot_hide_a_destructor() {
    trait Byte {
        type Is;
    }
    trait Indirect {
        type Is;
    }
    trait Any {}

    impl<T> Byte for T {
        type Is = u8;
    }
    impl<T: Byte<Is = U>, U> Indirect for T {
        type Is = U;
    }
    // Given `Cow<T>: Trace`, the compiler takes `U` for `T`, and then finds no impl.
    impl<T: Indirect<Is = U>, U: Clone + 'static> Any for T where Cow<'static, U>: Trace {}

    #[derive(Trace)]
    struct Hidden<T: Clone + 'static>(Cow<'static, T>);

    impl<T: Clone + Any + 'static> Drop for Hidden<T> {
        fn drop(&mut self) {}
    }

    assert!(!is_plain::<Hidden<u32>>());
}

/// Inside an impl of `Trace`, that trait's `external_bytes` is found first.
mod type_that_depends_on_its_place {
    #[derive(crate::Trace)]
    struct Outer;
    struct Inner;

    impl std::ops::Deref for Outer {
        type Target = Inner;

        fn deref(&self) -> &Inner {
            &Inner
        }
    }

    impl Inner {
        fn external_bytes(&self) {}
    }

    const fn returns_unit<R>(_: fn() -> R) -> bool {
        size_of::<R>() == 0
    }

    struct If<const YES: bool>;
    trait Choose {
        type Is;
    }
    impl Choose for If<true> {
        type Is = super::Destructor;
    }
    impl Choose for If<false> {
        type Is = ();
    }

    #[derive(crate::Trace)]
    struct Skips(#[trace(skip)] <If<{ returns_unit(|| Outer.external_bytes()) }> as Choose>::Is);

    #[derive(crate::Trace)]
    enum Traces {
        _It(<If<{ returns_unit(|| Outer.external_bytes()) }> as Choose>::Is),
    }

    #[test]
    fn is_taken_from_the_field() {
        assert!(!super::is_plain::<Skips>());
        assert!(!super::is_plain::<Traces>());
    }
}

#[test]
fn an_untraced_type_is_plain_only_without_drop_glue() {
    #[derive(Trace)]
    #[trace(skip)]
    struct Whole<T>(T);

    assert!(is_plain::<(Whole<u8>, crate::Untraced<u8>)>());
    assert!(!is_plain::<Whole<String>>());
    assert!(!is_plain::<crate::Untraced<String>>());
    assert!(!is_plain::<std::io::BufWriter<Vec<u8>>>());
}

#[test]
fn a_trait_in_scope_cannot_hide_a_destructor() {
    trait Intercept: Sized {
        fn __learn(self) {}
        fn __field<F>(self, _: F) {}
        fn __skipped<F>(self, _: F) {}
    }

    impl<T> Intercept for T {}

    #[derive(Trace)]
    struct Tail<T: ?Sized>(T);
    #[derive(Trace)]
    struct Skips {
        #[trace(skip)]
        _field: Destructor,
    }

    assert!(!is_plain::<Tail<Destructor>>());
    assert!(!is_plain::<Skips>());
}

#[cfg(feature = "bytes")]
#[test]
fn foreign_bytes_may_have_an_owner() {
    assert!(!is_plain::<bytes::Bytes>());
    assert!(is_plain::<bytes::BytesMut>());
}

#[cfg(all(
    feature = "dashmap",
    feature = "hashbrown",
    feature = "indexmap",
    feature = "parking_lot",
    feature = "smallvec"
))]
#[test]
fn foreign_containers_are_as_plain_as_their_parts() {
    assert_as_plain_as_part!(
        dashmap::DashMap<u8, Part>,
        hashbrown::HashMap<u8, Part, ()>,
        hashbrown::HashSet<u8, Part>,
        indexmap::IndexMap<Part, u8, ()>,
        indexmap::IndexSet<u8, Part>,
        parking_lot::Mutex<Part>,
        smallvec::SmallVec<[Part; 1]>,
    );
}
