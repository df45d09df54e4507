//! Windows.

use std::ffi::c_void;
use std::io;
use std::mem::MaybeUninit;
use std::ops::Range;
use std::ptr::{self, NonNull};

use windows_sys::Win32::Foundation::{CloseHandle, FreeLibrary, HANDLE, HMODULE};
use windows_sys::Win32::System::LibraryLoader::{
    GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, GetModuleHandleExW,
};
use windows_sys::Win32::System::Memory::{
    MEM_COMMIT, MEM_RELEASE, MEM_RESERVE, MEM_RESET, PAGE_READWRITE, VirtualAlloc, VirtualFree,
    VirtualUnlock,
};
use windows_sys::Win32::System::SystemInformation::GetSystemInfo;
use windows_sys::Win32::System::Threading::{
    CreateThread, GetCurrentThreadStackLimits, INFINITE, STACK_SIZE_PARAM_IS_A_RESERVATION,
    WaitForSingleObject,
};

use super::Work;

pub(crate) fn reserve(bytes: usize) -> Option<NonNull<u8>> {
    // SAFETY: a fresh region overlaps nothing.
    let start =
        unsafe { VirtualAlloc(ptr::null(), bytes, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE) };
    NonNull::new(start.cast())
}

/// # Safety
///
/// The range is from `reserve`, and no longer used.
pub(crate) unsafe fn unreserve(start: NonNull<u8>, _: usize) {
    // SAFETY: the caller's promise.
    unsafe { VirtualFree(start.as_ptr().cast(), 0, MEM_RELEASE) };
}

pub(crate) fn populate(_: NonNull<u8>, _: usize) {}

pub(crate) fn page_bytes() -> usize {
    let mut system = MaybeUninit::uninit();
    // SAFETY: the call fills the local.
    unsafe {
        GetSystemInfo(system.as_mut_ptr());
        system.assume_init().dwPageSize as usize
    }
}

/// Resetting spares the pages the paging file. Unlocking pages that are not locked
/// takes them out of the working set.
///
/// # Safety
///
/// The range is whole pages from `reserve`, whose contents do not matter.
pub(crate) unsafe fn discard(start: NonNull<u8>, bytes: usize) {
    // SAFETY: the caller's promise.
    unsafe {
        VirtualAlloc(start.as_ptr().cast(), bytes, MEM_RESET, PAGE_READWRITE);
        VirtualUnlock(start.as_ptr().cast(), bytes);
    }
}

pub(crate) fn descriptor_limit() -> Option<u64> {
    None
}

pub(crate) fn current_core() -> Option<usize> {
    None
}

/// A new thread has the process's affinity already.
pub(crate) fn take_cores_of_process() {}

pub(crate) fn stack_of_this_thread() -> Option<Range<usize>> {
    let (mut low, mut high) = (0, 0);
    // SAFETY: the pointers are to locals.
    unsafe { GetCurrentThreadStackLimits(&mut low, &mut high) };
    Some(low..high)
}

pub(crate) struct NativeThread(HANDLE);

// SAFETY: any thread may use a handle.
unsafe impl Send for NativeThread {}

impl NativeThread {
    pub(crate) fn spawn(stack_bytes: usize, work: Work) -> io::Result<Self> {
        extern "system" fn start(work: *mut c_void) -> u32 {
            // SAFETY: it is the box that `spawn` has given up.
            (unsafe { Box::from_raw(work.cast::<Work>()) })();
            0
        }

        let work = Box::into_raw(Box::new(work));
        let (flags, no_id) = (STACK_SIZE_PARAM_IS_A_RESERVATION, ptr::null_mut());
        // SAFETY: the box is taken back only if no thread has got it.
        unsafe {
            let thread = CreateThread(
                ptr::null(),
                stack_bytes,
                Some(start),
                work.cast(),
                flags,
                no_id,
            );
            if thread.is_null() {
                let error = io::Error::last_os_error();
                drop(Box::from_raw(work));
                return Err(error);
            }
            Ok(Self(thread))
        }
    }

    pub(crate) fn join(self) {
        // SAFETY: the handle is open, and is closed once.
        unsafe {
            WaitForSingleObject(self.0, INFINITE);
            CloseHandle(self.0);
        }
    }
}

pub(crate) struct LibraryPin(HMODULE);

// SAFETY: any thread may use a handle.
unsafe impl Send for LibraryPin {}

impl LibraryPin {
    pub(crate) fn new() -> Option<Self> {
        let (address, mut module) = (Self::new as *const u16, ptr::null_mut());
        // SAFETY: with this flag the address is only compared, and the pointer is to a local.
        let found = unsafe {
            GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, address, &mut module)
        };
        (found != 0).then_some(Self(module))
    }

    /// Whoever is calling into the library must have it open as well.
    pub(crate) fn release(self) {
        // SAFETY: `new` has counted this reference.
        unsafe { FreeLibrary(self.0) };
    }
}

pub(crate) fn on_fork(_: extern "C" fn(), _: extern "C" fn(), _: extern "C" fn()) {}

/// `ExitProcess` kills the other threads, and then runs this one's thread-local destructors.
pub(crate) fn is_exiting() -> bool {
    #[link(name = "ntdll")]
    unsafe extern "system" {
        safe fn RtlDllShutdownInProgress() -> u8;
    }

    RtlDllShutdownInProgress() != 0
}
