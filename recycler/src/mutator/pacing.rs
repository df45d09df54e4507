//! Back-pressure: keeps mutators from running far ahead of the collector.
//!
//! Mutators *charge* the bytes that they use. A round of the collector *settles*,
//! bit by bit, all that was charged before it, and meanwhile the older cells that it frees.
//! The rest is debt. Past one window of debt a mutator waits briefly at each
//! checkpoint, and its checkpoints come ever closer; past four it waits in steps,
//! which grow for as long as the round lasts. Where more threads wait than there are
//! cores, they sleep from two windows on, and the longer the more they are.
//!
//! A collector that stands still for a second is in the user's code with no thread to relieve
//! it, and may be waiting for a mutator. Mutators then go on, but past sixteen windows only
//! at a crawl that gets ever slower.
//!
//! Every atomic here is `Relaxed`: they steer timing, and order no other memory.

use std::num::NonZero;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize};
use std::thread::{self, Thread};
use std::time::Duration;

use crossbeam_utils::CachePadded;

use super::cores::BusyCores;
use crate::locking::unpoisoned;
use crate::platform::system::Instant;
use crate::platform::unforked::Mutex;
use crate::probes::{PauseCause, PauseLog};

const CROWD_NAP_WINDOWS: u64 = 2;
const HARD_LIMIT_WINDOWS: u64 = 4;
const CRAWL_WINDOWS: u64 = 16;
/// A mutator reports each time it has used this much, and twice as often for each window of debt.
pub(super) const CHECKPOINT_BYTES: usize = 16 << 10;
/// The window until some garbage has been weighed. Its thread may not even have been given a core.
pub(crate) const FIRST_WINDOW: u64 = 8 << 10;
const CHECKPOINTS_PER_FIRST_WINDOW: usize = 16;
const CLOSEST_CHECKPOINTS: usize = 16;
const BRIEF_WAIT: Duration = Duration::from_micros(30);
const SPINS_PER_YIELD: usize = 128;
const NAP: Duration = Duration::from_micros(200);
const MOST_NAPS_AT_ONCE: usize = 32;
/// A wait at the hard limit lasts this long, and once more for every so many before it in the round.
const STEP: Duration = Duration::from_micros(500);
const STEPS_PER_LENGTHENING: u32 = 8;
/// One object takes more of a narrower window, so the step that lets it through counts for more.
const NARROW_WINDOW: u64 = 64 << 10;
const MOST_STEPS_AT_ONCE: u64 = 16;
/// With a checkpoint after each, that is about 40 MiB a second. A crawling thread
/// takes one more for every so much debt.
const CRAWL_NAP: Duration = Duration::from_micros(300);
const DEBT_PER_CRAWL_NAP: u64 = 16 << 20;
/// How long the collector may stand still before mutators go on.
const PATIENCE: Duration = Duration::from_secs(1);
const NEVER: u64 = u64::MAX;

pub(crate) struct Pacer {
    charged: CachePadded<AtomicU64>,
    settled: CachePadded<AtomicU64>,
    /// Moves whenever the collector does; odd while it runs user code.
    progress: CachePadded<AtomicU64>,
    window: AtomicU64,
    /// The bytes between the checkpoints of a thread with no debt.
    stride: AtomicUsize,
    /// The waits at the hard limit that have run out in this round.
    steps: AtomicU32,
    /// The value of `progress` that waiting mutators last saw, and for how many microseconds.
    watched: AtomicU64,
    watched_micros: AtomicU64,
    /// The charge at which the sleeping collector wants to be woken.
    alarm: AtomicU64,
    /// The value of `progress` that a mutator last gave up on.
    stuck_at: AtomicU64,
    /// Having given up, nobody waits long again before this charge.
    reprieve_until: AtomicU64,
    collector: Mutex<Option<Thread>>,
    /// Called in place of waking a collector that has no thread.
    summons: OnceLock<fn()>,
    /// The collector has nothing to do, and sleeps until it is given something.
    dormant: AtomicBool,
    /// Some thread is running the collector, or will when it is woken.
    attended: AtomicBool,
    /// The mutators that are in `wait`.
    waiting: CachePadded<AtomicUsize>,
    /// How many cores the collector's thread may run on; one if it has no thread.
    cores: AtomicUsize,
    pub(super) busy_cores: CachePadded<BusyCores>,
}

