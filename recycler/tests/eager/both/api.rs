//! Every stable function of `Arc` and `Weak`, in the order of the standard library's pages.

use std::any::Any;
use std::ffi::{CStr, OsStr};
use std::marker::PhantomPinned;
use std::mem::MaybeUninit;
use std::path::Path;
use std::pin::Pin;

use recycler::Trace;

use super::{Arc, Weak, coerce};
use crate::support::{Log, NOTHING, panic_of, without_leaks};

fn counts<T: ?Sized>(handle: &Arc<T>) -> (usize, usize) {
    (Arc::strong_count(handle), Arc::weak_count(handle))
}

#[test]
#[allow(clippy::type_complexity, reason = "they are spelt out on purpose")]
fn signatures() {
    type A<T = String> = Arc<T>;
    type W<T = String> = Weak<T>;
    type Erased = dyn Any + Send + Sync;
    type Uninit = MaybeUninit<String>;

    let _: fn(String) -> A = Arc::new;
    type Build = fn(&W) -> String;
    let _: fn(Build) -> A = Arc::new_cyclic::<Build>;
    let _: [fn() -> A<Uninit>; 2] = [Arc::new_uninit, Arc::new_zeroed];
    let _: fn(String) -> Pin<A> = Arc::pin;
    let _: fn(A) -> Result<String, A> = Arc::try_unwrap;
    let _: fn(A) -> Option<String> = Arc::into_inner;
    let _: [fn(usize) -> A<[Uninit]>; 2] = [Arc::new_uninit_slice, Arc::new_zeroed_slice];
    let _: unsafe fn(A<Uninit>) -> A = A::<Uninit>::assume_init;
    let _: unsafe fn(A<[Uninit]>) -> A<[String]> = A::<[Uninit]>::assume_init;
    let _: unsafe fn(*const str) -> A<str> = Arc::from_raw;
    let _: fn(A<str>) -> *const str = Arc::into_raw;
    let _: [unsafe fn(*const str); 2] = [Arc::increment_strong_count, Arc::decrement_strong_count];
    let _: fn(&A<str>) -> *const str = Arc::as_ptr;
    let _: fn(&A<str>) -> W<str> = Arc::downgrade;
    let _: [fn(&A<str>) -> usize; 2] = [Arc::weak_count, Arc::strong_count];
    let _: fn(&A<str>, &A<str>) -> bool = Arc::ptr_eq;
    let _: fn(&mut A<str>) -> &mut str = Arc::make_mut;
    let _: fn(A) -> String = Arc::unwrap_or_clone;
    let _: fn(&mut A<Erased>) -> Option<&mut Erased> = Arc::get_mut;
    type Downcast = Result<A, A<Erased>>;
    let _: fn(A<Erased>) -> Downcast = Arc::downcast::<String>;

    const DANGLING: W = Weak::new();
    let _: unsafe fn(*const str) -> W<str> = Weak::from_raw;
    let _: fn(W<str>) -> *const str = Weak::into_raw;
    let _: fn(&W<str>) -> *const str = Weak::as_ptr;
    let _: fn(&W<str>) -> Option<A<str>> = Weak::upgrade;
    let _: [fn(&W<str>) -> usize; 2] = [Weak::strong_count, Weak::weak_count];
    let _: fn(&W<str>, &W<str>) -> bool = Weak::ptr_eq;
    assert!(DANGLING.upgrade().is_none());
}

#[test]
fn a_handle_is_one_word_with_a_niche_and_covariant() {
    fn _shorten<'a>(
        pair: (Arc<[&'static u8]>, Weak<[&'static u8]>),
    ) -> (Arc<[&'a u8]>, Weak<[&'a u8]>) {
        pair
    }

    assert_eq!(size_of::<Option<Arc<String>>>(), size_of::<usize>());
    assert_eq!(size_of::<Option<Weak<String>>>(), size_of::<usize>());
    assert_eq!(size_of::<Option<Arc<str>>>(), size_of::<&str>());
}

