//! Finds the calling thread's mutator.
//!
//! `LOCAL` has no destructor, so it stays readable while other thread-locals
//! drop their handles. The pointers in it are borrowed from an [`Attachment`]
//! or a [`Station`], which puts back the earlier ones before it goes. Nothing
//! that runs while a mutator is borrowed uses a handle, so the borrow is unique.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::panic::Location;
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::buffer::{Mailbox, Operation, Totals};
use super::{Change, GraceKind, Hub, Mutator, Outcome, Reader, Ticket};
use crate::heap::{Blueprint, Home, Object, State};
use crate::platform::{epoch, system, thread_local};
use crate::probes::PauseCause;

/// Names the hub for a thread that has none yet.
pub(crate) trait DefaultHub {
    fn get() -> Arc<Hub>;

    /// Called before a slow allocation while the hub lacks a thread. It may use handles.
    fn tend() {}
}

struct Local {
    /// `mailbox` from each use of a deferred object to the next sample of a clone in place, and
    /// otherwise null. So a thread that seldom meets one does not look for records in vain.
    mailbox_in_use: Cell<*const Mailbox>,
    /// The mutator's, but null on the collector's thread, whose drops go to `released`.
    mailbox: Cell<*const Mailbox>,
    /// From each clone in a deferred slab to that same sample. Only a hint.
    meets_deferred_slabs: Cell<bool>,
    /// Null before the first use and after the thread's end.
    mutator: Cell<*mut Mutator>,
    hub: Cell<*const Hub>,
    /// On the collector's thread: the counts that drops have left to it.
    released: Cell<*mut Vec<Object>>,
    /// Of the job that this thread runs on loan.
    ticket: Cell<Option<Ticket>>,
    dying: Dying,
}

/// The objects of a `Gc` that are dying in place on this thread.
pub(super) struct Dying {
    pub(super) depth: Cell<usize>,
    /// What is left of the outermost one's budget.
    pub(super) units: Cell<usize>,
}