/// What a mutator does at a checkpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Delay {
    None,
    Brief,
    Step,
    Crawl,
}

impl Delay {
    /// `is_reprieved` if mutators have lately given up on the collector, stuck or not by now.
    fn at(windows_of_debt: u64, is_stuck: bool, is_reprieved: bool) -> Self {
        match windows_of_debt {
            0 => Self::None,
            CRAWL_WINDOWS.. if is_stuck || is_reprieved => Self::Crawl,
            _ if is_stuck => Self::None,
            HARD_LIMIT_WINDOWS.. if !is_reprieved => Self::Step,
            _ => Self::Brief,
        }
    }
}

fn step_after(steps: u32) -> Duration {
    STEP * (1 + steps / STEPS_PER_LENGTHENING)
}

impl Pacer {
    pub(super) fn new() -> Self {
        Self {
            charged: CachePadded::default(),
            settled: CachePadded::default(),
            progress: CachePadded::default(),
            window: NEVER.into(),
            stride: CHECKPOINT_BYTES.into(),
            steps: 0.into(),
            watched: NEVER.into(),
            watched_micros: 0.into(),
            alarm: NEVER.into(),
            stuck_at: NEVER.into(),
            reprieve_until: 0.into(),
            collector: Mutex::new(None),
            summons: OnceLock::new(),
            dormant: false.into(),
            attended: true.into(),
            waiting: CachePadded::default(),
            cores: 1.into(),
            busy_cores: CachePadded::default(),
        }
    }

    /// Returns the total charged so far.
    pub(super) fn charge(&self, bytes: usize) -> u64 {
        // `external_bytes` is the user's word; an absurd one must not wrap the total.
        let bytes = (bytes as u64).min(u32::MAX.into());
        self.charged.fetch_add(bytes, Relaxed) + bytes
    }

    fn windows_of_debt(&self, charged: u64) -> u64 {
        self.debt(charged) / self.window.load(Relaxed)
    }

    fn debt(&self, charged: u64) -> u64 {
        charged.saturating_sub(self.settled.load(Relaxed))
    }

    /// Wakes the collector or waits for it, if the total `charged` calls for that.
    /// Returns the bytes until the next checkpoint.
    pub(super) fn keep_pace(&self, charged: u64, pauses: &PauseLog) -> usize {
        self.busy_cores.note_current();
        self.wake_if_due(charged, pauses);
        let delay = self.delay(charged);
        if delay != Delay::None {
            pauses.time(PauseCause::BackPressure, || self.wait(charged, delay));
        }
        let closeness = match self.delay(charged) {
            Delay::None | Delay::Crawl => 0,
            Delay::Brief | Delay::Step => self.windows_of_debt(charged).min(HARD_LIMIT_WINDOWS),
        };
        (self.stride() >> closeness).max(CLOSEST_CHECKPOINTS)
    }

    pub(super) fn stride(&self) -> usize {
        self.stride.load(Relaxed).max(CLOSEST_CHECKPOINTS)
    }

    fn delay(&self, charged: u64) -> Delay {
        match self.windows_of_debt(charged) {
            // Spares a look at the progress, which the collector writes all the time.
            0 => Delay::None,
            _ if !self.attended.load(Relaxed) => Delay::None,
            windows => Delay::at(
                windows,
                self.is_stuck(),
                charged < self.reprieve_until.load(Relaxed),
            ),
        }
    }

    /// Whether mutators have given up on what the collector is doing now.
    #[inline]
    pub(crate) fn is_stuck(&self) -> bool {
        self.progress.load(Relaxed) == self.stuck_at.load(Relaxed)
    }

    pub(super) fn wake_if_due(&self, charged: u64, pauses: &PauseLog) {
        if charged >= self.alarm.load(Relaxed) && self.alarm.swap(NEVER, Relaxed) != NEVER {
            pauses.time(PauseCause::Wake, || self.wake_collector());
        }
    }

    #[inline(always)]
    pub(crate) fn is_dormant(&self) -> bool {
        self.dormant.load(Relaxed)
    }

    /// Call it whenever the collector is given work.
    #[inline(always)]
    pub(super) fn rouse(&self) {
        if self.is_dormant() {
            self.wake_collector();
        }
    }

