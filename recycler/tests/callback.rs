//! `callback!`, from safe code.

#![forbid(unsafe_code)]

use std::future::Future;
use std::pin::Pin;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use std::task::{Context, Poll, Waker};
use std::thread;

use recycler::{Finalize, Gc, Trace, callback, collect};

type Handler = Gc<dyn Fn(&str) -> usize>;

#[derive(Trace, Default)]
struct Widget {
    handlers: Mutex<Vec<Handler>>,
    witness: Arc<()>,
}

fn widget_in_a_cycle(witness: &Arc<()>) -> Gc<Widget> {
    let widget = Gc::new(Widget {
        witness: Arc::clone(witness),
        ..Widget::default()
    });
    // Captures of mixed alignment, so that the tuple's fields are reordered.
    widget.handlers.lock().unwrap().push(callback!(
        [one = 1_u8, widget, zero = 0_u128] | event | {
            event.len() + widget.handlers.lock().unwrap().len() + usize::from(*one) + *zero as usize
        }
    ));
    widget
}

#[test]
fn a_clone_keeps_the_cycle_alive_and_no_longer() {
    let witness = Arc::new(());
    let handler = widget_in_a_cycle(&witness).handlers.lock().unwrap()[0].clone();
    collect();
    assert_eq!(Arc::strong_count(&witness), 2);
    assert_eq!(thread::spawn(move || handler("abc")).join().unwrap(), 5);
    collect();
    assert_eq!(Arc::strong_count(&witness), 1);
}

#[test]
fn a_recursive_callback_is_collected() {
    let this = Gc::new(OnceLock::<Gc<dyn Fn(u64) -> u64>>::new());
    this.get_or_init(|| {
        callback!(
            [this]
                | n
                | if n == 0 {
                    1
                } else {
                    n * this.get().unwrap()(n - 1)
                }
        )
    });
    assert_eq!(this.get().unwrap()(10), 3_628_800);
    let weak = Gc::downgrade(this.get().unwrap());
    drop(this);
    collect();
    assert!(weak.upgrade().is_none());
}

#[test]
fn a_cycle_through_a_captured_lock_is_collected() {
    #[derive(Trace)]
    struct Peer(Gc<dyn Fn(Peer)>);

    let remember: Gc<dyn Fn(Peer)> =
        callback!([seen = Mutex::new(Vec::new())] | peer | seen.lock().unwrap().push(peer));
    remember(Peer(remember.clone()));
    let weak = Gc::downgrade(&remember);
    collect();
    assert!(weak.upgrade().is_some());
    drop(remember);
    collect();
    assert!(weak.upgrade().is_none());
}

#[test]
fn a_capture_is_finalized_and_dropped_once() {
    #[derive(Trace)]
    #[trace(finalize)]
    struct Logged(Arc<Mutex<Vec<&'static str>>>);

    impl Finalize for Logged {
        fn finalize(&self) {
            self.0.lock().unwrap().push("finalized");
        }
    }

    impl Drop for Logged {
        fn drop(&mut self) {
            self.0.lock().unwrap().push("dropped");
        }
    }

    let log = Arc::default();
    drop(callback!([_unused = Logged(Arc::clone(&log))] || ()));
    collect();
    assert_eq!(*log.lock().unwrap(), ["finalized", "dropped"]);
}

#[test]
fn arguments_and_results_may_borrow() {
    type Native = dyn for<'a> Fn(&mut Vec<i64>, &'a [&str]) -> Result<&'a str, String>;
    let push: Gc<Native> = callback!(
        [offset = Gc::new(10)] | stack,
        words | {
            let first = words.first().ok_or("no argument")?;
            stack.push(first.len() as i64 + **offset);
            Ok(*first)
        }
    );
    let mut stack = Vec::new();
    assert_eq!(push(&mut stack, &["abc"]), Ok("abc"));
    assert_eq!(push(&mut stack, &[]), Err("no argument".into()));
    assert_eq!(stack, [13]);
}

#[test]
fn every_form_of_signature_is_accepted() {
    let count = callback!([calls = AtomicU32::new(0),] || calls.fetch_add(1, Relaxed));
    assert_eq!([count(), count.clone()()], [0, 1]);
    let add = callback!([] |(a, b): (u8, u8), _: &str, c: u8,| -> u8 { a + b + c });
    assert_eq!(add((1, 2), "", 3), 6);
    let bump = callback!([] |mut sum: u8, &step: &u8| {
        sum += step;
        sum
    });
    assert_eq!(bump(1, &2), 3);
    let (captures, argument, builder) = (1, 2, 3);
    assert_eq!(
        callback!([captures, argument, builder] || -> i32 { captures + argument + builder })(),
        6
    );
}

#[test]
fn a_borrowed_handle_and_a_generic_value_can_be_captured() {
    fn getter<T: Trace + Clone + Send + Sync + 'static>(shared: &Gc<T>) -> Gc<dyn Fn() -> T> {
        callback!([shared] || T::clone(shared))
    }
    assert_eq!(getter(&Gc::new(7))(), 7);
}

#[test]
fn a_callback_may_return_a_future() {
    type Task = Pin<Box<dyn Future<Output = u32> + Send>>;
    let base = Gc::new(40);
    let start: Gc<dyn Fn(u32) -> Task> = callback!(
        [base] | extra | {
            let base = base.clone();
            Box::pin(async move { *base + extra })
        }
    );
    let polled = start(2)
        .as_mut()
        .poll(&mut Context::from_waker(Waker::noop()));
    assert_eq!(polled, Poll::Ready(42));
}
