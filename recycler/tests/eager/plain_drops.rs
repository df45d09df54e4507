//! What the last drop of a `Gc` does on the spot, and that no claim about it bears on safety.

use std::sync::Mutex;

use recycler::eager::Arc;
use recycler::{Gc, Shape, Trace, Tracer, collect, stats};

use crate::support::{Log, Token, without_leaks};

#[test]
fn a_small_plain_value_is_freed_at_once() {
    #[derive(Trace)]
    struct Plain(String, Mutex<Vec<Gc<Plain>>>);

    without_leaks(|| {
        let before = stats().live_objects();
        let leaf = Gc::new(Plain("leaf".into(), Mutex::default()));
        let weak = Gc::downgrade(&leaf);
        drop(Gc::new(Plain("root".into(), Mutex::new(vec![leaf]))));
        assert!(weak.upgrade().is_none());
        assert_eq!(stats().live_objects(), before);
    });
}

#[test]
fn no_destructor_of_the_users_runs_in_the_drop_however_it_is_wrapped() {
    #[derive(Trace)]
    struct Skipped(#[trace(skip)] Token);
    #[derive(Trace)]
    struct Generic<T>(u8, Option<T>);

    without_leaks(|| {
        let log = Log::default();
        drop(Gc::new(log.token(0)));
        drop(Gc::new(Skipped(log.token(1))));
        drop(Gc::new(Generic(0, Some(vec![Box::new(log.token(2))]))));
        drop(Gc::new(Gc::new(log.token(3))));
        drop(Gc::new(Arc::new(log.token(4))));
        drop(Gc::new(std::sync::Arc::new(log.token(5))));
        drop(Gc::<[Token]>::from(Box::<[_]>::from([log.token(6)])));
        drop(recycler::callback!([_arc = Arc::new(log.token(7))] || ()));
        collect();
        assert_eq!(log.elsewhere(), Vec::from_iter(0..8));
    });
}

static ESCAPED: Mutex<Vec<Gc<Wrapper>>> = Mutex::new(Vec::new());

/// Claims a plain drop, and lets clones of its handles escape from it.
struct Liar {
    peers: Mutex<Vec<Gc<Wrapper>>>,
    /// Whether it also claims to be quick, so that it is dropped on the spot.
    is_quick: bool,
}

// SAFETY: it traces and describes all that it owns. That its drop is plain is untrue.
unsafe impl Trace for Liar {
    fn trace(&self, tracer: &mut Tracer) {
        self.peers.trace(tracer);
    }

    fn describe_edges(shape: &mut Shape) {
        shape.owns::<Mutex<Vec<Gc<Wrapper>>>>();
        shape.plain_drop();
    }

    fn __fields_fit(&mut self, _: &mut usize) -> bool {
        self.is_quick
    }
}

impl Drop for Liar {
    fn drop(&mut self) {
        let clones = self.peers.get_mut().unwrap().clone();
        ESCAPED.lock().unwrap().extend(clones);
    }
}

/// The derive takes the liar's word, so its own claim is wrong too.
#[derive(Trace)]
struct Wrapper(Liar, String);

fn wrapper(is_quick: bool, clones: usize, name: &str) -> Gc<Wrapper> {
    let peers = Mutex::default();
    let wrapper = Gc::new(Wrapper(Liar { peers, is_quick }, name.to_owned()));
    (0..clones).for_each(|_| drop(wrapper.clone()));
    wrapper
}

/// The names behind the handles that have escaped, once any freed cell has been used again.
fn escaped_names() -> Vec<Option<String>> {
    collect();
    let _others = Vec::from_iter((0..1000).map(|_| wrapper(false, 0, "other")));
    let escaped = std::mem::take(&mut *ESCAPED.lock().unwrap());
    let name = |handle| Gc::try_deref(handle).map(|wrapper: &Wrapper| wrapper.1.clone());
    escaped.iter().map(name).collect()
}

/// That many clones move a count to the buffers.
const CASES: [(bool, usize); 4] = [(false, 0), (true, 0), (false, 2000), (true, 2000)];

#[test]
fn a_child_that_escapes_a_wrong_claim_stays_intact() {
    for (is_quick, clones) in CASES {
        without_leaks(|| {
            let parent = wrapper(is_quick, 0, "parent");
            parent
                .0
                .peers
                .lock()
                .unwrap()
                .push(wrapper(is_quick, clones, "child"));
            drop(parent);
            if is_quick {
                assert_eq!(ESCAPED.lock().unwrap().len(), 1, "the claim was believed");
            }
            assert_eq!(escaped_names(), [Some("child".to_owned())]);
        });
    }
}

#[test]
fn a_peer_that_escapes_a_wrong_claim_keeps_its_cell() {
    for (is_quick, clones) in CASES {
        without_leaks(|| {
            let [first, second] = ["first", "second"].map(|name| wrapper(is_quick, clones, name));
            second.0.peers.lock().unwrap().push(first.clone());
            first.0.peers.lock().unwrap().push(second);
            drop(first);
            assert_eq!(escaped_names(), [None, None]);
        });
    }
}