    fn wait(&self, charged: u64, delay: Delay) {
        let start = Instant::now();
        let (waiting, cores) = (self.waiting.fetch_add(1, Relaxed) + 1, self.cores());
        // A crowd's yields only pass the core among themselves, and its waking displaces the collector.
        let crowding = waiting.div_ceil(cores).min(MOST_NAPS_AT_ONCE) as u32;
        let nap = NAP * crowding;
        if delay == Delay::Crawl {
            let naps = (1 + self.debt(charged) / DEBT_PER_CRAWL_NAP) * waiting as u64;
            thread::sleep((CRAWL_NAP * naps as u32).min(PATIENCE));
        } else {
            if waiting > cores && self.windows_of_debt(charged) >= CROWD_NAP_WINDOWS {
                thread::sleep(nap);
            }
            self.wait_briefly(charged, start);
            let step = step_after(self.steps.load(Relaxed)).saturating_mul(crowding);
            self.wait_one_step(charged, nap, start, step);
        }
        self.waiting.fetch_sub(1, Relaxed);
    }

    fn wait_briefly(&self, charged: u64, start: Instant) {
        // Sleeping would take longer than the wait; yielding lends the collector this core.
        while start.elapsed() < BRIEF_WAIT && self.windows_of_debt(charged) > 0 {
            thread::yield_now();
            // The collector may be on this core's other hardware thread, which system calls would slow.
            (0..SPINS_PER_YIELD).for_each(|_| std::hint::spin_loop());
        }
    }

    fn wait_one_step(&self, charged: u64, nap: Duration, start: Instant, step: Duration) {
        while self.delay(charged) == Delay::Step {
            let before = self.progress.load(Relaxed);
            self.wake_collector();
            thread::sleep(nap);
            if self.progress.load(Relaxed) == before {
                self.note_standstill(before, nap);
            }
            if start.elapsed() >= step {
                let steps = (NARROW_WINDOW / self.window()).clamp(1, MOST_STEPS_AT_ONCE);
                self.steps.fetch_add(steps as u32, Relaxed);
                return;
            }
        }
    }

    /// Gives up on the collector once it has stood at this `progress` for too long.
    fn note_standstill(&self, progress: u64, nap: Duration) {
        if self.watched.swap(progress, Relaxed) != progress {
            self.watched_micros.store(0, Relaxed);
        }
        let share = (nap.as_micros() as u64).div_ceil(self.waiting.load(Relaxed).max(1) as u64);
        let watched = Duration::from_micros(self.watched_micros.fetch_add(share, Relaxed));
        if watched > PATIENCE {
            self.stuck_at.store(progress, Relaxed);
            (self.reprieve_until).store(self.charged().saturating_add(self.window()), Relaxed);
        }
    }

    #[cold]
    pub(crate) fn wake_collector(&self) {
        self.dormant.store(false, Relaxed);
        let collector = unpoisoned(self.collector.lock()).clone();
        match collector {
            Some(collector) => collector.unpark(),
            None => self.summons.get().into_iter().for_each(|summon| summon()),
        }
    }
}

/// The runtime's side.
impl Pacer {
    pub(crate) fn set_summons(&self, summon: fn()) {
        self.summons.get_or_init(|| summon);
    }

    pub(crate) fn set_collector(&self, collector: Option<Thread>) {
        *unpoisoned(self.collector.lock()) = collector;
    }

    pub(crate) fn set_attended(&self, is_attended: bool) {
        self.attended.store(is_attended, Relaxed);
    }

    /// Nobody waits for a collector that has no thread.
    pub(crate) fn forget_collector(&self) {
        self.set_attended(false);
        self.set_collector(None);
        self.window.store(NEVER, Relaxed);
        self.stride.store(CHECKPOINT_BYTES, Relaxed);
        self.alarm.store(NEVER, Relaxed);
        self.cores.store(1, Relaxed);
    }

    /// The same with nothing freed, and for the waiting threads too.
    pub(crate) fn forget_collector_in_child(&self) {
        std::mem::forget(unpoisoned(self.collector.lock()).take());
        self.waiting.store(0, Relaxed);
        self.advance(self.is_in_user_code().into());
        self.forget_collector();
    }

    pub(crate) fn give_up_at(&self, progress: u64) {
        self.stuck_at.store(progress, Relaxed);
    }

    pub(crate) fn progress(&self) -> u64 {
        self.progress.load(Relaxed)
    }

    pub(crate) fn is_in_user_code(&self) -> bool {
        self.progress() % 2 == 1
    }
}

