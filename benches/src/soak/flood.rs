//! Heavy garbage beside the soak's program, to check the rule on how much of it may wait.

use std::collections::VecDeque;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Duration;

use recycler::{Gc, Trace};

/// The rule: so many times the live heap, and so much more.
const LIVE_HEAPS: u64 = 8;
const CONSTANT_BYTES: u64 = 256 << 20;

const BUFFER_BYTES: u64 = 256 << 10;
const KEPT: usize = 32;
const BUFFERS_PER_NAP: usize = 16;

/// Relaxed: a statistic.
static BUFFERS: AtomicU64 = AtomicU64::new(0);

#[derive(Trace)]
struct Buffer(Vec<u8>, OnceLock<Gc<Buffer>>);

impl Drop for Buffer {
    fn drop(&mut self) {
        BUFFERS.fetch_sub(1, Relaxed);
    }
}

fn cycle() -> Gc<Buffer> {
    BUFFERS.fetch_add(1, Relaxed);
    let buffer = Gc::new(Buffer(
        Vec::with_capacity(BUFFER_BYTES as usize),
        OnceLock::new(),
    ));
    buffer.1.get_or_init(|| buffer.clone());
    buffer.clone()
}

/// Runs `program`, in a flood while cycles die in middle age. Returns the most bytes that were not yet freed.
pub fn most_bytes_beside(is_flood: bool, program: impl FnOnce() + Send) -> u64 {
    let buffers = if is_flood { BUFFERS_PER_NAP } else { 0 };
    let (mut kept, mut most) = (VecDeque::new(), 0);
    thread::scope(|scope| {
        let program = scope.spawn(program);
        loop {
            for _ in 0..buffers {
                kept.push_front(cycle());
                kept.truncate(KEPT);
            }
            most = most.max(recycler::stats().live_bytes() + BUFFERS.load(Relaxed) * BUFFER_BYTES);
            if program.is_finished() {
                break;
            }
            thread::sleep(Duration::from_millis(1));
        }
    });
    most
}

/// What the rule lets that be, where the program itself keeps this much alive.
pub fn allowed_bytes(live_bytes: u64) -> u64 {
    (1 + LIVE_HEAPS) * (live_bytes + KEPT as u64 * BUFFER_BYTES) + CONSTANT_BYTES
}
