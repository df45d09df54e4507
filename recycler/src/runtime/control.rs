//! Who steps the collector: starts and stops its thread, and does without one.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_channel::Sender;

use super::home::{self, existing_hub};
use super::seat::{Engine, Seat};
use super::stepping::Stepper;
use super::worker::{self, Request};
use crate::collector::Collector;
use crate::config::{Config, Driver};
use crate::locking::unpoisoned;
use crate::mutator::{Hub, local};
use crate::platform::system::{self, LibraryPin};
use crate::platform::threads;
use crate::platform::turnstile::wait_until;
use crate::platform::unforked::{self, Mutex, MutexGuard};
use crate::unwind::or_abort;

#[derive(Default)]
enum State {
    /// Not used yet, shut down, or forked. The next use decides.
    #[default]
    Stopped,
    Thread(Sender<Request>),
    /// The program's threads step the collector, by choice or because a thread was refused.
    Callers,
    /// A thread is waiting for the library's to end.
    Stopping,
    /// The process was forked while a `trace` or a waker, which must not block, held the collector up.
    Lost,
}

struct Control {
    state: State,
    /// Held from the start of a thread until all have been joined.
    pin: Option<LibraryPin>,
}

static CONTROL: Mutex<Control> = Mutex::new(Control {
    state: State::Stopped,
    pin: None,
});

thread_local! {
    static IS_KEEPING_OUT: Cell<bool> = const { Cell::new(false) };
}

fn control() -> MutexGuard<'static, Control> {
    unpoisoned(CONTROL.lock())
}

impl Control {
    fn set(&mut self, state: State) {
        let has_thread = matches!(state, State::Thread(_));
        if let Some(hub) = existing_hub() {
            // Relaxed: a hint, after which `tend` takes this lock.
            hub.lacks_thread.store(!has_thread, Relaxed);
        }
        self.state = state;
    }

    fn wants_thread(&self) -> bool {
        matches!(self.state, State::Stopped | State::Callers)
            && home::config().driver == Driver::Thread
    }
}

/// Gives the collector a thread, or else leaves it to the program's. It never waits for either.
pub(super) fn start() {
    let Some(hub) = existing_hub() else { return };
    // The loader's lock must not be taken under ours.
    let wants_thread = control().wants_thread();
    let mut pin = wants_thread.then(LibraryPin::new).flatten();
    let mut control = control();
    if matches!(control.state, State::Stopped | State::Callers) {
        hub.pacer.set_dormant(false);
    }
    if wants_thread && control.wants_thread() {
        let (requests, received) = crossbeam_channel::unbounded();
        let theirs = Arc::clone(&hub);
        // The thread would soon go dormant, and the first allocations need not wait for that.
        (hub.pacer).set_dormant(hub.totals().objects_allocated == 0);
        if super::spawn("recycler", move || worker::run(&theirs, received)).is_ok() {
            hub.pacer.set_first_window();
            hub.pacer.set_attended(true);
            control.set(State::Thread(requests));
            pin = std::mem::replace(&mut control.pin, pin);
        } else {
            hub.pacer.set_dormant(false);
        }
    }
    if matches!(control.state, State::Stopped) {
        control.set(State::Callers);
    }
    drop(control);
    pin.into_iter().for_each(LibraryPin::release);
}

/// Starts it only where nothing has been tried yet.
pub(super) fn start_if_stopped() {
    if matches!(control().state, State::Stopped) {
        start();
    }
}

/// Runs `work` if the collector is left to the program's threads, and none of them has it.
fn as_caller<R>(hub: &Arc<Hub>, work: fn(&mut Stepper, &mut Collector, &Hub) -> R) -> Option<R> {
    let is_callers = matches!(control().state, State::Callers);
    let mut seat = is_callers.then(|| Seat::try_take(hub))??;
    Some(or_abort(|| {
        let Engine {
            collector, stepper, ..
        } = seat.engine();
        let stepper = stepper.get_or_insert_with(|| Stepper::new(collector, hub));
        work(stepper, collector, hub)
    }))
}

/// Whether the collector would wait for this very thread, or run destructors where none may run.
fn must_not_step(hub: &Hub) -> bool {
    local::is_in_collectors_code()
        || local::is_dropping()
        || unforked::is_in_stretch()
        || std::thread::panicking()
        || hub.gate.is_kept_out()
}

/// For a thread that is about to allocate, while the collector has no thread.
pub(super) fn tend() {
    start_if_stopped();
    let hub = home::hub();
    if hub.config().driver == Driver::Manual
        || matches!(control().state, State::Lost)
        || must_not_step(&hub)
    {
        return;
    }
    // A refusal may have been for the moment only.
    if as_caller(&hub, Stepper::keep_up) == Some(true) {
        start();
    }
}

pub(super) fn step() -> bool {
    let Some(hub) = existing_hub() else {
        return false;
    };
    start_if_stopped();
    !must_not_step(&hub) && as_caller(&hub, Stepper::step) == Some(true)
}

/// Runs `attempt` while the collector holds no lock.
pub(super) fn keep_out<R>(attempt: impl FnOnce() -> R) -> R {
    struct Restore(bool);

    impl Drop for Restore {
        fn drop(&mut self) {
            IS_KEEPING_OUT.set(self.0);
        }
    }

    let _restore = Restore(IS_KEEPING_OUT.replace(true));
    home::hub().gate.keep_out(attempt)
}

