//! Messages that one thread makes and another drops, in batches through a bounded channel.

use std::collections::VecDeque;
use std::sync::mpsc::{self, Receiver, SyncSender};

use fastrand::Rng;
use recycler::Trace;

use super::super::Ptr;
use crate::speed::programs::job::Job;

const BATCHES: usize = 60_000;
const MESSAGES_PER_BATCH: usize = 32;
const QUEUED_BATCHES: usize = 64;
const TOPICS: usize = 20;
const HISTORY: usize = 256;

#[derive(Trace)]
struct Message {
    topic: Ptr<str>,
    body: Vec<u8>,
}

type Batch = Vec<Ptr<Message>>;

/// Returns the number of batches sent.
fn publish(batches: usize, channel: SyncSender<Batch>) -> u64 {
    let topics =
        Vec::from_iter((0..TOPICS).map(|number| Ptr::<str>::from(format!("sensor/{number}"))));
    let mut random = Rng::with_seed(9);
    let mut message = |_| {
        Ptr::new(Message {
            topic: Ptr::clone(&topics[random.usize(..TOPICS)]),
            body: vec![random.u8(..); random.usize(16..200)],
        })
    };
    for _ in 0..batches {
        channel
            .send((0..MESSAGES_PER_BATCH).map(&mut message).collect())
            .unwrap();
    }
    batches as u64
}

fn consume(channel: Receiver<Batch>) -> u64 {
    let (mut history, mut checksum) = (VecDeque::new(), 0);
    for message in channel.into_iter().flatten() {
        history.truncate(HISTORY);
        history.push_front(Ptr::clone(&message));
        checksum += (message.topic.len() + message.body.len()) as u64 + u64::from(message.body[0]);
    }
    checksum
}

pub fn run(job: &Job) -> u64 {
    let (sender, receiver) = mpsc::sync_channel(QUEUED_BATCHES);
    job.side_by_side(
        || publish(job.scaled(BATCHES), sender),
        || consume(receiver),
    )
}
