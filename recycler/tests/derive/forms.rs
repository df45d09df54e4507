//! Every form of struct and enum, with and without `skip`.

// The derive writes an `unsafe impl`, which must not count against its user.
#![forbid(unsafe_code)]

use std::sync::Arc;

use recycler::{Gc, Trace, collect};

use crate::support::{Link, Part, Untraceable};

#[derive(Trace)]
struct Unit;

#[derive(Trace)]
enum Never {}

#[derive(Trace)]
struct Tuple(#[trace(skip)] Option<Link>, Option<Link>);

#[derive(Trace)]
struct Named {
    r#type: Option<Link>,
    #[trace(skip)]
    _skipped: Option<Link>,
    #[cfg(any())]
    absent: Untraceable,
}

#[derive(Trace)]
enum Forms {
    Unit,
    EmptyTuple(),
    EmptyNamed {},
    SkipFirst(#[trace(skip)] Untraceable, Link),
    SkipMiddle(Link, #[trace(skip)] Untraceable, Link),
    SkipLast(Link, #[trace(skip)] Untraceable),
    SkipOnly(#[trace(skip)] Link),
    SkipOneNamed {
        #[trace(skip)]
        skipped: Untraceable,
        traced: Link,
    },
    SkipAllNamed {
        #[trace(skip)]
        skipped: Link,
    },
}

#[derive(Trace)]
#[repr(u8)]
enum Discriminants {
    Holds(Link) = 7,
}

#[derive(Trace)]
struct Unsized<T: ?Sized> {
    head: Link,
    tail: T,
}

#[derive(Trace)]
struct Native {
    _call: fn(&Link, &mut [Link]) -> bool,
    state: Link,
}

#[derive(Trace)]
#[trace(acyclic)]
struct DeclaredAcyclic(std::sync::OnceLock<Gc<DeclaredAcyclic>>, Arc<()>);

#[derive(Trace)]
#[trace(skip)]
struct Opaque<T> {
    _parts: (T, Untraceable),
}

#[derive(Trace)]
#[trace(skip)]
union Bits {
    _integer: u32,
    _float: f32,
}

const WIDE: bool = true;

#[derive(Trace)]
struct Computed([Link; if WIDE { 1 } else { 2 }]);

#[derive(Trace)]
struct Guarded<T: ?Sized>(std::sync::RwLock<T>);

impl recycler::LockContents for dyn Part {}

collected! {
    computed_length: |link| Computed([link]);
    beside_skipped_types: |link| (Opaque { _parts: (Untraceable, Untraceable) }, Bits { _integer: 0 }, link);
    lock_around_a_dyn: |link| Box::new(Guarded(std::sync::RwLock::new(link))) as Box<Guarded<dyn Part>>;
    lock_around_a_slice: |link| Box::new(std::sync::Mutex::new([link])) as Box<std::sync::Mutex<[Link]>>;
    beside_empty_types: |link| (Unit, None::<Never>, link);
    beside_empty_variants: |link| (Forms::Unit, Forms::EmptyTuple(), Forms::EmptyNamed {}, link);
    tuple_struct: |link| Tuple(None, Some(link));
    named_struct: |link| Named { r#type: Some(link), _skipped: None };
    skip_first: |link| Forms::SkipFirst(Untraceable, link);
    skip_middle: |link| Forms::SkipMiddle(link.clone(), Untraceable, link);
    skip_last: |link| Forms::SkipLast(link, Untraceable);
    skip_one_named: |link| Forms::SkipOneNamed { skipped: Untraceable, traced: link };
    explicit_discriminant: Discriminants::Holds;
    slice_tail: |link| Box::new(Unsized { head: link.clone(), tail: [link] }) as Box<Unsized<[Link]>>;
    dyn_tail: |link| Box::new(Unsized { head: link.clone(), tail: link }) as Box<Unsized<dyn Part>>;
    beside_a_function_that_borrows: |state| Native { _call: |_, _| true, state };
}

leaked! {
    skipped_type: |link| Opaque { _parts: (link, Untraceable) };
    untraced_wrapper: recycler::Untraced;
    skipped_in_tuple_struct: |link| Tuple(Some(link), None);
    skipped_in_named_struct: |link| Named { r#type: None, _skipped: Some(link) };
    skipped_in_tuple_variant: Forms::SkipOnly;
    skipped_in_named_variant: |link| Forms::SkipAllNamed { skipped: link };
}

#[test]
fn a_wrong_acyclic_only_leaks() {
    let witness = Arc::new(());
    let node = Gc::new(DeclaredAcyclic(Default::default(), Arc::clone(&witness)));
    node.0.get_or_init(|| node.clone());
    drop(node);
    collect();
    assert_eq!(Arc::strong_count(&witness), 2);
}

#[test]
fn a_type_may_be_copy() {
    #[derive(Clone, Copy, Debug, PartialEq, Trace)]
    struct Point(i32, i32);

    let point = Point(1, 2);
    assert_eq!(*Gc::new(point), point);
    assert!(Point::is_trace_leaf());
}

#[test]
fn fields_can_be_moved_out() {
    #[derive(Trace)]
    struct Pair(String, Gc<u8>);

    let Pair(name, number) = Pair("one".into(), Gc::new(1));
    assert_eq!((name.as_str(), *number), ("one", 1));
}

#[test]
fn a_type_may_have_a_destructor() {
    #[derive(Trace)]
    struct Noisy(Link, std::sync::mpsc::Sender<()>);

    impl Drop for Noisy {
        fn drop(&mut self) {
            self.1.send(()).unwrap();
        }
    }

    let (sender, drops) = std::sync::mpsc::channel();
    assert!(crate::support::is_collected(|link| Noisy(link, sender)));
    assert_eq!(drops.try_iter().count(), 1);
}

#[test]
fn a_packed_struct_may_skip_everything() {
    #[derive(Trace)]
    #[repr(C, packed)]
    struct Packed(#[trace(skip)] u8, #[trace(skip)] u64);

    let packed = Gc::new(Packed(1, 2));
    assert_eq!((packed.0, { packed.1 }), (1, 2));
}

#[test]
fn asking_for_a_leaf_ends_on_recursive_types() {
    #[derive(Trace)]
    struct Rose(Vec<Rose>);
    #[derive(Trace)]
    struct Hollow([Vec<Hollow>; 0]);

    assert!(!Rose::is_trace_leaf());
    assert!(Hollow::is_trace_leaf());
}

#[test]
fn a_struct_may_be_unsized_through_an_alias() {
    type Links = [Link];
    #[derive(Trace)]
    struct Row(u8, Links);

    assert!(!<Option<Box<Row>>>::is_trace_leaf());
}
