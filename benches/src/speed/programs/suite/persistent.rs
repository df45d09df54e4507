//! An immutable set, of which each insertion makes a new version.

use std::collections::VecDeque;

use fastrand::Rng;
use recycler::Trace;

use super::super::Ptr;
use crate::speed::programs::job::Job;

const INSERTIONS: usize = 400_000;
const KEYS: u64 = 1 << 18;
const KEPT_VERSIONS: usize = 64;
const LEVELS: u32 = 5;
const DIGIT_BITS: u32 = 4;
const FAN_OUT: usize = 1 << DIGIT_BITS;

#[derive(Trace)]
enum Node {
    Key(u64),
    Inner([Option<Ptr<Node>>; FAN_OUT]),
}

/// Copies the path to `key`, and shares the rest with `old`.
fn with_key(old: Option<&Node>, key: u64, levels: u32) -> Ptr<Node> {
    let Some(below) = levels.checked_sub(1) else {
        return Ptr::new(Node::Key(key));
    };
    let mut children = match old {
        Some(Node::Inner(children)) => children.clone(),
        _ => [const { None }; FAN_OUT],
    };
    let child = &mut children[(key >> (below * DIGIT_BITS)) as usize % FAN_OUT];
    *child = Some(with_key(child.as_deref(), key, below));
    Ptr::new(Node::Inner(children))
}

fn sum_of_keys(node: &Node) -> u64 {
    match node {
        Node::Key(key) => *key,
        Node::Inner(children) => children
            .iter()
            .flatten()
            .map(|child| sum_of_keys(child))
            .sum(),
    }
}

pub fn run(job: &Job) -> u64 {
    let mut random = Rng::with_seed(3);
    let mut newest_first = VecDeque::from([with_key(None, 0, LEVELS)]);
    for _ in 0..job.scaled(INSERTIONS) {
        let version = with_key(Some(&newest_first[0]), random.u64(..KEYS), LEVELS);
        newest_first.push_front(version);
        newest_first.truncate(KEPT_VERSIONS);
    }
    sum_of_keys(&newest_first[0])
}