thread_local! {
    static LOCAL: Local = const {
        Local {
            mailbox_in_use: Cell::new(ptr::null()),
            mailbox: Cell::new(ptr::null()),
            meets_deferred_slabs: Cell::new(false),
            mutator: Cell::new(ptr::null_mut()),
            hub: Cell::new(ptr::null()),
            released: Cell::new(ptr::null_mut()),
            ticket: Cell::new(None),
            dying: Dying { depth: Cell::new(0), units: Cell::new(0) },
        }
    };
    static UNTIL_EXIT: Cell<Option<Attachment>> = const { Cell::new(None) };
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

#[inline(always)]
pub(super) fn dying<'a>() -> &'a Dying {
    &local().dying
}

/// `work` must not clone, drop or allocate a handle.
#[inline(always)]
pub(crate) fn with_mutator<H: DefaultHub, R>(work: impl FnOnce(&mut Mutator, &Hub) -> R) -> R {
    // One call of `work`, so that it is inlined.
    let _just_for_this = Passing(attached().is_none().then(|| attach(H::get)).flatten());
    // SAFETY: the thread is attached now, and the two pointers are set together.
    unsafe { work(&mut *local().mutator.get(), &*local().hub.get()) }
}

/// An attachment for one call. There is hardly ever one, so only the test for it is inlined.
struct Passing(Option<ManuallyDrop<Box<Attachment>>>);

impl Drop for Passing {
    #[inline(always)]
    fn drop(&mut self) {
        #[cold]
        #[inline(never)]
        fn end(attachment: ManuallyDrop<Box<Attachment>>) {
            drop(ManuallyDrop::into_inner(attachment));
        }

        if let Some(attachment) = self.0.take() {
            end(attachment);
        }
    }
}

/// Attaches the thread until it exits. If it is exiting already, returns an attachment to drop.
#[cold]
#[inline(never)]
fn attach(hub: fn() -> Arc<Hub>) -> Option<ManuallyDrop<Box<Attachment>>> {
    let start = system::Instant::now();
    let hub = hub();
    let mut attachment = Some(Attachment::new(Arc::clone(&hub)));
    let _ = UNTIL_EXIT.try_with(|slot| slot.set(attachment.take()));
    hub.pauses.record_since(PauseCause::Attach, start);
    attachment.map(Box::new).map(ManuallyDrop::new)
}

/// Gives up the thread's mutator until its next use. The thread must not be collecting.
pub(crate) fn detach() {
    if attached().is_some() {
        let _ = UNTIL_EXIT.try_with(Cell::take);
    }
}

/// In the child of a `fork`: has no grace period wait for a thread that is not there.
pub(crate) fn forget_other_readers(hub: &Hub) {
    let own = attached().filter(|_| ptr::eq(local().hub.get(), hub));
    hub.grace
        .restart_in_child(own.map(|mutator| &mut mutator.participant));
}

/// Whether this is inside the drop of a `Gc`.
pub(crate) fn is_dropping() -> bool {
    dying().depth.get() > 0
}

/// The thread's hub, for work that may use handles.
pub(crate) fn hub<H: DefaultHub>() -> Arc<Hub> {
    with_mutator::<H, _>(|_, _| {
        // SAFETY: a binding's hub is borrowed from an `Arc` that its owner keeps.
        unsafe {
            Arc::increment_strong_count(local().hub.get());
            Arc::from_raw(local().hub.get())
        }
    })
}

/// `None` on the collector's thread, and on one that is not attached.
/// The reference must not leave the calling function.
#[inline(always)]
pub(super) fn totals<'a>() -> Option<&'a Totals> {
    // SAFETY: it is the mailbox of the mutator that this thread has.
    Some(&unsafe { local().mailbox.get().as_ref() }?.totals)
}

/// The caller has just cloned a `Gc` in place.
#[inline(always)]
pub(super) fn note_clone<H: DefaultHub>(object: Object) {
    if with_mutator::<H, _>(|mutator, _| mutator.note_clone(object)) {
        local().mailbox_in_use.set(ptr::null());
        local().meets_deferred_slabs.set(false);
    }
}

#[inline(always)]
pub(super) fn meets_deferred_slabs() -> bool {
    local().meets_deferred_slabs.get()
}

/// If so the object is deferred, and the next clones ask this first.
#[inline(always)]
pub(super) fn is_in_deferred_slab(object: Object) -> bool {
    // SAFETY: a binding's hub is borrowed from an `Arc` that its owner keeps.
    let hub = unsafe { local().hub.get().as_ref() };
    let is_inside = hub.is_some_and(|hub| hub.deferred_slabs.has(object));
    if is_inside {
        local().meets_deferred_slabs.set(true);
    }
    is_inside
}

#[inline(always)]
pub(super) fn note_drop<H: DefaultHub>() {
    #[cold]
    #[inline(never)]
    fn slowly<H: DefaultHub>() {
        with_mutator::<H, _>(|mutator, _| mutator.note_drop());
    }

    match totals() {
        Some(totals) => _ = Totals::add(&totals.drops, 1),
        None => slowly::<H>(),
    }
}

/// Counts a clone or a drop in the object's record. Only a deferred object has one.
#[inline(always)]
pub(super) fn try_count(object: Object, home: Home, operation: Operation) -> bool {
    // SAFETY: it is the mailbox of the mutator that this thread has, with its writer.
    unsafe { local().mailbox_in_use.get().as_ref() }
        .is_some_and(|mailbox| unsafe { mailbox.try_count(object, home, operation) })
}

/// Counts a clone or a drop for which `try_count` has failed.
/// Cold, so that a hit is straight-line code.
#[cold]
#[inline(never)]
pub(super) fn log_deferred<H: DefaultHub>(object: Object, home: Home, operation: Operation) {
    let has_looked = !(local().mailbox_in_use.replace(local().mailbox.get())).is_null();
    if has_looked || !try_count(object, home, operation) {
        log_in_new_record::<H>(object, home, operation);
    }
}

#[inline]
pub(super) fn log_in_new_record<H: DefaultHub>(object: Object, home: Home, operation: Operation) {
    if !attached().is_some_and(|mutator| mutator.writer.try_append(object, home, operation)) {
        log_slowly::<H>(object, home, operation);
    }
}

#[cold]
#[inline(never)]
fn log_slowly<H: DefaultHub>(object: Object, home: Home, operation: Operation) {
    with_mutator::<H, _>(|mutator, hub| {
        mutator.log(hub, object, home, operation);
        if operation != Operation::Increment {
            mutator.report_if_due(hub);
        } else {
            mutator.checkpoint_if_due(hub);
        }
    });
}

/// The kind of handle, since only the drops of one are counted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Dropped {
    Gc,
    Eager,
}

/// For the owner of a `Gc`, which has just loaded `state`: whether nobody else knows the cell.
#[inline(always)]
pub(super) fn is_alone(object: Object, state: State) -> bool {
    // SAFETY: a binding's hub is borrowed from an `Arc` that its owner keeps.
    let hub = unsafe { local().hub.get().as_ref() };
    state.is_only_handle() && hub.is_some_and(|hub| hub.kept_cells.leaves_alone(object, state))
}