#[test]
fn the_handle_hides_no_field_or_method_of_the_value() {
    #[derive(Trace)]
    struct Named {
        value: u8,
        owns: u8,
    }

    impl Named {
        fn downcast(&self) -> u8 {
            self.value
        }

        fn assume_init(&self) -> u8 {
            self.owns
        }
    }

    without_leaks(|| {
        let named = Arc::new(Named { value: 1, owns: 2 });
        assert_eq!([named.value, named.owns], [1, 2]);
        assert_eq!([named.downcast(), named.assume_init()], [1, 2]);
    });
}

#[test]
fn new_cyclic() {
    #[derive(Trace)]
    struct Actor(Weak<Actor>);

    without_leaks(|| {
        let actor = Arc::new_cyclic(|this: &Weak<Actor>| {
            assert!(this.upgrade().is_none());
            assert_eq!((this.strong_count(), this.weak_count()), (0, 0));
            Actor(this.clone())
        });
        assert_eq!(counts(&actor), (1, 1));
        assert!(Arc::ptr_eq(&actor.0.upgrade().unwrap(), &actor));

        let mut escaped = Weak::<Actor>::new();
        panic_of(|| {
            Arc::new_cyclic(|this| {
                escaped = this.clone();
                panic!("unborn")
            })
        });
        assert!(escaped.upgrade().is_none());
    });
}

#[test]
fn uninitialized_and_zeroed() {
    without_leaks(|| {
        let log = Log::default();
        let mut one = Arc::new_uninit();
        Arc::get_mut(&mut one).unwrap().write(log.token(1));
        let mut many = Arc::new_uninit_slice(2);
        for (slot, number) in Arc::get_mut(&mut many).unwrap().iter_mut().zip(2..) {
            slot.write(log.token(number));
        }
        // SAFETY: all have been written.
        drop(unsafe { (one.assume_init(), many.assume_init()) });
        assert_eq!(log.here(), [1, 2, 3]);

        // These leave dirty cells behind.
        drop((Arc::new([7_u64; 4]), Arc::<[u64]>::from([7; 4])));
        // SAFETY: zero is a `u64`.
        unsafe {
            assert_eq!(*Arc::<[u64; 4]>::new_zeroed().assume_init(), [0; 4]);
            assert_eq!(*Arc::<[u64]>::new_zeroed_slice(4).assume_init(), [0; 4]);
        }
        drop((
            Arc::<String>::new_uninit(),
            Arc::<[String]>::new_uninit_slice(3),
        ));
        panic_of(|| Arc::<[u64]>::new_uninit_slice(usize::MAX / 4));
    });
}

#[test]
fn pin() {
    without_leaks(|| {
        let pinned = Arc::pin((7, PhantomPinned));
        assert!(std::ptr::eq(&*pinned.clone(), pinned.as_ref().get_ref()));
        assert_eq!(pinned.0, 7);
    });
}

#[test]
fn taking_the_value_out() {
    without_leaks(|| {
        let log = Log::default();
        let first = Arc::new(log.token(1));
        let (second, weak) = (first.clone(), Arc::downgrade(&first));
        let first = Arc::try_unwrap(first).err().unwrap();
        assert!(Arc::into_inner(second).is_none());
        let value = Arc::try_unwrap(first).ok().unwrap();
        assert!(weak.upgrade().is_none());
        let value = Arc::into_inner(Arc::new(value)).unwrap();
        let shared = Arc::new(Arc::unwrap_or_clone(Arc::new(value)));
        assert_eq!(log.here(), NOTHING);
        drop(Arc::unwrap_or_clone(shared.clone()));
        assert_eq!((log.here(), counts(&shared)), (vec![1], (1, 0)));
    });
}

