//! Tokio's locks and channels.
//!
//! None has a plain drop: with tokio's `tracing` feature each closes a span,
//! which calls the user's subscriber. Releasing a guard wakes the task that
//! waits for it, so the collector thread may run that task's waker.

use ::tokio::sync::{
    Barrier, Mutex, Notify, OnceCell, RwLock, Semaphore, broadcast, mpsc, oneshot, watch,
};

use crate::trace::Trace;

// SAFETY: the contents are reached only under the guard, which excludes everyone else.
unsafe impl<T: Trace> Trace for Mutex<T> {
    lock_methods! {
        contents: T;
        drop: opaque;
        trace: |lock, tracer| tracer.locked(|| lock.try_lock().ok());
        get_mut: |lock| lock.get_mut();
    }
}

// SAFETY: a writer needs every permit, so it cannot start while the read guard holds one.
unsafe impl<T: Trace> Trace for RwLock<T> {
    lock_methods! {
        contents: T;
        drop: opaque;
        trace: |lock, tracer| tracer.locked(|| lock.try_read().ok());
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
