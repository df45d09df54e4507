//! The bounds that the derive infers.

use std::borrow::Cow;
use std::collections::HashMap;
use std::hash::{BuildHasher, DefaultHasher};
use std::marker::PhantomData;
use std::sync::{Arc, Mutex};

use recycler::{AtomicGc, Gc, Trace, Weak};

use crate::support::{Link, Untraceable};

#[derive(Trace)]
struct Everything<'a, T: Clone = u8, const N: usize = 1>
where
    T: Send,
{
    name: &'a str,
    note: Cow<'a, str>,
    items: [(T, u8); N],
}

#[derive(Trace)]
enum List<T> {
    Nil,
    Cons(T, Box<List<T>>),
}

#[derive(Trace)]
struct Forest<T>(Vec<Tree<T>>);

#[derive(Trace)]
struct Tree<T>(Option<T>, Forest<T>);

#[derive(Trace)]
struct Even<T>(Mutex<Option<Gc<Odd<T>>>>);

#[derive(Trace)]
struct Odd<T>(T, Gc<Even<T>>);

#[derive(Trace)]
struct Slot<T>(AtomicGc<T>);

/// No field needs `T: Trace`.
#[derive(Trace)]
struct Tagged<T> {
    link: Link,
    tag: PhantomData<T>,
    shared: Arc<T>,
    foreign: recycler::Untraced<T>,
    _make: fn() -> T,
    other: Option<(Gc<T>, Weak<T>)>,
    children: Vec<Tagged<T>>,
    #[trace(skip)]
    _skipped: T,
}

trait Schema {
    type Row;
}

impl Schema for Untraceable {
    type Row = Link;
}

#[derive(Trace)]
struct Table<S: Schema> {
    first: S::Row,
    rest: Vec<<S as Schema>::Row>,
}

#[derive(Trace)]
struct Index<V, S>(HashMap<u8, V, S>);

impl BuildHasher for Untraceable {
    type Hasher = DefaultHasher;

    fn build_hasher(&self) -> DefaultHasher {
        DefaultHasher::new()
    }
}

#[derive(Trace)]
struct MaybeOwned<B: ToOwned + ?Sized + 'static>(Cow<'static, B>);

#[derive(Trace)]
struct Id<T>(PhantomData<T>);

/// The derive cannot see that `Id` needs nothing of `K`.
#[derive(Trace)]
#[trace(bound = "V: Trace")]
struct Entry<K, V>(Id<K>, V);

#[derive(Trace)]
#[trace(bound = "")]
struct Keyed<K>(Id<K>, Link);

const WIDTH: usize = 2;

#[derive(Trace)]
struct Row<T, const N: usize>([T; N]);

/// `WIDTH` and `N` read like types, and are none.
#[derive(Trace)]
struct Rows<const N: usize>(Row<Link, WIDTH>, Row<Link, N>, Row<Link, { WIDTH - 1 }>);

macro_rules! many {
    ($element:ty) => { Vec<$element> };
}

#[derive(Trace)]
struct ByMacro<T>(many!(T));

macro_rules! declare {
    ($name:ident<$parameter:ident>($field:ty)) => {
        #[derive(Trace)]
        struct $name<$parameter>($field);
    };
}

declare!(Declared<T>(Option<T>));

collected! {
    every_kind_of_parameter: |link| Everything { name: "", note: "".into(), items: [(link, 0)] };
    recursive: |link| List::Cons(link.clone(), Box::new(List::Cons(link, Box::new(List::Nil))));
    mutually_recursive: |link| Tree(None, Forest(vec![Tree(Some(link), Forest(Vec::new()))]));
    mutually_recursive_through_handles: |link| {
        let even = Gc::new(Even(Mutex::new(None)));
        *even.0.lock().unwrap() = Some(Gc::new(Odd(link, even.clone())));
        even
    };
    parameter_that_is_never_traced: |link| Tagged {
        link,
        tag: PhantomData,
        shared: Arc::new(Untraceable),
        foreign: Untraceable.into(),
        _make: || Untraceable,
        other: None,
        children: Vec::new(),
        _skipped: Untraceable,
    };
    parameter_in_a_slot: |link| Slot(AtomicGc::new(Some(link)));
    associated_types: |link| Table::<Untraceable> { first: link.clone(), rest: vec![link] };
    hasher_parameter: |link| Index::<_, Untraceable>(HashMap::from_iter([(0, link)]));
    borrowed_form_parameter: |link| MaybeOwned::<[Link]>(vec![link].into());
    explicit_bound: |link| Entry::<Untraceable, _>(Id(PhantomData), link);
    empty_bound: |link| Keyed::<Untraceable>(Id(PhantomData), link);
    constant_arguments: |link| Rows(Row([link.clone(), link.clone()]), Row([]), Row([link]));
    type_written_by_a_macro: |link| ByMacro(vec![link]);
    struct_written_by_a_macro: |link| Declared(Some(link));
}