/// Counts an object as freed and frees its cell, if that takes only a few instructions.
///
/// # Safety
///
/// The value is gone, and nobody else knows the cell.
#[inline(always)]
pub(crate) unsafe fn try_free(object: Object, dropped: Dropped) -> bool {
    let (Some(mutator), Some(layout)) = (attached(), object.slab_layout()) else {
        return false;
    };
    if dropped == Dropped::Gc {
        mutator.note_drop();
    }
    // SAFETY: the caller's promise, and the hub's pointer is set together with the mutator's.
    unsafe { mutator.free(&*local().hub.get(), object, layout) };
    true
}

/// On the collector's thread, leaves it a count.
#[inline(always)]
pub(super) fn try_leave_to_station(object: Object) -> bool {
    /// Apart, so that the usual push needs no stack frame.
    #[cold]
    #[inline(never)]
    fn push_growing(released: *mut Vec<Object>, object: Object) {
        // SAFETY: as below.
        unsafe { (*released).push(object) };
        leave_station_if_relieved();
    }

    // SAFETY: the station holds no borrow of the list while it runs code that uses handles.
    let released = unsafe { local().released.get().as_mut() };
    match released {
        Some(released) if released.len() < released.capacity() => {
            object.prefetch();
            released.push(object);
        }
        Some(released) => push_growing(released, object),
        None => return false,
    }
    true
}

/// An object with a count of one, whose value is still to be written.
///
/// # Safety
///
/// The layout is what the tag's type gives for such an object.
#[inline(always)]
#[track_caller]
pub(crate) unsafe fn allocate<H: DefaultHub>(
    blueprint: Blueprint,
    external_bytes: usize,
) -> Object {
    match attached().and_then(|mutator| mutator.try_allocate(blueprint.layout, external_bytes)) {
        // SAFETY: the cell is unused, and the rest is the caller's promise.
        Some(cell) => unsafe { Object::initialize(cell, &blueprint) },
        // SAFETY: the caller's promise.
        None => unsafe { allocate_slowly::<H>(&{ blueprint }, external_bytes) },
    }
}

/// # Safety
///
/// As for `allocate`.
#[cold]
#[inline(never)]
#[track_caller]
unsafe fn allocate_slowly<H: DefaultHub>(blueprint: &Blueprint, external_bytes: usize) -> Object {
    let location = Location::caller();
    leave_station_if_relieved();
    // Relaxed: only a hint.
    if with_mutator::<H, _>(|_, hub| hub.lacks_thread.load(Relaxed)) {
        H::tend();
    }
    super::counting::run_errand::<H>();
    with_mutator::<H, _>(|mutator, hub| {
        let cell = mutator.allocate_slowly(hub, blueprint.layout, external_bytes);
        // SAFETY: the cell is unused, and the rest is the caller's promise.
        let object = unsafe { Object::initialize(cell, blueprint) };
        mutator.report_birth_if_due(hub, object, blueprint.layout.bytes(), location);
        object
    })
}

/// Whether the thread's drops go to a [`Station`].
#[inline(always)]
pub(crate) fn is_at_station() -> bool {
    !local().released.get().is_null()
}

/// Whether this is a destructor, finalizer or `trace` that the collector is running.
#[inline(always)]
pub(crate) fn is_collecting() -> bool {
    is_at_station() && !is_relieved()
}

/// The same, also if another thread has taken the collector meanwhile.
#[inline]
pub(crate) fn is_in_collectors_code() -> bool {
    is_at_station() || ticket().is_some()
}

#[inline]
pub(super) fn ticket() -> Option<Ticket> {
    local().ticket.get()
}

#[inline]
fn is_relieved() -> bool {
    // SAFETY: a thread with a ticket is bound to a hub that `on_loan` borrows.
    ticket().is_some_and(|ticket| !unsafe { &*local().hub.get() }.loan.is_open(ticket))
}

/// Runs a job while the collector is on offer. `None` if it was seized, and has been sent the outcome.
///
/// # Safety
///
/// The thread has `hub`'s collector and has entered its station. Whoever seizes the collector
/// calls [`Station::surrender`]. After `None` the thread uses no handle until the binding has ended.
#[inline(always)]
pub(crate) unsafe fn on_loan(hub: &Hub, job: impl FnOnce() -> Outcome) -> Option<Outcome> {
    #[cold]
    unsafe fn report(hub: &Hub, ticket: Ticket, outcome: Outcome) {
        leave_station();
        local().ticket.set(None);
        // SAFETY: it is the box that `Station::new` has leaked, and that `surrender` leaves alone.
        hub.leave(unsafe { Box::from_raw(local().mutator.get()) });
        hub.loan.post(ticket, outcome);
        hub.pacer.wake_collector();
    }

    let ticket = hub.loan.begin();
    local().ticket.set(Some(ticket));
    let outcome = job();
    if hub.loan.try_end(ticket) {
        local().ticket.set(None);
        return Some(outcome);
    }
    // SAFETY: the caller's promise.
    unsafe { report(hub, ticket, outcome) };
    None
}

