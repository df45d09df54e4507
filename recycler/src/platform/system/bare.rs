//! Any other target, such as WebAssembly: only what the standard library offers.

use std::alloc::{Layout, alloc, dealloc};
use std::ops::Range;
use std::ptr::NonNull;
use std::{io, thread};

use super::Work;

fn layout(bytes: usize) -> Layout {
    Layout::from_size_align(bytes.max(1), page_bytes()).expect("an arena is a few mebibytes")
}

pub(crate) fn reserve(bytes: usize) -> Option<NonNull<u8>> {
    // SAFETY: the size is not zero.
    NonNull::new(unsafe { alloc(layout(bytes)) })
}

/// # Safety
///
/// The range is from `reserve`, and no longer used.
pub(crate) unsafe fn unreserve(start: NonNull<u8>, bytes: usize) {
    // SAFETY: the caller's promise.
    unsafe { dealloc(start.as_ptr(), layout(bytes)) }
}

pub(crate) fn populate(_: NonNull<u8>, _: usize) {}

pub(crate) fn page_bytes() -> usize {
    4096
}

/// Empty pages are reused, but there is no way to return them.
pub(crate) unsafe fn discard(_: NonNull<u8>, _: usize) {}

pub(crate) fn descriptor_limit() -> Option<u64> {
    None
}

pub(crate) fn current_core() -> Option<usize> {
    None
}

pub(crate) fn take_cores_of_process() {}

pub(crate) fn stack_of_this_thread() -> Option<Range<usize>> {
    None
}

pub(crate) struct NativeThread(thread::JoinHandle<()>);

impl NativeThread {
    pub(crate) fn spawn(stack_bytes: usize, work: Work) -> io::Result<Self> {
        let builder = thread::Builder::new().stack_size(stack_bytes);
        builder.spawn(work).map(Self)
    }

    pub(crate) fn join(self) {
        let _ = self.0.join();
    }
}

pub(crate) struct LibraryPin;

impl LibraryPin {
    pub(crate) fn new() -> Option<Self> {
        None
    }

    pub(crate) fn release(self) {}
}

pub(crate) fn on_fork(_: extern "C" fn(), _: extern "C" fn(), _: extern "C" fn()) {}

pub(crate) fn is_exiting() -> bool {
    false
}