/// Whether the collector can be waited for.
fn is_in_reach() -> bool {
    !(local::is_in_collectors_code()
        || threads::is_ours()
        || IS_KEEPING_OUT.get()
        || system::is_exiting())
}

pub(super) fn collect() {
    // Where nothing was ever allocated, there is no need for a thread.
    if is_in_reach()
        && let Some(hub) = existing_hub()
        && hub.totals().objects_allocated > 0
    {
        start();
        wait_until(|| try_collect(&hub));
    }
}

fn try_collect(hub: &Arc<Hub>) -> bool {
    start_if_stopped();
    let control = control();
    match &control.state {
        State::Thread(requests) => {
            let (request, served) = crossbeam_channel::bounded(0);
            let _ = requests.send(Request::Collect(request));
            drop(control);
            hub.pacer.wake_collector();
            let _ = served.recv();
            true
        }
        State::Lost => true,
        State::Stopped | State::Callers | State::Stopping => {
            drop(control);
            as_caller(hub, Stepper::collect).is_some()
        }
    }
}

pub(super) fn configure(config: Config) {
    let mut control = control();
    home::set_config(config);
    threads::configure(&home::config());
    let Some(hub) = existing_hub() else { return };
    let has_thread = matches!(control.state, State::Thread(_));
    let is_in_use = !matches!(control.state, State::Stopped);
    if has_thread && config.driver != Driver::Thread {
        if is_in_reach() {
            drop(control);
            if stop_threads(&hub, false).is_some() {
                finish_stopping();
            }
            return start();
        }
        if let State::Thread(requests) = &control.state {
            let _ = requests.send(Request::Stop { collects: false });
        }
        control.set(State::Callers);
    }
    drop(control);
    if is_in_use {
        // A thread that has been dismissed may still be there to take the wake-up call.
        start();
        hub.pacer.wake_collector();
    }
}

pub(super) fn shutdown() {
    if !is_in_reach() {
        return;
    }
    let Some(hub) = existing_hub() else {
        return crate::heap::free_type_index();
    };
    local::detach();
    hub.dismiss_spares();
    if hub.totals().objects_allocated > 0 {
        start();
    }
    if let Some((mut seat, has_collected)) = stop_threads(&hub, true) {
        or_abort(|| {
            let collector = &mut seat.engine().collector;
            // The thread-locals of the library's threads may have had handles.
            if !has_collected || collector.has_unread_drops() {
                collector.collect();
            }
            // Those of the threads that were relieved.
            hub.dismiss_spares();
            lie_dormant(&hub);
            // Those that came before that have roused nobody.
            if collector.has_unread_drops() {
                hub.pacer.set_dormant(false);
            }
            seat.clear();
        });
        hub.release_memory();
        crate::heap::free_type_index();
        drop((seat, hub));
        home::vacate();
        finish_stopping();
    }
}

/// Has the next piece of work for the collector call `start`.
fn lie_dormant(hub: &Hub) {
    hub.pacer.set_dormant(true);
    hub.close_chunks();
}

/// Returns the seat once the library has no thread, and whether the collector had one.
/// `None` if the collector is lost. No thread is started until `finish_stopping`.
fn stop_threads(hub: &Arc<Hub>, collects: bool) -> Option<(Seat, bool)> {
    let mut earlier = State::Stopping;
    wait_until(|| {
        let mut control = control();
        if matches!(control.state, State::Lost) {
            earlier = State::Lost;
        } else {
            earlier = std::mem::take(&mut control.state);
            control.set(State::Stopping);
        }
        !matches!(earlier, State::Stopping)
    });
    let had_thread = matches!(earlier, State::Thread(_));
    match earlier {
        State::Lost => return None,
        State::Thread(requests) => {
            // Waiting on a channel would leave thread-locals here, and with them the library loaded.
            let _ = requests.send(Request::Stop { collects });
            hub.pacer.wake_collector();
        }
        State::Stopped | State::Callers | State::Stopping => {}
    }
    threads::join_all();
    Some((Seat::take(hub), had_thread))
}

fn finish_stopping() {
    let mut control = control();
    control.set(State::Stopped);
    let pin = control.pin.take();
    drop(control);
    // Another thread has brought work meanwhile, or the collector was not laid to rest.
    if existing_hub().is_some_and(|hub| !hub.pacer.is_dormant()) {
        start();
    }
    pin.into_iter().for_each(LibraryPin::release);
}

/// In the child of a `fork`, which has none of the library's threads. It allocates nothing.
pub(super) fn forget_threads(hub: Option<&Hub>) {
    let mut control = control();
    // The other end of the channel may have been in the middle of anything.
    std::mem::forget(std::mem::take(&mut control.state));
    let Some(hub) = hub else { return };
    // The child has the collector's writes up to some instant, so the mark tells where that was.
    if hub.turnstile.is_empty() || hub.pacer.is_in_user_code() {
        hub.turnstile.empty_in_child();
        Seat::vacate_in_child();
        control.set(State::Stopped);
    } else {
        control.set(State::Lost);
    }
    hub.loan.revoke_in_child();
    hub.pacer.forget_collector_in_child();
    lie_dormant(hub);
}
