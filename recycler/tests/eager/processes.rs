//! What needs a process of its own: standard error, an abort, and a collector that has never run.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::{Mutex, OnceLock};

use recycler::eager::Arc;
use recycler::{Config, Gc, Trace, collect, stats};

/// Runs the test of this name again in a child process, where it runs `scenario`.
/// Returns the library's lines on standard error.
fn in_child(test: &str, scenario: fn()) -> (ExitStatus, Vec<String>) {
    let output = crate::child::in_child(&format!("processes::{test}"), scenario);
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code().is_none_or(|code| code == 0),
        "{errors}"
    );
    let ours = errors.lines().filter(|line| line.starts_with("recycler:"));
    (output.status, ours.map(str::to_owned).collect())
}

/// Its destructor reads its peer.
#[derive(Trace)]
struct Nosy(OnceLock<Arc<Nosy>>);

impl Drop for Nosy {
    fn drop(&mut self) {
        assert!(self.0.get().unwrap().0.get().is_some());
    }
}

fn collect_a_nosy_ring() {
    let nosy = Arc::new(Nosy(OnceLock::new()));
    nosy.0.get_or_init(|| nosy.clone());
    drop(nosy);
    collect();
}

#[test]
fn only_the_first_panic_is_reported() {
    let (status, lines) = in_child("only_the_first_panic_is_reported", || {
        (0..3).for_each(|_| collect_a_nosy_ring());
        drop(Gc::new(Nosy(OnceLock::new())));
        collect();
        assert_eq!(stats().destructor_panics, 4);
    });
    assert_eq!((status.signal(), lines.len()), (None, 1), "{lines:?}");
    for part in ["Nosy", "try_deref", "finalize", "abort_on_destructor_panic"] {
        assert!(lines[0].contains(part), "{lines:?}");
    }
}

#[test]
fn a_panicking_finalizer_does_not_use_up_the_report() {
    #[derive(Trace)]
    #[trace(finalize)]
    struct Failing;

    impl recycler::Finalize for Failing {
        fn finalize(&self) {
            panic!("failing");
        }
    }

    let (_, lines) = in_child("a_panicking_finalizer_does_not_use_up_the_report", || {
        drop(Gc::new(Failing));
        collect();
        collect_a_nosy_ring();
    });
    assert_eq!(lines.len(), 1, "{lines:?}");
}

fn abort_on_panics() {
    let mut config = Config::current();
    config.abort_on_destructor_panic = true;
    config.apply();
}

#[test]
fn a_panic_aborts_if_asked() {
    let (status, lines) = in_child("a_panic_aborts_if_asked", || {
        collect_a_nosy_ring();
        abort_on_panics();
        collect_a_nosy_ring();
    });
    assert_eq!(
        (status.signal(), lines.len()),
        (Some(libc::SIGABRT), 2),
        "{lines:?}"
    );
    assert!(
        lines[1].contains("Nosy") && lines[1].contains("Aborting"),
        "{lines:?}"
    );
}

#[test]
fn a_panic_on_the_programs_thread_is_its_own() {
    let (status, lines) = in_child("a_panic_on_the_programs_thread_is_its_own", || {
        abort_on_panics();
        crate::support::panic_of(|| drop(Arc::new(Nosy(OnceLock::new()))));
    });
    assert_eq!((status.signal(), lines), (None, vec![]));
}

#[test]
fn acyclic_types_leave_the_collector_asleep() {
    #[derive(Trace)]
    struct Tree(Vec<Arc<Tree>>, Mutex<String>, Arc<str>);

    fn tree(depth: u32) -> Arc<Tree> {
        let children = (0..2).filter(|_| depth > 0).map(|_| tree(depth - 1));
        let name = Box::<str>::from("name").into();
        let tree = Arc::new(Tree(children.collect(), Mutex::default(), name));
        drop((tree.clone(), tree.2.clone(), Arc::downgrade(&tree)));
        tree
    }

    let (status, _) = in_child("acyclic_types_leave_the_collector_asleep", || {
        // The collector does one round when it starts.
        let _kept = tree(4);
        while stats().epochs == 0 {
            std::thread::yield_now();
        }
        let before = stats();
        let churn = || (0..200).for_each(|_| drop(tree(8)));
        std::thread::spawn(churn).join().unwrap();
        churn();
        let after = stats();
        assert!(after.bytes_allocated > 4 * Config::current().window_bytes as u64);
        assert_eq!(after.epochs, before.epochs);
        assert_eq!(after.live_objects(), before.live_objects());

        // It wakes to give the memory of a large structure back, but has nothing to look at.
        drop(tree(15));
        collect();
        assert_eq!((stats().roots, stats().edges_traced), (0, 0));
    });
    assert_eq!(status.signal(), None);
}

#[test]
fn a_clone_that_is_not_sampled_aborts_past_the_limit() {
    use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

    let (status, lines) = in_child("a_clone_that_is_not_sampled_aborts_past_the_limit", || {
        // A thread's first clone is sampled, and the next few are not.
        drop(Gc::new(0_u64).clone());
        let full = Gc::new(0_u64);
        let word = Gc::as_ptr(&full).cast::<AtomicU64>().wrapping_sub(1);
        // SAFETY: the state word lies before the value. This stands for as many forgotten clones.
        unsafe { &*word }.fetch_add(1 << 31, SeqCst);
        std::mem::forget((full.clone(), full));
    });
    assert_eq!(status.signal(), Some(6));
    assert!(lines[0].contains("over 2^31 handles"), "{lines:?}");
}
