//! Threads share a lock-free queue with back pointers, which is dropped while it still holds items.

#![forbid(unsafe_code)]

mod queue;

use std::io::{self, Write};
use std::process::ExitCode;
use std::thread;

use anyhow::{Result, ensure};

use crate::queue::Queue;

const THREADS: usize = 4;
const PUSHES_PER_THREAD: usize = 20_000;

/// The thread that pushed it, and how many that thread had pushed before.
type Item = (usize, usize);

/// Pops one item for every two that it pushes, and returns those.
fn work(queue: &Queue<Item>, thread: usize) -> Vec<Item> {
    let mut popped = Vec::new();
    for serial in 0..PUSHES_PER_THREAD {
        queue.push((thread, serial));
        if serial % 2 == 1 {
            popped.extend(queue.pop());
        }
    }
    popped
}

fn is_in_pushed_order<'a>(items: impl IntoIterator<Item = &'a Item>) -> bool {
    let mut latest = [None; THREADS];
    let is_later = |&(thread, serial): &Item| latest[thread].replace(serial) < Some(serial);
    items.into_iter().all(is_later)
}

fn run() -> Result<()> {
    let queue = Queue::new();
    let popped_by_thread = thread::scope(|scope| {
        let queue = &queue;
        let workers: [_; THREADS] =
            std::array::from_fn(|thread| scope.spawn(move || work(queue, thread)));
        workers.map(|worker| worker.join().expect("no worker panics"))
    });
    let mut left = queue.newest_first();
    left.reverse();
    // Every two neighbours in it are a cycle.
    drop(queue);

    for popped in &popped_by_thread {
        ensure!(
            is_in_pushed_order(popped.iter().chain(&left)),
            "an item overtook another"
        );
    }
    let mut seen = popped_by_thread.concat();
    let popped = seen.len();
    seen.extend(&left);
    seen.sort_unstable();
    let pushed =
        (0..THREADS).flat_map(|thread| (0..PUSHES_PER_THREAD).map(move |serial| (thread, serial)));
    ensure!(seen.into_iter().eq(pushed), "an item was lost or doubled");

    writeln!(
        io::stdout(),
        "{popped} items popped and {} left, each once and in order",
        left.len()
    )?;
    Ok(recycler_examples::write_totals(io::stdout())?)
}

fn main() -> ExitCode {
    recycler_examples::exit_code(run())
}