/// The collector's side.
impl Pacer {
    pub(crate) fn charged(&self) -> u64 {
        self.charged.load(Relaxed)
    }

    pub(super) fn cores(&self) -> usize {
        self.cores.load(Relaxed)
    }

    pub(crate) fn set_cores(&self, cores: NonZero<usize>) {
        self.cores.store(cores.get(), Relaxed);
    }

    /// Whether mutators are being held back for the collector.
    pub(super) fn is_behind(&self) -> bool {
        self.windows_of_debt(self.charged()) > 0
    }

    pub(crate) fn set_window(&self, bytes: u64) {
        self.window.store(bytes.max(1), Relaxed);
    }

    pub(crate) fn set_first_window(&self) {
        self.set_window(FIRST_WINDOW);
        (self.stride).store(
            FIRST_WINDOW as usize / CHECKPOINTS_PER_FIRST_WINDOW,
            Relaxed,
        );
    }

    pub(crate) fn window(&self) -> u64 {
        self.window.load(Relaxed)
    }

    /// Checkpoints come closer by as many times as the window has been narrowed.
    pub(crate) fn set_heaviness(&self, times: u64) {
        (self.stride).store((CHECKPOINT_BYTES as u64 / times) as usize, Relaxed);
    }

    /// Ends a round that began at a total charge of `charged`.
    pub(crate) fn settle_up_to(&self, charged: u64) {
        // What mutators have used of the bytes freed stays settled; the rest lapses.
        self.settled.store(
            self.settled.load(Relaxed).min(self.charged()).max(charged),
            Relaxed,
        );
        if self.steps.load(Relaxed) != 0 {
            self.steps.store(0, Relaxed);
        }
        self.tick();
    }

    pub(crate) fn settled(&self) -> u64 {
        self.settled.load(Relaxed)
    }

    pub(crate) fn settle_at_least(&self, bytes: u64) {
        self.settled.store(self.settled().max(bytes), Relaxed);
    }

    #[inline]
    pub(crate) fn tick(&self) {
        self.advance(2);
    }

    /// Comes before code that may block on anything, a mutator included.
    #[inline]
    pub(crate) fn enter_user_code(&self) {
        self.advance(1);
    }

    #[inline]
    pub(crate) fn leave_user_code(&self) {
        self.advance(1);
    }

    #[inline]
    fn advance(&self, steps: u64) {
        self.progress
            .store(self.progress.load(Relaxed) + steps, Relaxed);
    }

    pub(crate) fn set_dormant(&self, is_dormant: bool) {
        self.dormant.store(is_dormant, Relaxed);
    }

    /// Parks the collector until `timeout`, a wake-up call, or a total charge of `alarm`.
    pub(crate) fn sleep(&self, timeout: Duration, alarm: u64) {
        self.alarm.store(alarm, Relaxed);
        // A charge that misses the alarm is followed by another, or by the timeout.
        if self.charged() < alarm {
            thread::park_timeout(timeout);
        }
        self.alarm.store(NEVER, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::{Delay, Duration, step_after};

    #[test]
    fn delays_rise_with_the_debt() {
        let delays = |is_stuck, is_reprieved| {
            [0, 1, 3, 4, 15, 16].map(|windows| Delay::at(windows, is_stuck, is_reprieved))
        };
        let (none, brief, step, crawl) = (Delay::None, Delay::Brief, Delay::Step, Delay::Crawl);
        assert_eq!(delays(false, false), [none, brief, brief, step, step, step]);
        assert_eq!(delays(true, false), [none, none, none, none, none, crawl]);
        assert_eq!(
            delays(false, true),
            [none, brief, brief, brief, brief, crawl]
        );
    }

    /// So the collector, which frees in proportion to the time, always gains on the mutators.
    #[test]
    fn steps_stay_short_but_ever_fewer_fit_into_a_long_round() {
        let steps_in = |round: Duration| {
            let mut waited = Duration::ZERO;
            (0..)
                .find(|&steps| {
                    waited += step_after(steps);
                    waited >= round
                })
                .unwrap()
        };
        let (short, long) = (
            steps_in(Duration::from_millis(100)),
            steps_in(Duration::from_secs(10)),
        );
        assert!(step_after(short) <= Duration::from_millis(4));
        assert!(long <= 11 * short, "{short} and {long}");
    }
}
