//! What every Unix does alike.

use std::ffi::c_void;
use std::io;
use std::mem::MaybeUninit;
use std::ptr::{self, NonNull};

use super::Work;

/// # Safety
///
/// With `MAP_FIXED`, the range is the caller's to replace.
pub(super) unsafe fn map(at: *mut u8, bytes: usize, flags: libc::c_int) -> Option<NonNull<u8>> {
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let flags = flags | libc::MAP_PRIVATE | libc::MAP_ANON;
    // SAFETY: the caller's promise.
    let start = unsafe { libc::mmap(at.cast(), bytes, access, flags, -1, 0) };
    NonNull::new(start.cast()).filter(|_| start != libc::MAP_FAILED)
}

pub(crate) fn reserve(bytes: usize) -> Option<NonNull<u8>> {
    // SAFETY: a fresh mapping overlaps nothing.
    unsafe { map(ptr::null_mut(), bytes, 0) }
}

/// # Safety
///
/// The range is from `reserve`, and no longer used.
pub(crate) unsafe fn unreserve(start: NonNull<u8>, bytes: usize) {
    // SAFETY: the caller's promise.
    unsafe { libc::munmap(start.as_ptr().cast(), bytes) };
}

pub(crate) fn page_bytes() -> usize {
    // SAFETY: `sysconf` has no preconditions.
    usize::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).unwrap_or(1 << 16)
}

pub(crate) fn descriptor_limit() -> Option<u64> {
    let mut limit = MaybeUninit::uninit();
    // SAFETY: the call fills the local, which is read only if it succeeds.
    let limit = unsafe {
        (libc::getrlimit(libc::RLIMIT_NOFILE, limit.as_mut_ptr()) == 0).then(|| limit.assume_init())
    };
    // Its width and its sign differ between systems.
    u64::try_from(i128::from(limit?.rlim_cur)).ok()
}

pub(crate) struct NativeThread(libc::pthread_t);

// SAFETY: any thread may join another.
unsafe impl Send for NativeThread {}

impl NativeThread {
    pub(crate) fn spawn(stack_bytes: usize, work: Work) -> io::Result<Self> {
        extern "C" fn start(work: *mut c_void) -> *mut c_void {
            // SAFETY: it is the box that `spawn` has given up.
            (unsafe { Box::from_raw(work.cast::<Work>()) })();
            ptr::null_mut()
        }

        let work = Box::into_raw(Box::new(work));
        let (mut attributes, mut thread) = (MaybeUninit::uninit(), MaybeUninit::uninit());
        // SAFETY: the pointers are to locals, each read only after a call has filled it.
        // The box is taken back only if no thread has got it.
        unsafe {
            let mut error = libc::pthread_attr_init(attributes.as_mut_ptr());
            if error == 0 {
                error = libc::pthread_attr_setstacksize(attributes.as_mut_ptr(), stack_bytes);
                if error == 0 {
                    error = with_signals_blocked(|| {
                        let (thread, attributes) = (thread.as_mut_ptr(), attributes.as_ptr());
                        libc::pthread_create(thread, attributes, start, work.cast())
                    });
                }
                libc::pthread_attr_destroy(attributes.as_mut_ptr());
            }
            if error != 0 {
                drop(Box::from_raw(work));
                return Err(io::Error::from_raw_os_error(error));
            }
            Ok(Self(thread.assume_init()))
        }
    }

    pub(crate) fn join(self) {
        // SAFETY: the thread is joinable, and this is its only handle.
        unsafe { libc::pthread_join(self.0, ptr::null_mut()) };
    }
}

/// A thread inherits its mask, so one that starts in here is never open to a signal.
fn with_signals_blocked<R>(work: impl FnOnce() -> R) -> R {
    use libc::{SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGPROF, SIGSEGV, SIGSYS, SIGTRAP};

    /// A thread's own faults, and the signal by which a profiler samples it.
    const LEFT_OPEN: [libc::c_int; 8] = [
        SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGPROF, SIGSEGV, SIGSYS, SIGTRAP,
    ];
    let (mut blocked, mut earlier) = (MaybeUninit::zeroed(), MaybeUninit::zeroed());
    // SAFETY: the pointers are to locals, each read only after a call has filled it.
    unsafe {
        libc::sigfillset(blocked.as_mut_ptr());
        for signal in LEFT_OPEN {
            libc::sigdelset(blocked.as_mut_ptr(), signal);
        }
        libc::pthread_sigmask(libc::SIG_BLOCK, blocked.as_ptr(), earlier.as_mut_ptr());
        let result = work();
        libc::pthread_sigmask(libc::SIG_SETMASK, earlier.as_ptr(), ptr::null_mut());
        result
    }
}

/// What the loader knows of the file that `address` lies in.
#[cfg(not(target_feature = "crt-static"))]
pub(super) fn file_around(address: *const c_void) -> Option<libc::Dl_info> {
    let mut file = MaybeUninit::uninit();
    // SAFETY: the address is only compared, and the local is read only if it was filled.
    unsafe { (libc::dladdr(address, file.as_mut_ptr()) != 0).then(|| file.assume_init()) }
}

pub(crate) struct LibraryPin(NonNull<c_void>);

// SAFETY: any thread may close a handle.
unsafe impl Send for LibraryPin {}

impl LibraryPin {
    /// `None` if this code is part of the program itself.
    #[cfg(not(target_feature = "crt-static"))]
    pub(crate) fn new() -> Option<Self> {
        let file = file_around(Self::new as *const c_void)?;
        if file.dli_fname.is_null() || super::this::is_the_program(&file) {
            return None;
        }
        // SAFETY: the name is the loader's own string, and with this flag nothing is loaded.
        let handle = unsafe { libc::dlopen(file.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD) };
        NonNull::new(handle).map(Self)
    }

    #[cfg(target_feature = "crt-static")]
    pub(crate) fn new() -> Option<Self> {
        None
    }

    /// Whoever is calling into the library must have it open as well.
    pub(crate) fn release(self) {
        // SAFETY: the handle is from `dlopen`, and is closed once.
        unsafe { libc::dlclose(self.0.as_ptr()) };
    }
}

pub(crate) fn on_fork(before: extern "C" fn(), parent: extern "C" fn(), child: extern "C" fn()) {
    // SAFETY: the C library forgets the handlers of a library that it unloads.
    unsafe { libc::pthread_atfork(Some(before), Some(parent), Some(child)) };
}

pub(crate) fn is_exiting() -> bool {
    false
}