#[test]
fn raw_pointers() {
    without_leaks(|| {
        let text = Arc::<str>::from("text");
        let (weak, address) = (Arc::downgrade(&text), Arc::as_ptr(&text));
        let (raw, raw_weak) = (Arc::into_raw(text), weak.clone().into_raw());
        assert_eq!([raw, raw_weak, weak.as_ptr()], [address; 3]);
        // SAFETY: each count is taken back once, and the text is read while it has one.
        unsafe {
            Arc::increment_strong_count(raw);
            assert_eq!((weak.strong_count(), weak.weak_count()), (2, 2));
            Arc::decrement_strong_count(raw);
            assert_eq!(&*Arc::from_raw(raw), "text");
            assert!(Weak::from_raw(raw_weak).upgrade().is_none());
            assert!(Weak::from_raw(Weak::<u8>::new().into_raw()).ptr_eq(&Weak::new()));

            let array = Arc::into_raw(Arc::new([1_u32, 2]));
            assert_eq!(*Arc::<[u32]>::from_raw(array), [1, 2]);
            let slice = Arc::into_raw(Arc::<[u32]>::from([1, 2]));
            assert_eq!(*Arc::from_raw(slice.cast::<[u32; 2]>()), [1, 2]);
        }
    });
}

#[test]
fn get_mut_needs_the_only_pointer_of_either_kind() {
    without_leaks(|| {
        let mut number = Arc::new(1);
        let other = number.clone();
        assert!(Arc::get_mut(&mut number).is_none());
        let weak = Arc::downgrade(&other);
        drop(other);
        assert!(Arc::get_mut(&mut number).is_none());
        drop(weak);
        *Arc::get_mut(&mut number).unwrap() += 1;
        assert_eq!((*number, counts(&number)), (2, (1, 0)));
    });
}

#[test]
fn make_mut_keeps_clones_or_moves() {
    without_leaks(|| {
        let log = Log::default();
        let mut token = Arc::new(log.token(1));
        let address = Arc::as_ptr(&token);
        Arc::make_mut(&mut token).0 = 2;
        assert_eq!(Arc::as_ptr(&token), address);

        let old = token.clone();
        Arc::make_mut(&mut token).0 = 3;
        let weak = Arc::downgrade(&token);
        Arc::make_mut(&mut token).0 = 4;
        assert!(weak.upgrade().is_none());
        assert_eq!((counts(&token), counts(&old)), ((1, 0), (1, 0)));
        drop((old, token));
        assert_eq!(log.here(), [2, 4]);
    });
}

#[test]
fn make_mut_of_unsized_values() {
    macro_rules! check {
        ($($type:ty: $value:expr),*) => {$({
            let mut handle = Arc::<$type>::from($value);
            let old = handle.clone();
            assert_eq!(&*Arc::make_mut(&mut handle), $value);
            assert!(!Arc::ptr_eq(&old, &handle));
            let weak = Arc::downgrade(&handle);
            assert_eq!(&*Arc::make_mut(&mut handle), $value);
            assert!(weak.upgrade().is_none());
        })*};
    }

    without_leaks(|| {
        let strings = ["a".to_owned(), "b".to_owned()];
        check!([String]: &strings[..], str: "text", CStr: c"text");
        check!(OsStr: OsStr::new("text"), Path: Path::new("a/b"));
    });
}

#[test]
fn downcast() {
    without_leaks(|| {
        let any: Arc<dyn Any + Send + Sync> = coerce!(Arc::new(7_u8) => _);
        let any = Arc::downcast::<i8>(any).unwrap_err();
        let mut number = any.downcast::<u8>().unwrap();
        assert_eq!(Arc::get_mut(&mut number), Some(&mut 7));
    });
}

#[test]
fn weak_pointers() {
    without_leaks(|| {
        let (strong, nothing) = (Arc::new(7), Weak::<i32>::default());
        let weak = Arc::downgrade(&strong);
        let twin = weak.clone();
        assert!(weak.ptr_eq(&twin) && !weak.ptr_eq(&nothing) && nothing.ptr_eq(&nothing.clone()));
        assert_eq!((nothing.strong_count(), nothing.weak_count()), (0, 0));
        assert_eq!(counts(&weak.upgrade().unwrap()), (2, 2));
        drop(strong);
        assert_eq!((weak.strong_count(), weak.weak_count()), (0, 0));
        assert!(twin.upgrade().is_none() && weak.ptr_eq(&twin));
        assert_eq!(format!("{weak:?}"), "(Weak)");
    });
}
