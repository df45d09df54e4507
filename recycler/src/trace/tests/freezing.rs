//! A lock that was traced stays frozen until the tracer lets go.

use std::sync::{Mutex, RwLock};

use crate::trace::Tracer;
use crate::{Gc, Trace};

/// Traces `value`, and runs `while_frozen` before the locks are released. Gives
/// the number of handles found, or `None` if a lock was busy.
fn trace<T: Trace>(value: &T, while_frozen: impl FnOnce()) -> Option<usize> {
    let mut tracer = Tracer::new();
    // SAFETY: `value` outlives the call to `unlock`.
    let edges = unsafe { tracer.visit(|tracer| value.trace(tracer)) };
    while_frozen();
    tracer.unlock();
    assert_eq!(tracer.panics, 0);
    (!edges.incomplete).then_some(tracer.targets.len())
}

/// `try_write` gives a guard through which the lock's one handle could be moved.
fn assert_freezes<'a, L: Trace, G>(lock: &'a L, try_write: impl Fn(&'a L) -> Option<G>) {
    let found = trace(lock, || assert!(try_write(lock).is_none(), "not frozen"));
    assert_eq!(found, Some(1));

    let guard = try_write(lock).expect("the tracer has let go");
    assert_eq!(trace(lock, || ()), None);
    drop(guard);
}

fn handle() -> Gc<Box<dyn Trace + Send + Sync>> {
    Gc::new(Box::new(()))
}

#[test]
fn standard_locks() {
    assert_freezes(&Mutex::new(handle()), |lock| lock.try_lock().ok());
    assert_freezes(&RwLock::new(handle()), |lock| lock.try_write().ok());
}

#[test]
fn a_reader_cannot_move_a_handle_through_an_inner_lock() {
    let outer = RwLock::new(Mutex::new(handle()));
    let reader = outer.read().unwrap();
    assert_eq!(
        trace(&outer, || assert!(reader.try_lock().is_err())),
        Some(1)
    );
}

#[test]
fn a_lock_around_leaves_is_never_taken() {
    #[derive(Trace)]
    struct Point(f64, f64);

    let lock = Mutex::new((String::new(), vec![Point(0.0, 0.0)]));
    let _guard = lock.lock().unwrap();
    assert_eq!(trace(&lock, || ()), Some(0));
}

#[cfg(feature = "parking_lot")]
#[test]
fn foreign_parking_lot_locks() {
    use parking_lot::{FairMutex, Mutex, RwLock, RwLockUpgradableReadGuard};

    assert_freezes(&Mutex::new(handle()), Mutex::try_lock);
    assert_freezes(&FairMutex::new(handle()), FairMutex::try_lock);

    let lock = RwLock::new(handle());
    assert_freezes(&lock, RwLock::try_write);
    let reader = lock.upgradable_read();
    let upgrade = || assert!(RwLockUpgradableReadGuard::try_upgrade(reader).is_err());
    assert_eq!(trace(&lock, upgrade), Some(1));
}

#[cfg(feature = "tokio")]
#[test]
fn foreign_tokio_locks() {
    use tokio::sync::{Mutex, RwLock};

    assert_freezes(&Mutex::new(handle()), |lock| lock.try_lock().ok());
    assert_freezes(&RwLock::new(handle()), |lock| lock.try_write().ok());
}

#[cfg(feature = "dashmap")]
#[test]
fn foreign_dashmap_freezes_every_shard() {
    let map = dashmap::DashMap::<_, _>::from_iter([(0, handle())]);
    for shard in 0..map.shards().len() {
        assert_freezes(&map, |map| map.shards()[shard].try_write());
    }
}
