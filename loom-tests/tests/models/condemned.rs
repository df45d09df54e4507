//! A dead ring is destroyed while a mutator still has business with it, or with what hangs from it.

use std::sync::Arc;

use loom_tests::Outcome::{Destroyed, DestroyedInPlace, Found, Missed};
use loom_tests::{Edge, Gc, Model, Mutex, Node, Owner, Trace, World, eager, reach, visit};

use crate::{suspected_ring, touch};

/// Either thread can have the last handle to the tail.
fn share_a_tail(world: &mut World, tail: Edge) {
    let a = Owner::eager("a", Some(tail.clone()));
    visit(&a, |owner| owner.relink(Some(a.clone().into())));
    drop(a);
    world.mutator(move || touch(&tail));
    world.race(1);
}

#[test]
fn eager_tail_is_dropped_while_its_ring_dies() {
    Model::new(
        |world| share_a_tail(world, Owner::eager("tail", None).into()),
        3,
    )
    .with_shortcut()
    .holds(&[Destroyed, DestroyedInPlace]);
}

#[test]
fn tail_of_a_gc_is_dropped_while_its_ring_dies() {
    Model::new(
        |world| share_a_tail(world, Owner::gc("tail", None).into()),
        3,
    )
    .with_shortcut()
    .holds(&[Destroyed]);
}

/// The collector writes a condemned word with plain stores, while `b` is on the thread's list.
fn sift_a_member(world: &mut World) {
    let b = visit(&suspected_ring(), |a| a.child.clone().unwrap());
    let others = [Node::new("second", None), Node::new("third", None)];
    let clones = others.clone();
    world.gather_suspects();
    world.mutator(move || {
        drop((b, clones));
        others.into_iter().next()
    });
    world.race(1);
}

#[test]
fn listed_member_is_sifted_while_its_ring_dies() {
    Model::new(sift_a_member, 3)
        .with_shortcut()
        .holds(&[Destroyed]);
}

#[derive(Clone, Trace)]
#[trace(crate = "loom_tests")]
enum Peer {
    Eager(eager::Arc<Traitor>),
    Gc(Gc<Traitor>),
}

/// Its destructor passes its handle to itself on to another thread.
#[derive(Trace)]
#[trace(crate = "loom_tests")]
struct Traitor {
    peer: Mutex<Option<Peer>>,
    #[trace(skip)]
    outlet: Arc<Mutex<Option<Peer>>>,
}

impl Drop for Traitor {
    fn drop(&mut self) {
        *self.outlet.lock().unwrap() = self.peer.get_mut().unwrap().take();
    }
}

/// The count is one, but no way may lead to the value. Its drop may free only the cell.
fn receive_a_condemned_handle(world: &mut World, make: fn(Traitor) -> Peer) {
    let outlet = Arc::<Mutex<Option<Peer>>>::default();
    let handle = make(Traitor {
        peer: Mutex::new(None),
        outlet: Arc::clone(&outlet),
    });
    let link = match &handle {
        Peer::Eager(traitor) => &traitor.peer,
        Peer::Gc(traitor) => &traitor.peer,
    };
    *link.lock().unwrap() = Some(handle.clone());
    drop(handle);
    let inlet = Arc::clone(&outlet);
    world.mutator(move || {
        let received = inlet.lock().unwrap().take();
        reach(if received.is_some() { Found } else { Missed });
        match received {
            Some(Peer::Eager(mut handle)) => {
                assert!(eager::Arc::get_mut(&mut handle).is_none());
                let handle = eager::Arc::try_unwrap(handle).err().unwrap();
                assert!(eager::Arc::into_inner(handle).is_none());
            }
            Some(Peer::Gc(handle)) => assert!(Gc::try_deref(&handle.clone()).is_none()),
            None => {}
        }
    });
    world.race(1);
    drop(outlet.lock().unwrap().take());
}

#[test]
fn condemned_handle_escapes_to_another_thread() {
    for model in [
        Model::new(
            |world| receive_a_condemned_handle(world, |it| Peer::Eager(it.into())),
            4,
        ),
        Model::new(
            |world| receive_a_condemned_handle(world, |it| Peer::Gc(it.into())),
            4,
        ),
    ] {
        model.holds(&[Found, Missed]);
        model.with_shortcut().holds(&[Found, Missed]);
    }
}
