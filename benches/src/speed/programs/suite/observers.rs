//! Events for subscribers that are held weakly. One is replaced before each event.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use fastrand::Rng;

use super::super::{Ptr, Weak};
use crate::speed::programs::job::Job;

const EVENTS: usize = 1_500_000;
const SUBSCRIBERS: usize = 16;

/// The number of its latest delivery. Relaxed: there is one thread.
type Subscriber = AtomicU64;

pub fn run(job: &Job) -> u64 {
    let mut owned = Vec::from_iter((0..SUBSCRIBERS).map(|_| Ptr::new(Subscriber::new(0))));
    let mut subscribed: Vec<Weak<Subscriber>> = owned.iter().map(Ptr::downgrade).collect();
    let mut random = Rng::with_seed(7);
    let mut deliveries = 0;
    for _ in 0..job.scaled(EVENTS) {
        let replaced = random.usize(..SUBSCRIBERS);
        owned[replaced] = Ptr::new(Subscriber::new(0));
        subscribed[replaced] = Ptr::downgrade(&owned[replaced]);
        for subscriber in subscribed.iter().filter_map(Weak::upgrade) {
            deliveries += 1;
            subscriber.store(deliveries, Relaxed);
        }
    }
    owned
        .iter()
        .map(|subscriber| subscriber.load(Relaxed))
        .sum()
}
