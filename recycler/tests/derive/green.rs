//! Which types are inferred to be green.

use std::collections::{BTreeMap, HashMap};
use std::marker::PhantomData;
use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, LazyLock, Mutex, OnceLock, RwLock};

use recycler::{AtomicGc, Gc, Trace, is_acyclic};

use crate::support::Part;

#[derive(Trace)]
struct Leaf(String, Mutex<u64>);

#[test]
fn types_without_handles() {
    assert!(is_acyclic::<u8>());
    assert!(is_acyclic::<Leaf>());
    assert!(is_acyclic::<Mutex<HashMap<String, Vec<AtomicU64>>>>());
    assert!(is_acyclic::<(Box<str>, Box<Path>, Box<[u8]>)>());
}

#[test]
fn immutable_recursive_types() {
    #[derive(Trace)]
    enum Json {
        _Text(Gc<str>),
        _Array(Gc<[Json]>),
        _Object(BTreeMap<String, Gc<Json>>),
    }
    #[derive(Trace)]
    struct List<T>(T, Option<Gc<List<T>>>);
    #[derive(Trace)]
    struct Statement(Vec<Gc<Expression>>);
    #[derive(Trace)]
    struct Expression(Option<Box<Statement>>, Option<Gc<Self>>);

    assert!(is_acyclic::<Json>());
    assert!(is_acyclic::<List<Leaf>>());
    assert!(is_acyclic::<Statement>());
    assert!(is_acyclic::<Expression>());
}

#[test]
fn each_mutable_edge_closes_a_cycle() {
    macro_rules! assert_cyclic {
        ($($field:ty),*) => {$({
            #[derive(Trace)]
            struct Node($field);
            assert!(!is_acyclic::<Node>(), stringify!($field));
        })*};
    }
    assert_cyclic!(
        Mutex<Option<Gc<Node>>>,
        RwLock<Vec<Gc<Node>>>,
        OnceLock<Gc<Node>>,
        AtomicGc<Node>,
        LazyLock<Gc<Node>>,
        Gc<Mutex<Option<Gc<Node>>>>,
        Box<[Mutex<Gc<Node>>]>,
        HashMap<u8, (u8, [Mutex<Gc<Node>>; 1])>,
        Gc<dyn Part>,
        Box<dyn Part>
    );
}

#[test]
fn an_immutable_member_of_a_cycle_is_not_green() {
    #[derive(Trace)]
    struct Environment(Mutex<Vec<Gc<Closure>>>);
    #[derive(Trace)]
    struct Closure(Gc<Environment>);
    #[derive(Trace)]
    struct Program(Mutex<Gc<Environment>>);

    assert!(!is_acyclic::<Environment>());
    assert!(!is_acyclic::<Closure>());
    assert!(is_acyclic::<Program>(), "it only points into the cycle");
}

#[test]
fn the_answer_depends_on_the_type_arguments() {
    #[derive(Trace)]
    struct Slot<T>(Mutex<Option<T>>);
    #[derive(Trace)]
    struct Knot(Gc<Slot<Knot>>);

    assert!(is_acyclic::<Slot<Gc<u8>>>());
    assert!(!is_acyclic::<Slot<Knot>>());
}

#[test]
fn untraced_edges_do_not_count() {
    #[derive(Trace)]
    struct Shared(Arc<Mutex<Gc<Shared>>>);
    #[derive(Trace)]
    struct Skipped {
        #[trace(skip)]
        _next: Mutex<Gc<Skipped>>,
    }
    #[derive(Trace)]
    #[trace(acyclic)]
    struct Declared(Mutex<Gc<dyn Part>>);

    assert!(is_acyclic::<Shared>());
    assert!(is_acyclic::<Skipped>());
    assert!(is_acyclic::<Declared>());
}

#[test]
fn a_target_is_found_however_it_is_written() {
    type Ref<T> = Gc<T>;
    type Optional = Option<Gc<Leaf>>;
    type Table<T> = RwLock<HashMap<String, Vec<Ref<T>>>>;

    macro_rules! assert_green {
        ($($field:ty),*) => {$({
            #[derive(Trace)]
            struct Holder($field);
            assert!(is_acyclic::<Holder>(), stringify!($field));
        })*};
    }
    assert_green!(
        Gc<Leaf>,
        recycler::Gc<Box<Leaf>>,
        Mutex<(u8, [Gc<[Leaf]>; 2])>,
        Ref<Leaf>,
        Ref<[Leaf]>,
        BTreeMap<Ref<Leaf>, u8>,
        Optional,
        Vec<Optional>,
        Table<Leaf>
    );
}

#[test]
fn a_parameter_behind_a_handle_is_known_only_if_bounded() {
    #[derive(Trace)]
    struct Unbounded<T>(Gc<T>);
    #[derive(Trace)]
    struct Bounded<T: Trace>(Gc<T>);

    assert!(!is_acyclic::<Unbounded<Leaf>>());
    assert!(is_acyclic::<Bounded<Leaf>>());
}

#[test]
fn a_cycle_may_close_through_a_supertype() {
    #[derive(Trace)]
    struct Link<F: ?Sized, G: ?Sized + 'static>(PhantomData<F>, Mutex<Option<Gc<Link<G, G>>>>);
    #[derive(Trace)]
    struct Slot<F>(PhantomData<F>, Mutex<Option<Gc<[Slot<Narrow>]>>>);
    #[derive(Trace)]
    struct Outside(Mutex<Gc<Link<Narrow, Narrow>>>);
    type Narrow = fn(&'static str);

    assert!(!is_acyclic::<Link<fn(&str), Narrow>>());
    assert!(!is_acyclic::<Link<dyn Fn(&str), dyn Fn(&'static str)>>());
    assert!(!is_acyclic::<
        Link<for<'a, 'b> fn(&'a u8, &'b u8), for<'a> fn(&'a u8, &'a u8)>,
    >());
    assert!(!is_acyclic::<[Slot<fn(&str)>; 1]>());
    assert!(is_acyclic::<Link<u8, u16>>());
    assert!(is_acyclic::<Outside>());
}

#[test]
fn a_counted_pointer_named_arc_is_looked_through() {
    use recycler::Gc as Arc;

    type Children = Vec<Arc<Tree>>;
    #[derive(Trace)]
    struct Tree(Option<Arc<Tree>>, Arc<[Arc<Box<Leaf>>]>, Arc<Children>);
    #[derive(Trace)]
    struct Node(Arc<Mutex<Vec<Arc<Node>>>>);

    assert!(is_acyclic::<Tree>());
    assert!(!is_acyclic::<Node>());
}

#[test]
fn the_standard_arc_is_not() {
    #[derive(Trace)]
    struct Growing<T>(T, Option<Arc<Growing<(T, T)>>>);

    assert!(is_acyclic::<Growing<u8>>());
}
