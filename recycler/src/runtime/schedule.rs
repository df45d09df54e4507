//! Times the rounds of the collector's thread, and puts it to sleep in between.

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use super::governor::{Governor, Times};
use crate::collector::Collector;
use crate::config::Config;
use crate::heap::SlabPool;
use crate::mutator::Hub;
use crate::platform::system::Instant;

/// A round is due when this share of the window has been used.
const ROUNDS_PER_WINDOW: u64 = 4;
/// A burst of garbage must not wait out a longer sleep, so its first piece ends that.
const LONGEST_SOUND_SLEEP: Duration = Duration::from_millis(20);
/// Memory is returned after it has been unused for between one and two of these.
const TRIM_PERIOD: Duration = Duration::from_millis(750);

/// With nothing to do for this long, by when its memory is returned, the collector goes dormant.
const QUIET_BEFORE_DORMANCY: Duration = TRIM_PERIOD.saturating_mul(3);
const DORMANT_SLEEP_GROWTH: u32 = 8;

pub(super) struct Schedule {
    hub: Arc<Hub>,
    governor: Governor,
    sleep: Duration,
    began: Instant,
    stint_began: Instant,
    /// When the present round began, and the pacer's total when the one before it did.
    round: (Instant, u64),
    last_round_began: Instant,
    /// When the next round will be due, if mutators go on at the rate of the last.
    next_round_expected: Instant,
    last_trim: Instant,
    /// When it last had work or was roused.
    last_needed: Option<Instant>,
}

impl Schedule {
    pub(super) fn new(hub: &Arc<Hub>, collector: &mut Collector) -> Self {
        let now = Instant::now();
        Self {
            hub: Arc::clone(hub),
            governor: Governor::new(hub, collector),
            sleep: hub.config().epoch_interval,
            began: now,
            stint_began: now,
            round: (now, 0),
            last_round_began: now,
            next_round_expected: now,
            last_trim: now,
            last_needed: None,
        }
    }

    pub(super) fn begin_stint(&mut self, collector: &Collector) {
        self.stint_began = Instant::now();
        self.round = (self.stint_began, collector.round_charge());
        self.governor.begin_stint(&self.hub, collector);
    }

    pub(super) fn end_stint(&mut self, collector: &mut Collector) {
        self.report(self.stint_began, |governor, hub, times| {
            governor.end_stint(hub, collector, times);
        });
    }

    pub(super) fn begin_round(&mut self, collector: &Collector) {
        self.round = (Instant::now(), collector.round_charge());
        self.governor.begin_round(&self.hub, collector);
    }

    pub(super) fn end_round(&mut self, collector: &mut Collector) {
        let (began, earlier_charge) = self.round;
        self.sleep = self.report(began, |governor, hub, times| {
            governor.end_round(hub, collector, times)
        });
        let since_last = began - std::mem::replace(&mut self.last_round_began, began);
        let charged = collector.round_charge() - earlier_charge;
        self.next_round_expected = began + time_to_use(self.round_bytes(), charged, since_last);
        if self.last_trim.elapsed() >= TRIM_PERIOD && !collector.is_in_collection() {
            self.governor.trim(collector);
            self.last_trim = Instant::now();
        }
    }

    /// Tells the governor of work that has just ended.
    fn report<R>(
        &mut self,
        start: Instant,
        tell: impl FnOnce(&mut Governor, &Hub, Times) -> R,
    ) -> R {
        let (end, earlier) = (Instant::now(), self.governor.reading.activity);
        let (now, took) = (end - self.began, end - start);
        let result = tell(&mut self.governor, &self.hub, Times { now, took });
        if self.governor.reading.activity != earlier {
            self.last_needed = Some(start);
        }
        result
    }

    fn round_bytes(&self) -> u64 {
        let configured = self.governor.reading.config.window_bytes as u64;
        configured.min(self.hub.pacer.window()) / ROUNDS_PER_WINDOW
    }

    /// Sleeps until the next round is due, or `is_wanted` says that someone waits for the collector.
    pub(super) fn rest(&mut self, collector: &mut Collector, is_wanted: impl Fn() -> bool) {
        let is_quiet =
            (self.last_needed).is_none_or(|last| last.elapsed() >= QUIET_BEFORE_DORMANCY);
        if is_quiet
            && self.hub.slabs.unused_bytes() <= SlabPool::MOST_UNUSED_BYTES
            && collector.is_idle()
        {
            self.lie_dormant(collector, is_wanted);
        } else {
            self.nap(collector);
        }
    }

    /// Mutators rouse the collector with no fence, and not at all in the middle of raising a
    /// record. So it looks once more, and where records are in use, at ever longer intervals.
    fn lie_dormant(&mut self, collector: &mut Collector, is_wanted: impl Fn() -> bool) {
        let pacer = &self.hub.pacer;
        pacer.set_dormant(true);
        self.hub.close_chunks();
        let mut timeout = Config::LONGEST_SLEEP;
        let mut until = Instant::now().checked_add(timeout);
        while pacer.is_dormant() && collector.is_idle() && !is_wanted() {
            match until.map(|until| until.saturating_duration_since(Instant::now())) {
                None => thread::park(),
                Some(Duration::ZERO) => {
                    timeout = timeout.saturating_mul(DORMANT_SLEEP_GROWTH);
                    let has_records = self.governor.reading.activity.counts_applied > 0;
                    until = Instant::now().checked_add(timeout).filter(|_| has_records);
                }
                Some(left) => thread::park_timeout(left),
            }
        }
        pacer.set_dormant(false);
        collector.end_dormancy();
        if !is_wanted() {
            self.last_needed = Some(Instant::now());
            self.governor.policy.note_rousing();
        }
    }

    /// Waking the collector costs a mutator a system call, so it wakes itself when a
    /// round should be due. The alarm is for a burst, and allows twice as much.
    fn nap(&mut self, collector: &mut Collector) {
        let pacer = &self.hub.pacer;
        let due_at = collector.round_charge() + self.round_bytes();
        if collector.has_backlog() || pacer.charged() >= due_at {
            return;
        }
        let expected = (self.next_round_expected).saturating_duration_since(Instant::now());
        let sleep = self.sleep.min(expected);
        // A long `epoch_interval` is the user's wish.
        let is_light = sleep > LONGEST_SOUND_SLEEP.max(self.governor.reading.config.epoch_interval);
        if is_light {
            pacer.set_dormant(true);
            self.hub.close_chunks();
        }
        pacer.sleep(sleep, due_at + self.round_bytes());
        if is_light && !pacer.is_dormant() {
            collector.end_dormancy();
            self.governor.policy.note_rousing();
        }
        pacer.set_dormant(false);
    }
}

/// How long `bytes` last if `used` take `time`; at most the longest sleep.
fn time_to_use(bytes: u64, used: u64, time: Duration) -> Duration {
    let seconds = time.as_secs_f64() * bytes as f64 / used as f64;
    Duration::try_from_secs_f64(seconds).map_or(Config::LONGEST_SLEEP, |time| {
        time.min(Config::LONGEST_SLEEP)
    })
}

#[cfg(test)]
mod tests {
    use super::{Config, Duration, time_to_use};

    #[test]
    fn the_next_round_is_expected_at_the_rate_of_the_last() {
        let time = Duration::from_millis(8);
        assert_eq!(time_to_use(1000, 4000, time), Duration::from_millis(2));
        for (bytes, used, time) in [
            (1000, 0, time),
            (1000, 0, Duration::ZERO),
            (u64::MAX, 1, time),
        ] {
            assert_eq!(time_to_use(bytes, used, time), Config::LONGEST_SLEEP);
        }
    }
}
