//! The public API on the process's own collector thread.

mod buffers;
#[cfg(target_os = "linux")]
#[path = "../child/mod.rs"]
mod child;
mod destructors;
mod finalizers;
mod harness;
mod large_heap;
mod layouts;
#[path = "../nodes/mod.rs"]
mod nodes;
mod pacing;
mod pointers;
#[cfg(target_os = "linux")]
mod processes;
#[path = "../random_program/mod.rs"]
mod random_program;
mod relief;
mod slots;
mod stress;
mod threads;
