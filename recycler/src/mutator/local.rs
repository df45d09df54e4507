//! Finds the calling thread's mutator.
//!
//! `LOCAL` has no destructor, so it stays readable while other thread-locals
//! drop their handles. The pointers in it are borrowed from an [`Attachment`]
//! or a [`Station`], which puts back the earlier ones before it goes. Nothing
//! that runs while a mutator is borrowed uses a handle, so the borrow is unique.

use std::cell::{Cell, OnceCell};
use std::panic::Location;
use std::ptr::{self, NonNull};
use std::sync::Arc;

use super::buffer::Operation;
use super::{Change, GraceKind, Hub, Mutator, Reader};
use crate::heap::{CellLayout, Object, VTable};
use crate::observe::PauseCause;
use crate::platform::{epoch, thread_local};

/// Names the hub for a thread that has none yet.
pub(crate) trait DefaultHub {
    fn get() -> Arc<Hub>;
}

struct Local {
    /// Null before the first use, after the thread's end, and during a plain drop.
    mutator: Cell<*mut Mutator>,
    hub: Cell<*const Hub>,
    /// On the collector's thread: where a plain drop puts its handles.
    released: Cell<*mut Vec<Object>>,
}

thread_local! {
    static LOCAL: Local = const {
        Local { mutator: Cell::new(ptr::null_mut()), hub: Cell::new(ptr::null()), released: Cell::new(ptr::null_mut()) }
    };
    static UNTIL_EXIT: OnceCell<Attachment> = const { OnceCell::new() };
}

/// The reference must not leave the thread or the calling function.
#[inline(always)]
fn local<'a>() -> &'a Local {
    // Only a tiny closure gets `with` inlined into the user's crate.
    // SAFETY: without a destructor, the value lasts as long as its thread.
    unsafe { &*LOCAL.with(ptr::from_ref) }
}

#[inline(always)]
fn attached<'a>() -> Option<&'a mut Mutator> {
    // SAFETY: valid and unique, as the module's comment explains.
    unsafe { local().mutator.get().as_mut() }
}

/// `work` must not clone, drop or allocate a handle.
#[inline]
pub(crate) fn with_mutator<H: DefaultHub, R>(work: impl FnOnce(&mut Mutator, &Hub) -> R) -> R {
    let _just_for_this = if local().mutator.get().is_null() {
        attach(H::get)
    } else {
        None
    };
    // SAFETY: the thread is attached now, and the two pointers are set together.
    unsafe { work(&mut *local().mutator.get(), &*local().hub.get()) }
}

/// Attaches the thread until it exits. If it is exiting already, returns an attachment to drop.
#[cold]
fn attach(hub: fn() -> Arc<Hub>) -> Option<Attachment> {
    let start = std::time::Instant::now();
    let hub = hub();
    let mut attachment = Some(Attachment::new(Arc::clone(&hub)));
    let _ = UNTIL_EXIT
        .try_with(|slot| attachment = attachment.take().and_then(|new| slot.set(new).err()));
    hub.pauses.record_since(PauseCause::Attach, start);
    attachment
}

#[inline(always)]
pub(crate) fn increment<H: DefaultHub>(object: Object) {
    if !attached().is_some_and(|mutator| mutator.writer.try_count(object, Operation::Increment)) {
        increment_in_new_record::<H>(object);
    }
}

#[inline(always)]
pub(crate) fn decrement<H: DefaultHub>(object: Object) {
    match attached() {
        Some(mutator) => {
            if !mutator.writer.try_count(object, Operation::Decrement) {
                decrement_in_new_record::<H>(object);
            }
        }
        None => decrement_unattached::<H>(object),
    }
}

/// Cold, so that a hit is straight-line code.
#[cold]
#[inline(never)]
fn increment_in_new_record<H: DefaultHub>(object: Object) {
    append::<H>(object, Operation::Increment);
}

#[cold]
#[inline(never)]
fn decrement_in_new_record<H: DefaultHub>(object: Object) {
    append::<H>(object, Operation::Decrement);
}

#[cold]
#[inline(never)]
fn decrement_unattached<H: DefaultHub>(object: Object) {
    // SAFETY: it is set only while the station runs a plain drop's surroundings
    // on this thread, and the station holds no borrow across that drop.
    match unsafe { local().released.get().as_mut() } {
        Some(released) if released.len() < released.capacity() => {
            object.prefetch();
            released.push(object);
        }
        Some(released) => push_growing(released, object),
        None => log_slowly::<H>(object, Operation::Decrement),
    }
}

/// Apart, so that the usual push needs no stack frame.
#[cold]
#[inline(never)]
fn push_growing(released: &mut Vec<Object>, object: Object) {
    released.push(object);
}

#[inline(always)]
fn append<H: DefaultHub>(object: Object, operation: Operation) {
    match attached() {
        Some(mutator) if !mutator.writer.is_full() => mutator.writer.append(object, operation),
        _ => log_slowly::<H>(object, operation),
    }
}

#[cold]
#[inline(never)]
fn log_slowly<H: DefaultHub>(object: Object, operation: Operation) {
    with_mutator::<H, _>(|mutator, hub| {
        mutator.log(hub, object, operation);
        mutator.checkpoint_if_due(hub);
    });
}

