//! Linux.

use std::mem::MaybeUninit;
use std::ops::Range;
use std::ptr::{self, NonNull};

pub(crate) use super::posix::*;

pub(crate) fn populate(start: NonNull<u8>, bytes: usize) {
    // SAFETY: this changes no contents. Where it fails, pages fault in on first use.
    unsafe { libc::madvise(start.as_ptr().cast(), bytes, libc::MADV_POPULATE_WRITE) };
}

/// # Safety
///
/// The range is whole pages from `reserve`, whose contents do not matter.
pub(crate) unsafe fn discard(start: NonNull<u8>, bytes: usize) {
    // SAFETY: the caller's promise.
    unsafe { libc::madvise(start.as_ptr().cast(), bytes, libc::MADV_DONTNEED) };
}

pub(crate) fn current_core() -> Option<usize> {
    // SAFETY: it has no preconditions.
    usize::try_from(unsafe { libc::sched_getcpu() }).ok()
}

/// Linux has a mask for each thread. The process's is the main thread's, as for `taskset`.
pub(crate) fn take_cores_of_process() {
    let mut cores = MaybeUninit::<libc::cpu_set_t>::zeroed();
    // SAFETY: the pointer is to a local of that size.
    unsafe {
        if libc::sched_getaffinity(libc::getpid(), size_of_val(&cores), cores.as_mut_ptr()) == 0 {
            libc::sched_setaffinity(0, size_of_val(&cores), cores.as_ptr());
        }
    }
}

pub(crate) fn stack_of_this_thread() -> Option<Range<usize>> {
    let mut attributes = MaybeUninit::uninit();
    let (mut start, mut size) = (ptr::null_mut(), 0);
    // SAFETY: the pointers are to locals, and the attributes are used only once they are filled.
    unsafe {
        if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) != 0 {
            return None;
        }
        let error = libc::pthread_attr_getstack(attributes.as_ptr(), &mut start, &mut size);
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
        (error == 0).then(|| start.addr()..start.addr() + size)
    }
}

/// The loader would search the disk for the program's name.
#[cfg(not(target_feature = "crt-static"))]
pub(super) fn is_the_program(file: &libc::Dl_info) -> bool {
    // SAFETY: it has no preconditions.
    let headers = unsafe { libc::getauxval(libc::AT_PHDR) };
    file_around(ptr::without_provenance(headers as usize))
        .is_some_and(|program| program.dli_fbase == file.dli_fbase)
}
