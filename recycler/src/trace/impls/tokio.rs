//! Tokio's locks and channels.
//!
//! None has a plain drop: with tokio's `tracing` feature each closes a span,
//! which calls the user's subscriber. Releasing a guard wakes the task that
//! waits for it, so the collector thread may run that task's waker.

use ::tokio::sync::{
    Barrier, Mutex, Notify, OnceCell, RwLock, Semaphore, broadcast, mpsc, oneshot, watch,
};

use crate::trace::targets::known_through;
use crate::trace::tracer::Enclosure;
use crate::trace::{LockContents, Trace};

// SAFETY: the contents are reached only under the guard, which excludes everyone else.
unsafe impl<T: LockContents + ?Sized> Trace for Mutex<T> {
    lock_methods! {
        contents: T;
        drop: opaque;
        // SAFETY: dropping the guard only returns a permit, which any thread may do.
        trace: |lock, tracer| unsafe {
            tracer.locked_async(|| lock.try_lock().ok(), Enclosure::Exclusive)
        };
        get_mut: |lock| lock.get_mut();
    }
}

// SAFETY: a writer needs every permit, so it cannot start while the read guard holds one.
unsafe impl<T: LockContents + ?Sized> Trace for RwLock<T> {
    lock_methods! {
        contents: T;
        drop: opaque;
        // SAFETY: as for `Mutex`.
        trace: |lock, tracer| unsafe {
            tracer.locked_async(|| lock.try_read().ok(), Enclosure::Waking)
        };
        get_mut: |lock| lock.get_mut();
    }
}

// SAFETY: the value is owned, and stays put once set.
unsafe impl<T: Trace> Trace for OnceCell<T> {
    write_once_methods!(contents: T; drop: opaque);
}

leaves!(opaque: Barrier, Notify, Semaphore);

// The ends of a channel share its queue, so a handle in transit counts as a root.
leaves!(opaque:
    {T} mpsc::Sender<T>,
    {T} mpsc::WeakSender<T>,
    {T} mpsc::Receiver<T>,
    {T} mpsc::UnboundedSender<T>,
    {T} mpsc::WeakUnboundedSender<T>,
    {T} mpsc::UnboundedReceiver<T>,
    {T} oneshot::Sender<T>,
    {T} oneshot::Receiver<T>,
    {T} broadcast::Sender<T>,
    {T} broadcast::Receiver<T>,
    {T} watch::Sender<T>,
    {T} watch::Receiver<T>,
);

known_through!(Mutex<P>, RwLock<P>, OnceCell<P>);