/// A job that goes on for long must not pile up counts, nor allocate at any pace.
#[inline]
fn leave_station_if_relieved() {
    if is_relieved() {
        leave_station();
    }
}

/// Makes a relieved thread an ordinary mutator, if it is not one yet.
#[cold]
fn leave_station() {
    let Some(released) = NonNull::new(local().released.replace(ptr::null_mut())) else {
        return;
    };
    // SAFETY: the station's two boxes have been this thread's since the seizure. No operation on
    // either is under way, since the callers may use handles.
    let (released, mutator, hub) = unsafe {
        let released = Box::from_raw(released.as_ptr());
        (released, &mut *local().mutator.get(), &*local().hub.get())
    };
    local().mailbox.set(Arc::as_ptr(mutator.writer.mailbox()));
    mutator.paced = true;
    for object in *released {
        mutator.log(hub, object, Home::Unknown, Operation::HandOver);
    }
}

/// Points `LOCAL` elsewhere until it is dropped. These must be dropped in reverse order.
pub(crate) struct Binding {
    earlier: (*const Mailbox, *mut Mutator, *const Hub, *mut Vec<Object>),
}

fn mailbox_of(mutator: NonNull<Mutator>) -> *const Mailbox {
    // SAFETY: the binding's owner keeps the mutator, and no operation on it is under way.
    Arc::as_ptr(unsafe { mutator.as_ref() }.writer.mailbox())
}

impl Binding {
    fn new(mutator: NonNull<Mutator>, hub: &Arc<Hub>, released: *mut Vec<Object>) -> Self {
        let local = local();
        local.mailbox_in_use.set(ptr::null());
        Self {
            earlier: (
                local.mailbox.replace(if released.is_null() {
                    mailbox_of(mutator)
                } else {
                    ptr::null()
                }),
                local.mutator.replace(mutator.as_ptr()),
                local.hub.replace(Arc::as_ptr(hub)),
                local.released.replace(released),
            ),
        }
    }
}

impl Drop for Binding {
    fn drop(&mut self) {
        let local = local();
        let (mailbox, mutator, hub, released) = self.earlier;
        local.mailbox.set(mailbox);
        local.mailbox_in_use.set(ptr::null());
        local.mutator.set(mutator);
        local.hub.set(hub);
        local.released.set(released);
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
        if system::is_exiting() {
            // A thread that was killed may hold any lock. The binding stays, and so must its hub.
            return std::mem::forget((self.binding.take(), Arc::clone(&self.hub)));
        }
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

    /// The counts that drops on this thread have left to the collector.
    #[inline(always)]
    pub(crate) fn released(&mut self) -> &mut Vec<Object> {
        // SAFETY: the only other access is by a drop, which the caller runs with no borrow of this.
        unsafe { self.released.as_mut() }
    }

    #[inline]
    pub(crate) fn take_suspects(&mut self, roots: &mut Vec<Object>) {
        self.reader.take_suspects(roots);
    }

    /// Of the eager objects that drops have ended here since the last call: their cells, less
    /// those allocated meanwhile, and the weight of the values that died with them.
    #[inline]
    pub(crate) fn take_deaths(&mut self) -> (u64, u64) {
        // SAFETY: as in `drain`.
        unsafe { self.mutator.as_mut() }.take_deaths()
    }

    pub(crate) fn give_back_cells(&mut self) {
        // SAFETY: as in `drain`.
        unsafe { self.mutator.as_mut() }
            .cells
            .give_back(&self.hub.slabs);
    }

    /// Its epoch registrations belong to one thread.
    pub(crate) fn end_registrations(&mut self) {
        // SAFETY: as in `drain`.
        unsafe { self.mutator.as_mut() }
            .participant
            .depart(&self.hub.grace);
    }

    /// In the child of a `fork`, which does not have that thread.
    pub(crate) fn forget_registrations(&mut self) {
        // SAFETY: as in `drain`.
        std::mem::forget(std::mem::take(
            &mut unsafe { self.mutator.as_mut() }.participant,
        ));
    }

    /// Leaves the mutator and the counts to a thread that has been relieved.
    pub(crate) fn surrender(self) -> Reader {
        let this = ManuallyDrop::new(self);
        // SAFETY: each field is read once, and `this` is not used again.
        let (reader, _hub) = unsafe { (ptr::read(&this.reader), ptr::read(&this.hub)) };
        reader
    }

    pub(crate) fn resign(mut self) {
        // SAFETY: as in `drain`.
        self.hub
            .leave_as_collector(unsafe { self.mutator.as_mut() });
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
