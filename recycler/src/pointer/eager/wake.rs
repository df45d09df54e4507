//! Wakers made from handles.

use std::mem::ManuallyDrop;
use std::task::{RawWaker, RawWakerVTable, Waker};

use super::Arc;

/// A stand-in for [`std::task::Wake`], whose methods can take only the standard `Arc`.
///
/// The collector cannot look into a [`Waker`], so a cycle through one leaks.
///
/// ```
/// use recycler::eager::{Arc, Wake};
/// use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
///
/// #[derive(recycler::Trace, Default)]
/// struct Task { is_ready: AtomicBool }
///
/// impl Wake for Task {
///     fn wake(this: Arc<Self>) {
///         this.is_ready.store(true, SeqCst);
///     }
/// }
///
/// let task = Arc::new(Task::default());
/// std::task::Waker::from(task.clone()).wake();
/// assert!(task.is_ready.load(SeqCst));
/// ```
pub trait Wake {
    /// Wakes the task.
    fn wake(this: Arc<Self>);

    /// Wakes the task and keeps the handle. By default it clones that.
    fn wake_by_ref(this: &Arc<Self>) {
        Self::wake(this.clone());
    }
}

/// Never inlined, so that clones share a vtable, which `Waker::will_wake` compares by address.
#[inline(never)]
fn raw_waker<W: Wake + 'static>(task: Arc<W>) -> RawWaker {
    let vtable = &const {
        // SAFETY: each is called with the pointer below, which has a count. `wake` and
        // `drop` take that count, and the other two only borrow it.
        unsafe {
            RawWakerVTable::new(
                |raw| raw_waker::<W>(Arc::clone(&ManuallyDrop::new(Arc::from_raw(raw.cast())))),
                |raw| W::wake(Arc::from_raw(raw.cast())),
                |raw| W::wake_by_ref(&ManuallyDrop::new(Arc::from_raw(raw.cast()))),
                |raw| Arc::<W>::decrement_strong_count(raw.cast()),
            )
        }
    };
    RawWaker::new(Arc::into_raw(task).cast(), vtable)
}

impl<W: Wake + Send + Sync + 'static> From<Arc<W>> for RawWaker {
    fn from(task: Arc<W>) -> Self {
        raw_waker(task)
    }
}

impl<W: Wake + Send + Sync + 'static> From<Arc<W>> for Waker {
    fn from(task: Arc<W>) -> Self {
        // SAFETY: the vtable keeps the count right, and handles may go to any thread.
        unsafe { Self::from_raw(raw_waker(task)) }
    }
}
