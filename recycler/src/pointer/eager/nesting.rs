//! Keeps drops that run inside each other from overflowing the stack.
//!
//! They recurse as they would with the standard `Arc`, up to an allowance. A death
//! past that is queued, and the outermost drop finishes it before it returns or unwinds.

use std::cell::Cell;
use std::mem::{ManuallyDrop, transmute};

use crate::platform::{system, thread_local};

/// Up to here, nobody asks how large the stack is.
const LEAST_ALLOWANCE: usize = 16 << 10;
/// Where the system does not say, or the thread runs on a stack of somebody's own making.
const BLIND_ALLOWANCE: usize = 64 << 10;
const MOST_ALLOWANCE: usize = 8 << 20;

type Queue = Vec<Box<dyn FnOnce()>>;

/// It has no destructor, so it stays usable while other thread-locals are dropped.
struct Nesting {
    /// An address in the outermost drop's frame, or zero.
    base: Cell<usize>,
    has_queued: Cell<bool>,
    /// Empty and unallocated between outermost drops.
    queue: Cell<ManuallyDrop<Queue>>,
    stack: Cell<Option<(usize, usize)>>,
}

thread_local! {
    static NESTING: Nesting = const {
        Nesting {
            base: Cell::new(0),
            has_queued: Cell::new(false),
            queue: Cell::new(ManuallyDrop::new(Vec::new())),
            stack: Cell::new(None),
        }
    };
}

/// The reference must not leave the thread.
#[inline(always)]
fn nesting<'a>() -> &'a Nesting {
    // SAFETY: without a destructor, the value lasts as long as its thread.
    unsafe { &*NESTING.with(std::ptr::from_ref) }
}

/// From the register where it can be, since AddressSanitizer keeps locals off the stack.
#[inline(always)]
fn stack_position() -> usize {
    let position;
    std::cfg_select! {
        all(target_arch = "x86_64", target_pointer_width = "64", not(miri)) => {
            // SAFETY: it only copies a register.
            unsafe { std::arch::asm!("mov {}, rsp", out(reg) position, options(nomem, nostack, preserves_flags)) };
        }
        all(target_arch = "aarch64", target_pointer_width = "64", not(miri)) => {
            // SAFETY: it only copies a register.
            unsafe { std::arch::asm!("mov {}, sp", out(reg) position, options(nomem, nostack, preserves_flags)) };
        }
        _ => {
            let marker = std::mem::MaybeUninit::<u8>::uninit();
            position = (&raw const marker).addr();
        }
    }
    position
}

/// One drop's place in the nest.
pub(super) struct Frame {
    is_outermost: bool,
}

/// `None` if the drop has to be queued.
#[inline(always)]
pub(super) fn try_enter() -> Option<Frame> {
    let (here, base) = (stack_position(), nesting().base.get());
    if base == 0 {
        nesting().base.set(here);
    } else if base.wrapping_sub(here) > LEAST_ALLOWANCE && is_too_deep(base, here) {
        return None;
    }
    Some(Frame {
        is_outermost: base == 0,
    })
}

/// # Safety
///
/// `death` may be called after its lifetime has ended.
#[inline(always)]
pub(super) unsafe fn run_or_queue(death: impl FnOnce()) {
    match try_enter() {
        Some(_frame) => death(),
        // SAFETY: the caller's promise.
        None => enqueue(unsafe {
            transmute::<Box<dyn FnOnce() + '_>, Box<dyn FnOnce()>>(Box::new(death))
        }),
    }
}

#[cold]
fn is_too_deep(base: usize, here: usize) -> bool {
    let (low, high) = nesting().stack.get().unwrap_or_else(|| {
        let stack = system::stack_of_this_thread().unwrap_or(0..0);
        nesting().stack.set(Some((stack.start, stack.end)));
        (stack.start, stack.end)
    });
    let allowance = if (low..high).contains(&base) {
        ((base - low) / 2).min(MOST_ALLOWANCE)
    } else {
        BLIND_ALLOWANCE
    };
    base.abs_diff(here) > allowance
}

fn take_queue() -> Queue {
    nesting().has_queued.set(false);
    ManuallyDrop::into_inner(nesting().queue.take())
}

#[cold]
fn enqueue(death: Box<dyn FnOnce()>) {
    let mut queue = take_queue();
    queue.push(death);
    nesting().queue.set(ManuallyDrop::new(queue));
    nesting().has_queued.set(true);
}

impl Drop for Frame {
    #[inline(always)]
    fn drop(&mut self) {
        #[cold]
        #[inline(never)]
        fn finish_queued() {
            Backlog(Vec::new()).finish();
        }

        if !self.is_outermost {
            return;
        }
        if nesting().has_queued.get() {
            finish_queued();
        } else {
            nesting().base.set(0);
        }
    }
}

/// Queued deaths, the next one last. If one panics, dropping this finishes the rest.
struct Backlog(Queue);

impl Backlog {
    #[cold]
    fn finish(&mut self) {
        // What a death has queued comes before what was waiting, as it would have by recursion.
        while let Some(death) = {
            self.0.extend(take_queue().into_iter().rev());
            self.0.pop()
        } {
            death();
        }
    }
}

impl Drop for Backlog {
    fn drop(&mut self) {
        self.finish();
        nesting().base.set(0);
    }
}
