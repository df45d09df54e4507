//! What the library asks of the operating system, under the same names on each.
//!
//! | Name | Job |
//! | --- | --- |
//! | `reserve`, `unreserve` | Readable and writable address space, aligned to a page |
//! | `populate` | Takes the page faults of a range now, where one call can |
//! | `page_bytes`, `discard` | Gives whole pages back. They stay usable, and lose their contents |
//! | `current_core`, `stack_of_this_thread`, `descriptor_limit` | `None` where the system does not say |
//! | `NativeThread` | A thread that the standard library knows nothing of, with signals blocked |
//! | `take_cores_of_process` | Undoes the affinity that a new thread has inherited |
//! | `LibraryPin` | Keeps the shared library that holds this code loaded |
//! | `on_fork` | Registers the three handlers of a `fork` |
//! | `is_exiting` | Whether the system has killed the other threads, wherever they were |
//! | `Instant`, `sleep` | Time, which stands still where there is no clock |

#[cfg(all(unix, not(miri)))]
mod posix;

#[cfg_attr(all(target_os = "linux", not(miri)), path = "linux.rs")]
#[cfg_attr(all(unix, not(target_os = "linux"), not(miri)), path = "bsd.rs")]
#[cfg_attr(all(windows, not(miri)), path = "windows.rs")]
#[cfg_attr(any(miri, not(any(unix, windows))), path = "bare.rs")]
mod this;

pub(crate) use this::*;

#[cfg(all(target_family = "wasm", target_os = "unknown"))]
mod clockless;

#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
pub(crate) use std::{thread::sleep, time::Instant};

#[cfg(all(target_family = "wasm", target_os = "unknown"))]
pub(crate) use self::clockless::{Instant, sleep};

/// What a [`NativeThread`] runs. It must not unwind.
pub(crate) type Work = Box<dyn FnOnce() + Send>;