/// An object with a count of one, whose value is still to be written.
///
/// # Safety
///
/// `layout` is the vtable's.
#[inline(always)]
#[track_caller]
pub(crate) unsafe fn allocate<H: DefaultHub>(
    layout: &CellLayout,
    vtable: &'static VTable,
    external_bytes: usize,
) -> Object {
    match attached().and_then(|mutator| mutator.try_allocate(*layout, external_bytes)) {
        // SAFETY: the cell is unused, and the rest is the caller's promise.
        Some(cell) => unsafe { Object::initialize(cell, *layout, vtable) },
        // SAFETY: the caller's promise.
        None => unsafe { allocate_slowly::<H>(layout, vtable, external_bytes) },
    }
}

/// # Safety
///
/// As for `allocate`.
#[cold]
#[inline(never)]
#[track_caller]
unsafe fn allocate_slowly<H: DefaultHub>(
    layout: &CellLayout,
    vtable: &'static VTable,
    external_bytes: usize,
) -> Object {
    let location = Location::caller();
    with_mutator::<H, _>(|mutator, hub| {
        let cell = mutator.allocate_slowly(hub, *layout, external_bytes);
        // SAFETY: the cell is unused, and the rest is the caller's promise.
        let object = unsafe { Object::initialize(cell, *layout, vtable) };
        mutator.report_birth_if_due(hub, object, layout.bytes(), location);
        object
    })
}

/// Whether this is a destructor, finalizer or `trace` that the collector is running.
pub(crate) fn is_collecting() -> bool {
    !local().released.get().is_null()
}

/// Points `LOCAL` elsewhere until it is dropped. These must be dropped in reverse order.
pub(crate) struct Binding {
    earlier: (*mut Mutator, *const Hub, *mut Vec<Object>),
}

impl Binding {
    fn new(mutator: NonNull<Mutator>, hub: &Hub, released: *mut Vec<Object>) -> Self {
        let local = local();
        Self {
            earlier: (
                local.mutator.replace(mutator.as_ptr()),
                local.hub.replace(hub),
                local.released.replace(released),
            ),
        }
    }
}

impl Drop for Binding {
    fn drop(&mut self) {
        let local = local();
        local.mutator.set(self.earlier.0);
        local.hub.set(self.earlier.1);
        local.released.set(self.earlier.2);
    }
}

/// Makes the thread a mutator of one hub. A handle must only ever be used under its own hub.
pub(crate) struct Attachment {
    binding: Option<Binding>,
    mutator: NonNull<Mutator>,
    hub: Arc<Hub>,
}

impl Attachment {
    pub(crate) fn new(hub: Arc<Hub>) -> Self {
        let mutator = NonNull::from(Box::leak(hub.join()));
        Self {
            binding: Some(Binding::new(mutator, &hub, ptr::null_mut())),
            mutator,
            hub,
        }
    }
}

impl Drop for Attachment {
    fn drop(&mut self) {
        self.binding = None;
        // SAFETY: it is the box leaked in `new`, and `LOCAL` no longer points to it.
        self.hub
            .leave(unsafe { Box::from_raw(self.mutator.as_ptr()) });
    }
}

/// The collector's own mutator, for the destructors that it runs.
pub(crate) struct Station {
    mutator: NonNull<Mutator>,
    reader: Reader,
    released: NonNull<Vec<Object>>,
    hub: Arc<Hub>,
}

impl Station {
    pub(crate) fn new(hub: Arc<Hub>) -> Self {
        let (mutator, reader) = hub.join_as_collector();
        let released = NonNull::from(Box::leak(Box::default()));
        Self {
            mutator: NonNull::from(Box::leak(mutator)),
            reader,
            released,
            hub,
        }
    }

    /// Sends this thread's operations to the station. The binding must not outlive it.
    pub(crate) fn enter(&self) -> Binding {
        Binding::new(self.mutator, &self.hub, self.released.as_ptr())
    }

    /// Runs a plain drop, whose handles go to [`released`](Self::released) and not
    /// into the buffer. The station must have been entered.
    #[inline(always)]
    pub(crate) fn divert(&mut self, plain_drop: impl FnOnce()) {
        let local = local();
        local.mutator.set(ptr::null_mut());
        plain_drop();
        local.mutator.set(self.mutator.as_ptr());
    }

    #[inline(always)]
    pub(crate) fn released(&mut self) -> &mut Vec<Object> {
        // SAFETY: the only other access is inside `divert`, which `&mut self` excludes.
        unsafe { self.released.as_mut() }
    }

    pub(crate) fn has_news(&self) -> bool {
        self.reader.has_news()
    }

    pub(crate) fn drain(&mut self, report: impl FnMut(&[Change]), scratch: &mut Vec<Change>) {
        self.reader.drain(&self.hub.chunks, report, scratch);
        // SAFETY: the collector calls this from its own code, so no operation is under way.
        self.reader
            .rewind(&mut unsafe { self.mutator.as_mut() }.writer);
    }

    pub(crate) fn pin(&mut self, kind: GraceKind) -> epoch::Guard {
        // SAFETY: as in `drain`.
        unsafe { self.mutator.as_mut() }.pin(&self.hub, kind)
    }
}

impl Drop for Station {
    fn drop(&mut self) {
        // SAFETY: both are boxes leaked in `new`, and no binding is left.
        drop(unsafe {
            (
                Box::from_raw(self.mutator.as_ptr()),
                Box::from_raw(self.released.as_ptr()),
            )
        });
    }
}
