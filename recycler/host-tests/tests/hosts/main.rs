//! What the process around the library may do. Each test has a process of its own.

/// Defines tests whose bodies run in a child process.
macro_rules! in_own_process {
    ($($(#[$attribute:meta])* fn $name:ident() $body:block)*) => {$(
        $(#[$attribute])*
        #[test]
        fn $name() {
            let (_, test) = concat!(module_path!(), "::", stringify!($name)).split_once("::").unwrap();
            crate::assert_success(&crate::child::in_child(test, || $body));
        }
    )*};
}

#[path = "../../../tests/child/mod.rs"]
mod child;
#[cfg(unix)]
mod fork;
#[cfg(unix)]
mod fork_in_a_step;
mod inheritance;
#[cfg(any(target_os = "linux", windows))]
mod memory;
mod plugins;
mod shutdown;
mod thread_ends;
mod threadless;

use std::process::Output;
use std::sync::mpsc::channel;
use std::thread;
use std::time::Duration;

use recycler::{Config, Gc, Trace};

#[track_caller]
fn assert_success(output: &Output) {
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{}\n{errors}", output.status);
}

fn wait_until(mut has_happened: impl FnMut() -> bool) {
    for _ in 0..100_000 {
        if has_happened() {
            return;
        }
        thread::sleep(Duration::from_millis(1));
    }
    panic!("it never happened");
}

fn configure(change: impl FnOnce(&mut Config)) {
    let mut config = Config::current();
    change(&mut config);
    config.apply();
}

#[derive(Trace)]
struct OnDrop(#[trace(skip)] Option<Box<dyn FnOnce() + Send + Sync>>);

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.0
            .take()
            .into_iter()
            .for_each(|destructor| destructor());
    }
}

fn on_drop(destructor: impl FnOnce() + Send + Sync + 'static) -> Gc<OnDrop> {
    Gc::new(OnDrop(Some(Box::new(destructor))))
}

/// What `look` sees from a destructor.
fn in_destructor<R: Send + 'static>(look: impl FnOnce() -> R + Send + Sync + 'static) -> R {
    let (tell, told) = channel();
    drop(on_drop(move || tell.send(look()).unwrap()));
    recycler::collect();
    told.try_recv().unwrap()
}

/// Linux lists a thread for a moment after it has been joined, so wait for this to fall.
#[cfg(target_os = "linux")]
fn threads() -> usize {
    std::fs::read_dir("/proc/self/task").unwrap().count()
}
