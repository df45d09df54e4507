//! Who steps the collector: starts and stops its thread, and does without one.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock};

use crossbeam_channel::Sender;

use super::seat::{Engine, Seat};
use super::stepping;
use super::worker::{self, Request};
use crate::collector::is_aside;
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
    /// The process was forked while the collector was stuck in the middle of a step.
    Lost,
}

struct Control {
    state: State,
    /// Held from the start of a thread until all have been joined.
    pin: Option<LibraryPin>,
}

pub(crate) static HUB: LazyLock<Arc<Hub>> = LazyLock::new(|| {
    let hub = Hub::new(Config::default());
    hub.pacer.set_summons(start);
    super::fork::watch();
    Arc::new(hub)
});

static CONTROL: Mutex<Control> = Mutex::new(Control {
    state: State::Stopped,
    pin: None,
});

fn control() -> MutexGuard<'static, Control> {
    unpoisoned(CONTROL.lock())
}

impl Control {
    fn set(&mut self, state: State) {
        let has_thread = matches!(state, State::Thread(_));
        // Relaxed: a hint, after which `tend` takes this lock.
        HUB.lacks_thread.store(!has_thread, Relaxed);
        self.state = state;
    }

    fn wants_thread(&self) -> bool {
        matches!(self.state, State::Stopped | State::Callers)
            && HUB.config().driver == Driver::Thread
    }
}

/// Gives the collector a thread, or else leaves it to the program's. It never waits for either.
pub(super) fn start() {
    // The loader's lock must not be taken under ours.
    let wants_thread = control().wants_thread();
    let mut pin = wants_thread.then(LibraryPin::new).flatten();
    let mut control = control();
    if matches!(control.state, State::Stopped | State::Callers) {
        HUB.pacer.set_dormant(false);
    }
    if wants_thread && control.wants_thread() {
        let (requests, received) = crossbeam_channel::unbounded();
        if super::spawn("recycler", move || worker::run(&HUB, &received)).is_ok() {
            HUB.pacer.set_window(HUB.config().window_bytes as u64);
            control.set(State::Thread(requests));
            pin = std::mem::replace(&mut control.pin, pin);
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
fn as_caller<R>(work: impl FnOnce(&mut Engine) -> R) -> Option<R> {
    let is_callers = matches!(control().state, State::Callers);
    let mut seat = is_callers.then(|| Seat::try_take(&HUB))??;
    Some(or_abort(|| work(seat.engine())))
}

/// Whether the collector would wait for this very thread, or run destructors where none may run.
fn must_not_step() -> bool {
    local::is_collecting()
        || is_aside()
        || local::is_dropping()
        || unforked::is_in_stretch()
        || std::thread::panicking()
        || HUB.gate.is_kept_out()
}

/// For a thread that is about to allocate, while the collector has no thread.
pub(super) fn tend() {
    start_if_stopped();
    let config = HUB.config();
    if config.driver == Driver::Manual || matches!(control().state, State::Lost) || must_not_step()
    {
        return;
    }
    match as_caller(|engine| engine.stepper.keep_up(&mut engine.collector, &HUB)) {
        // A refusal may have been for the moment only.
        Some(true) => start(),
        Some(false) => {}
        None => stepping::wait_if_ahead(&HUB, &config),
    }
}

pub(super) fn step() -> bool {
    start_if_stopped();
    !must_not_step()
        && as_caller(|engine| engine.stepper.step(&mut engine.collector, &HUB)) == Some(true)
}

/// Whether the collector can be waited for.
fn is_in_reach() -> bool {
    LazyLock::get(&HUB).is_some() && !local::is_collecting() && !is_aside() && !system::is_exiting()
}

pub(super) fn collect() {
    // Where nothing was ever allocated, there is no need for a thread.
    if is_in_reach() && HUB.totals().objects_allocated > 0 {
        start();
        wait_until(try_collect);
    }
}

fn try_collect() -> bool {
    start_if_stopped();
    let control = control();
    match &control.state {
        State::Thread(requests) => {
            let (request, served) = crossbeam_channel::bounded(0);
            let _ = requests.send(Request::Collect(Some(request)));
            drop(control);
            HUB.pacer.wake_collector();
            let _ = served.recv();
            true
        }
        State::Lost => true,
        State::Stopped | State::Callers | State::Stopping => {
            drop(control);
            as_caller(|engine| engine.collector.collect()).is_some()
        }
    }
}

pub(super) fn configure(config: Config) {
    let mut control = control();
    HUB.set_config(config);
    threads::configure(&HUB.config());
    let has_thread = matches!(control.state, State::Thread(_));
    let is_in_use = !matches!(control.state, State::Stopped);
    if has_thread && config.driver != Driver::Thread {
        if is_in_reach() {
            drop(control);
            if stop_threads(None::<fn() -> Request>).is_some() {
                finish_stopping();
            }
            return start();
        }
        if let State::Thread(requests) = &control.state {
            let _ = requests.send(Request::Stop);
        }
        control.set(State::Callers);
    }
    drop(control);
    if is_in_use {
        HUB.pacer.wake_collector();
    }
}

pub(super) fn shutdown() {
    if !is_in_reach() {
        return;
    }
    local::detach();
    HUB.dismiss_spares();
    if HUB.totals().objects_allocated > 0 {
        start();
    }
    // Waiting on a channel would leave thread-locals on this thread, and with them the library loaded.
    let mut has_collected = false;
    let last_request = || {
        has_collected = true;
        Request::Collect(None)
    };
    let seat = stop_threads(Some(last_request));
    if let Some(mut seat) = seat {
        or_abort(|| {
            if !has_collected {
                seat.engine().collector.collect();
            }
            lie_dormant();
            seat.clear();
        });
        HUB.release_memory();
        crate::heap::pack_types();
        crate::pointer::pack_views();
        drop(seat);
        finish_stopping();
    }
}

/// Has the next piece of work for the collector call `start`.
fn lie_dormant() {
    HUB.pacer.set_dormant(true);
    HUB.close_chunks();
}

/// Returns the seat once the library has no thread, unless the collector is lost.
/// No thread is started until `finish_stopping`.
fn stop_threads(last_request: Option<impl FnOnce() -> Request>) -> Option<Seat> {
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
    match earlier {
        State::Lost => return None,
        State::Thread(requests) => {
            let last = last_request.map(|request| request());
            (last.into_iter().chain([Request::Stop]))
                .for_each(|request| _ = requests.send(request));
            HUB.pacer.wake_collector();
        }
        State::Stopped | State::Callers | State::Stopping => {}
    }
    threads::join_all();
    Some(Seat::take(&HUB))
}

fn finish_stopping() {
    let mut control = control();
    control.set(State::Stopped);
    let pin = control.pin.take();
    drop(control);
    // Another thread has brought work meanwhile, or the collector was not laid to rest.
    if !HUB.pacer.is_dormant() {
        start();
    }
    pin.into_iter().for_each(LibraryPin::release);
}

/// In the child of a `fork`, which has none of the library's threads. It allocates nothing.
pub(super) fn forget_threads(is_collector_whole: bool) {
    let mut control = control();
    // The other end of the channel may have been in the middle of anything.
    std::mem::forget(std::mem::take(&mut control.state));
    if is_collector_whole {
        Seat::vacate_in_child();
        control.set(State::Stopped);
    } else {
        control.set(State::Lost);
    }
    HUB.pacer.forget_collector_in_child();
    lie_dormant();
}
