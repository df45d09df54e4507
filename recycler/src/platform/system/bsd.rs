//! macOS, FreeBSD, and any other Unix but Linux.

use std::alloc::{Layout, handle_alloc_error};
use std::ops::Range;
use std::ptr::NonNull;

pub(crate) use super::posix::*;

pub(crate) fn populate(_: NonNull<u8>, _: usize) {}

/// Here `MADV_DONTNEED` only lowers the pages' priority, and `MADV_FREE` leaves them resident
/// until memory is short. A fresh mapping in their place frees them at once.
///
/// # Safety
///
/// The range is whole pages from `reserve`, whose contents do not matter.
pub(crate) unsafe fn discard(start: NonNull<u8>, bytes: usize) {
    // SAFETY: the caller's promise.
    if unsafe { map(start.as_ptr(), bytes, libc::MAP_FIXED) }.is_none() {
        // The old mapping may be gone too.
        handle_alloc_error(Layout::array::<u8>(bytes).unwrap_or(Layout::new::<u8>()));
    }
}

pub(crate) fn current_core() -> Option<usize> {
    None
}

#[cfg(target_os = "freebsd")]
pub(crate) fn take_cores_of_process() {
    use libc::{CPU_LEVEL_CPUSET, CPU_LEVEL_WHICH, CPU_WHICH_PID, CPU_WHICH_TID};

    const OWN: libc::id_t = -1;
    let mut cores = std::mem::MaybeUninit::<libc::cpuset_t>::zeroed();
    let (bytes, cores) = (size_of_val(&cores), cores.as_mut_ptr());
    // SAFETY: the pointer is to a local of that size.
    unsafe {
        if libc::cpuset_getaffinity(CPU_LEVEL_CPUSET, CPU_WHICH_PID, OWN, bytes, cores) == 0 {
            libc::cpuset_setaffinity(CPU_LEVEL_WHICH, CPU_WHICH_TID, OWN, bytes, cores);
        }
    }
}

/// macOS does not bind threads to cores.
#[cfg(not(target_os = "freebsd"))]
pub(crate) fn take_cores_of_process() {}

#[cfg(target_vendor = "apple")]
pub(crate) fn stack_of_this_thread() -> Option<Range<usize>> {
    // SAFETY: the thread is this one.
    let (top, size) = unsafe {
        let this = libc::pthread_self();
        let top = libc::pthread_get_stackaddr_np(this).addr();
        (top, libc::pthread_get_stacksize_np(this))
    };
    Some(top.checked_sub(size)?..top)
}

#[cfg(not(target_vendor = "apple"))]
pub(crate) fn stack_of_this_thread() -> Option<Range<usize>> {
    None
}

/// Pinning the program does no harm.
#[cfg(not(target_feature = "crt-static"))]
pub(super) fn is_the_program(_: &libc::Dl_info) -> bool {
    false
}
