//! `coerce!` and `callback!`, which take their result's type from the context.

#![forbid(unsafe_code)]

use std::fmt::Display;
use std::sync::{Mutex, OnceLock};

use recycler::eager::Arc;
use recycler::{Gc, Trace, callback, coerce, collect};

use crate::support::{Log, Token, without_leaks};

macro_rules! infers_its_target {
    ($($test:ident: $handle:ident, $weak:ty;)*) => {$(
        #[test]
        fn $test() {
            type Strong = $handle<dyn Display>;
            struct Fields {
                strong: Strong,
                weak: $weak,
            }

            fn show(strong: Strong, weak: $weak) -> String {
                format!("{strong}{}", weak.upgrade().unwrap())
            }

            fn strong(number: &$handle<u8>) -> Strong {
                coerce!(number.clone() => _)
            }

            fn weak(number: &$handle<u8>) -> Option<$weak> {
                Some(coerce!($handle::downgrade(number) => _))
            }

            without_leaks(|| {
                let number = $handle::new(7_u8);
                let downgrade = || $handle::downgrade(&number);
                let in_let: Strong = coerce!(number.clone() => _);
                let weak_in_let: $weak = coerce!(downgrade() => _);
                let fields = Fields {
                    strong: coerce!(number.clone() => _),
                    weak: coerce!(downgrade() => _),
                };
                let shown = [
                    show(in_let, weak_in_let),
                    show(coerce!(number.clone() => _), coerce!(downgrade() => _)),
                    show(strong(&number), weak(&number).unwrap()),
                    show(fields.strong, fields.weak),
                ];
                assert_eq!(shown, ["77"; 4]);
                let slice: $handle<[u8]> = coerce!($handle::new([1, 2]) => _);
                assert_eq!(*slice, [1, 2]);
            });
        }
    )*};
}

infers_its_target! {
    coerce_infers_the_target_of_a_gc: Gc, recycler::Weak<dyn Display>;
    coerce_infers_the_target_of_an_arc: Arc, recycler::eager::Weak<dyn Display>;
}

#[test]
fn a_cycle_through_a_coerced_lock_is_collected_also_after_get_mut() {
    trait Peer: Send + Sync {
        fn meet(&mut self, other: Shared);
    }
    type Shared = Arc<Mutex<dyn Peer>>;

    #[derive(Trace)]
    struct Person(Token, Option<Shared>);

    impl Peer for Person {
        fn meet(&mut self, other: Shared) {
            self.1 = Some(other);
        }
    }

    without_leaks(|| {
        let log = Log::default();
        let mut person: Shared = coerce!(Arc::new(Mutex::new(Person(log.token(1), None))) => _);
        assert!(Arc::get_mut(&mut person).is_some());
        person.lock().unwrap().meet(person.clone());
        drop(person);
        collect();
        assert_eq!(log.elsewhere(), [1]);
    });
}

type Handler = Arc<dyn Fn(&str) -> usize + Send + Sync>;

#[derive(Trace)]
struct Widget(Token, OnceLock<Handler>);

#[test]
fn a_callback_is_an_arc_wherever_one_is_expected() {
    fn returned(token: Token) -> Handler {
        callback! { [_token = token] |text| text.len() }
    }

    without_leaks(|| {
        let log = Log::default();
        let in_let: Handler = callback! { [_token = log.token(1)] |text| text.len() };
        let mut handlers = vec![in_let, returned(log.token(2))];
        handlers.push(callback! { [_token = log.token(3)] |text| text.len() });
        let in_field = Widget(log.token(4), OnceLock::from(returned(log.token(5))));
        assert!(handlers.iter().all(|handler| handler("ab") == 2));
        drop((handlers, in_field));
        assert_eq!(log.here(), [1, 2, 3, 4, 5]);
    });
}

#[test]
fn a_callback_is_a_gc_otherwise_and_can_capture_an_arc() {
    without_leaks(|| {
        let number = Arc::new(7);
        let bare = callback! { [number] || **number };
        let named: Gc<dyn Fn() -> i32> = callback! { [number] || **number };
        assert_eq!((bare(), named(), Arc::strong_count(&number)), (7, 7, 3));
        assert!(Gc::try_deref(&bare).is_some());
        drop((bare, named));
        collect();
        assert_eq!(Arc::strong_count(&number), 1);
    });
}

#[test]
fn a_cycle_through_a_callback_is_collected_also_if_it_is_coerced_later() {
    without_leaks(|| {
        let log = Log::default();
        let [now, later] =
            [1, 2].map(|number| Arc::new(Widget(log.token(number), OnceLock::new())));
        now.1
            .get_or_init(|| callback! { [now] |_| now.0.0 as usize });
        let sized: Arc<_> = callback! { [later] |_: &str| later.0.0 as usize };
        later.1.get_or_init(|| coerce!(sized => _));
        assert_eq!(
            [&now, &later].map(|widget| widget.1.get().unwrap()("")),
            [1, 2]
        );
        drop((now, later));
        collect();
        assert_eq!(log.elsewhere(), [1, 2]);
    });
}
