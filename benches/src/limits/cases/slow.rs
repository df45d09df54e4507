//! Garbage beside code of the user's that takes long.

use std::sync::OnceLock;
use std::thread::{self, sleep};
use std::time::Duration;

use recycler::{Finalize, Trace, collect};

use super::Ptr;
use super::garbage::PEAK;
use super::shapes::{Shape, WithDestructor, hold};
use crate::limits::gauges::{peak_mib, repeat_for};

const LONG: Duration = Duration::from_secs(2);

cases! {
    "slow-destructor": 256, PEAK => |length| beside(length, || end_session(LONG, Shape::Alone));
    "slow-destructor-in-cycle": 256, PEAK => |length| beside(length, || end_session(LONG, Shape::Cycle));
    "slow-among-quick": 256, PEAK => |length| beside(length, slow_among_quick);
    "slow-inside-collect": 256, PEAK => |length| beside(length, slow_inside_collect);
    "slow-finalizer": 256, PEAK => |length| beside(length, slow_finalizer);
    "slow-by-the-hundred": 256, PEAK => |length| beside(length, slow_by_the_hundred);
}

#[derive(Trace)]
struct Session(Duration);

impl Drop for Session {
    fn drop(&mut self) {
        if !self.0.is_zero() {
            sleep(self.0);
        }
    }
}

fn end_session(takes: Duration, shape: Shape) {
    drop(hold(Session(takes), shape, None));
}

fn slow_among_quick() {
    (0..10_000).for_each(|_| end_session(Duration::ZERO, Shape::Cycle));
    sleep(Duration::from_millis(100));
    end_session(LONG, Shape::Cycle);
}

fn slow_inside_collect() {
    let session = hold(Session(LONG), Shape::Cycle, None);
    // It survives a search, so that the rounds are unlikely to find it first.
    drop(session.clone());
    collect();
    drop(session);
    collect();
}

fn slow_finalizer() {
    #[derive(Trace)]
    #[trace(finalize)]
    struct Peer(OnceLock<Ptr<Peer>>);

    impl Finalize for Peer {
        fn finalize(&self) {
            sleep(LONG);
        }
    }

    let peer = Ptr::new(Peer(OnceLock::new()));
    peer.0.get_or_init(|| peer.clone());
}

/// More at once than the library has threads for.
fn slow_by_the_hundred() {
    (0..200).for_each(|_| end_session(LONG / 8, Shape::Cycle));
}

/// Makes cycles with quick destructors for three seconds, while another thread runs `slow`.
fn beside(length: u32, slow: fn()) -> u64 {
    for _ in 0..length {
        thread::scope(|scope| {
            scope.spawn(slow);
            repeat_for(3, || {
                (0..1000).for_each(|_| drop(hold(WithDestructor([1_u8; 200]), Shape::Cycle, None)));
            });
        });
        collect();
    }
    peak_mib()
}
