//! A plugin that uses Recycler, and the work that it shares with the other guests.

mod counting;

use std::hint::black_box;
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use recycler::{AtomicGc, Finalize, Gc, Trace, WeakMap, eager};

static ALIVE: AtomicUsize = AtomicUsize::new(0);

/// The canaries that have not been dropped.
pub fn alive() -> usize {
    ALIVE.load(SeqCst)
}

/// A value with a destructor.
#[derive(Trace)]
pub struct Canary(());

impl Default for Canary {
    fn default() -> Self {
        ALIVE.fetch_add(1, SeqCst);
        Self(())
    }
}

impl Drop for Canary {
    fn drop(&mut self) {
        ALIVE.fetch_sub(1, SeqCst);
    }
}

#[derive(Trace)]
#[trace(finalize)]
struct Finalized;

impl Finalize for Finalized {
    fn finalize(&self) {}
}

#[derive(Trace)]
struct Link<T: Trace + Send + Sync + 'static>(Mutex<Option<Gc<Self>>>, T);

#[derive(Trace)]
struct EagerLink(Mutex<Option<eager::Arc<Self>>>, Canary);

/// Leaves a dead cycle of two.
pub fn drop_cycle<T: Trace + Send + Sync + 'static>(value: impl Fn() -> T) {
    let first = Gc::new(Link(Mutex::new(None), value()));
    let second = Gc::new(Link(Mutex::new(Some(first.clone())), value()));
    *first.0.lock().unwrap() = Some(second);
}

/// Leaves a dead cycle of them all.
pub fn drop_ring<T: Trace + Send + Sync + 'static>(values: impl Iterator<Item = T>) {
    let links = Vec::from_iter(values.map(|value| Gc::new(Link(Mutex::new(None), value))));
    for (link, next) in links.iter().zip(links.iter().cycle().skip(1)) {
        *link.0.lock().unwrap() = Some(next.clone());
    }
}

/// Makes garbage in every way that has machinery of its own.
pub fn use_everything() {
    drop_cycle(Canary::default);
    drop_cycle(|| Finalized);
    drop_cycle(|| "plain".repeat(9));

    let shared = Gc::new(Canary::default());
    (0..1000).for_each(|_| drop(black_box(shared.clone())));
    assert!(Gc::downgrade(&shared).upgrade().is_some());

    let slot = AtomicGc::new(Some(shared));
    let guard = recycler::pin();
    slot.store(Some(Gc::new(Canary::default())));
    drop((guard, slot.load()));

    let link = eager::Arc::new(EagerLink(Mutex::new(None), Canary::default()));
    *link.0.lock().unwrap() = Some(link.clone());
    black_box(eager::Arc::<[u8]>::from([0; 9]));

    let (map, key) = (WeakMap::new(), Gc::new(0));
    map.insert(&key, Canary::default());
    black_box(Gc::<[u8]>::from(vec![0; 100_000]));
}

/// Leaves the collector busy.
#[unsafe(no_mangle)]
pub extern "C" fn work() {
    (0..50).for_each(|_| use_everything());
}

/// Returns how many canaries are left.
#[unsafe(no_mangle)]
pub extern "C" fn stop() -> usize {
    recycler::shutdown();
    alive()
}
