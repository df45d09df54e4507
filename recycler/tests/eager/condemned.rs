//! Handles to the members of a dead cycle, which only a destructor can come by.

use std::sync::mpsc::channel;

use recycler::eager::Arc;
use recycler::{TraceAny, coerce, collect};

use crate::support::{Log, NOTHING, Node, panic_of, without_leaks};

/// Gives `test` the only handle to a dead peer: in each destructor of a ring, and after them.
fn with_dead_peer(test: fn(Arc<Node>)) {
    without_leaks(|| {
        for escapes in [false, true] {
            let (log, (outcome, outcomes), (escape, escaped)) =
                (Log::default(), channel(), channel());
            let [first, second] = [1, 2].map(|number| {
                let (outcome, escape) = (outcome.clone(), escape.clone());
                log.node_with(number, move |edges| {
                    let peer = edges.pop().unwrap();
                    if escapes {
                        escape.send(peer).unwrap();
                    } else {
                        test(peer);
                    }
                    outcome.send(number).unwrap();
                })
            });
            second.link(first.clone());
            first.link(second);
            drop(first);
            collect();
            assert_eq!(outcomes.try_iter().count(), 2, "a destructor has failed");
            assert_eq!(log.elsewhere(), [1, 2]);
            assert_eq!(
                escaped.try_iter().map(test).count(),
                2 * usize::from(escapes)
            );
            assert_eq!(log.here(), NOTHING);
        }
    });
}

#[test]
fn try_unwrap_fails_although_the_count_is_one() {
    with_dead_peer(|peer| {
        assert_eq!(Arc::strong_count(&peer), 1);
        assert!(Arc::try_unwrap(peer).is_err());
    });
}

#[test]
fn into_inner_gives_nothing() {
    with_dead_peer(|peer| assert!(Arc::into_inner(peer).is_none()));
}

#[test]
fn get_mut_and_try_deref_give_nothing() {
    with_dead_peer(|mut peer| {
        assert!(Arc::get_mut(&mut peer).is_none() && Arc::try_deref(&peer).is_none());
    });
}

#[test]
fn what_needs_the_value_panics_and_names_the_remedy() {
    with_dead_peer(|mut peer| {
        let messages = [
            panic_of(|| peer.token.0),
            panic_of(|| Arc::make_mut(&mut peer).token.0),
            panic_of(|| Arc::make_mut(&mut peer.clone()).token.0),
            panic_of(|| Arc::unwrap_or_clone(peer)),
        ];
        for message in messages {
            assert!(
                message.contains("Node") && message.contains("Arc::try_deref"),
                "{message}"
            );
        }
    });
}

#[test]
fn an_upgrade_and_a_downcast_fail() {
    with_dead_peer(|peer| {
        let weak = Arc::downgrade(&peer);
        assert!(weak.upgrade().is_none() && weak.strong_count() == 0);
        let any = coerce!(peer => dyn TraceAny)
            .downcast::<Node>()
            .err()
            .unwrap();
        assert_eq!(format!("{any:?}"), "<collected>");
    });
}

#[test]
fn what_is_below_the_cycle_can_be_unwrapped() {
    without_leaks(|| {
        let (log, (sender, receiver)) = (Log::default(), channel());
        let node = log.node_with(1, move |edges| {
            let below = Arc::try_unwrap(edges.pop().unwrap());
            sender.send(below.ok()).unwrap();
        });
        node.link(node.clone());
        node.link(log.node(2));
        drop(node);
        collect();
        assert_eq!(log.elsewhere(), [1]);
        drop(receiver.recv().unwrap());
        assert_eq!(log.here(), [2]);
    });
}
