//! One program, written for `std::sync::Arc` and renamed.

macro_rules! document {
    ($($derive:path)?) => {
        #[derive(serde::Serialize, serde::Deserialize $(, $derive)?)]
        pub struct Document {
            pub title: Arc<str>,
            pub path: Arc<std::path::Path>,
            pub sizes: Arc<[u32]>,
            pub parts: Vec<Arc<Part>>,
            pub favourite: Weak<Part>,
            pub lost: Weak<Part>,
        }

        #[derive(Default, serde::Serialize, serde::Deserialize $(, $derive)?)]
        pub struct Part {
            pub number: u32,
            pub next: std::sync::Mutex<Option<Arc<Part>>>,
        }

        pub fn part(number: u32, next: Option<Arc<Part>>) -> Arc<Part> {
            let next = next.into();
            Arc::new(Part { number, next })
        }

        pub fn document() -> Document {
            let shared = part(1, None);
            Document {
                title: "a \"title\"".into(),
                path: std::path::Path::new("a/b").into(),
                sizes: vec![1, 2].into(),
                favourite: Arc::downgrade(&shared),
                lost: Weak::new(),
                parts: vec![part(2, Some(shared.clone())), shared],
            }
        }
    };
}

mod standard {
    use std::sync::{Arc, Weak};
    document!();
}

macro_rules! renamed {
    ($module:ident: $($imports:tt)*) => {
        mod $module {
            use serde_json::{from_str, to_string};
            use $($imports)*;

            use super::standard;

            document!(recycler::Trace);

            fn ring(len: u32) -> Arc<Part> {
                let last = part(0, None);
                let first = (1..len).fold(last.clone(), |next, number| part(number, Some(next)));
                *last.next.lock().unwrap() = Some(first.clone());
                first
            }

            #[test]
            fn writes_and_reads_what_the_standard_arc_does() {
                let written = to_string(&standard::document()).unwrap();
                assert_eq!(to_string(&document()).unwrap(), written);
                let ours: Document = from_str(&written).unwrap();
                let theirs: standard::Document = from_str(&written).unwrap();
                assert_eq!(to_string(&ours).unwrap(), to_string(&theirs).unwrap());
                assert!(ours.favourite.upgrade().is_none());
            }

            #[test]
            fn a_cycle_is_an_error_and_leaves_nothing_behind() {
                for len in [1, 2, 100] {
                    let first = ring(len);
                    let error = to_string(&first).unwrap_err().to_string();
                    assert!(error.contains("cannot serialize a cycle"), "{error}");
                    assert!(to_string(&Arc::downgrade(&first)).is_err());
                    *first.next.lock().unwrap() = None;
                    assert!(to_string(&first).is_ok());
                }
            }

            #[test]
            fn a_cycle_longer_than_the_stack_is_an_error() {
                for stack_bytes in [128 << 10, 2 << 20] {
                    let thread = std::thread::Builder::new().stack_size(stack_bytes);
                    let outcome = thread.spawn(|| to_string(&ring(100_000))).unwrap();
                    let error = outcome.join().unwrap().unwrap_err().to_string();
                    assert!(error.contains("long cycle"), "{error}");
                }
            }

            #[test]
            fn what_was_read_is_collected_in_a_cycle() {
                let read: Arc<Part> = from_str(r#"{"number":1,"next":null}"#).unwrap();
                *read.next.lock().unwrap() = Some(read.clone());
                let weak = Arc::downgrade(&read);
                drop(read);
                recycler::collect();
                assert!(weak.upgrade().is_none());
            }
        }
    };
}

renamed!(gc: recycler::{Gc as Arc, Weak});
renamed!(eager: recycler::eager::{Arc, Weak});
