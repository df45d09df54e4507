//! Cuts, and the decrements that wait for them.
//!
//! An increment that happened before a decrement is seen, at the latest, by the
//! cut after the one that read the decrement. So increments are applied as they
//! are read, and a decrement is *ripe* one cut later.

use super::lane::{Decrement, InGrace, Lane};
use super::{Core, LOOKAHEAD};
use crate::heap::Object;
use crate::mutator::{Change, GraceKind, GracePeriods, Hub, Reader};
use crate::platform;
use crate::safeguard::Safeguard;

/// Enough to pay for reading the clock.
const CHANGES_PER_LOOK: usize = 512;
/// A grace period needs two advances of crossbeam's epoch, and one more look.
const FLUSHES_PER_GRACE_PERIOD: usize = 3;
/// How often `collect()` tries to outlast a user's guard.
const TRIES_AGAINST_GUARDS: usize = 8;
/// A try clears at least this many exited threads' bags; a flush takes eight.
const DEPARTURES_PER_TRY: usize = 16;

#[derive(Clone, Copy)]
enum Source {
    Mutators,
    Destructors,
}

#[derive(Default)]
pub(super) struct Epochs {
    readers: Vec<Reader>,
    changes: Vec<Change>,
    pub(super) mutators: Lane,
    /// Kept apart, so that `collect()` can follow these and postpone the others.
    pub(super) destructors: Lane,
    /// From jobs that a collection waits for. It takes them when it goes on.
    pub(super) awaited: Lane,
    /// A lane's ripe decrements while they are applied, and how many of them have been.
    pub(super) in_hand: Vec<Decrement>,
    pub(super) applied: usize,
}

impl Epochs {
    fn lane(&mut self, source: Source) -> &mut Lane {
        match source {
            Source::Mutators => &mut self.mutators,
            Source::Destructors => &mut self.destructors,
        }
    }

    pub(super) fn trim(&mut self) {
        self.readers.retain_mut(|reader| !reader.is_finished());
        self.readers.iter_mut().for_each(Reader::trim);
        self.mutators.trim();
        self.destructors.trim();
    }

    pub(super) fn take_readers(&mut self) -> Vec<Reader> {
        std::mem::take(&mut self.readers)
    }

    pub(super) fn adopt(&mut self, reader: Reader) {
        self.readers.push(reader);
    }

    pub(super) fn resume_in_child(&mut self) {
        let in_hand = std::mem::take(&mut self.in_hand);
        (self.mutators.ripe).extend(&in_hand[std::mem::take(&mut self.applied)..]);
        // Grace periods that were begun before the `fork` may never end.
        for lane in [&mut self.mutators, &mut self.destructors] {
            (lane.retired).extend(
                lane.in_grace
                    .take()
                    .into_iter()
                    .flat_map(|batch| batch.decrements),
            );
        }
    }

    /// Of the threads that the last cut knew.
    pub(super) fn take_suspects(&mut self, roots: &mut Vec<Object>) {
        if platform::upholds(Safeguard::SuspectsAreFetched) {
            (self.readers.iter_mut()).for_each(|reader| reader.take_suspects(roots));
        }
    }

    /// Whether no thread has left the collector anything, and no decrement is on its way.
    pub(super) fn is_idle(&mut self, hub: &Hub) -> bool {
        !self.awaits_cut(hub) && !self.mutators.awaits_grace() && !self.destructors.awaits_grace()
    }

    pub(super) fn awaits_cut(&mut self, hub: &Hub) -> bool {
        hub.admit_buffers(&mut self.readers);
        (self.readers.iter()).any(|reader| reader.has_news() || reader.has_suspects())
            || self.mutators.awaits_cut()
            || self.destructors.awaits_cut()
    }
}

impl Core {
    /// An epoch boundary: applies every increment that happened before it.
    pub(super) fn cut(&mut self) {
        let Self {
            hub,
            station,
            courtesy,
            epochs,
            overflow,
            overstays,
            stats,
            ..
        } = self;
        let mut read = |lane: &mut Lane, changes: &[Change]| {
            for (position, change) in changes.iter().enumerate() {
                if let Some(ahead) = changes
                    .get(position + LOOKAHEAD)
                    .filter(|ahead| ahead.increments != 0)
                {
                    ahead.object.prefetch();
                }
                if change.increments != 0 {
                    stats.increments += change.increments;
                    overflow.increment(change.object, change.increments);
                }
                if change.decrements != 0 {
                    lane.accept(change);
                }
                if (position + 1) % CHANGES_PER_LOOK == 0 {
                    courtesy.give_way_if_needed(&hub.pacer);
                }
            }
            hub.pacer.tick();
        };
        // This thread's own decrements happened before the cut, so the cut ripens them.
        if station.has_news() {
            station.drain(
                |changes| read(&mut epochs.destructors, changes),
                &mut epochs.changes,
            );
        }
        epochs.destructors.ripen();
        epochs.mutators.ripen();
        hub.admit_buffers(&mut epochs.readers);
        for reader in epochs.readers.iter_mut().filter(|reader| reader.has_news()) {
            reader.drain(
                &hub.chunks,
                |changes| read(&mut epochs.mutators, changes),
                &mut epochs.changes,
            );
        }
        for overstay in overstays.0.iter_mut().filter(|it| it.reader.has_news()) {
            let lane = if overstay.is_awaited {
                &mut epochs.awaited
            } else {
                &mut epochs.mutators
            };
            let report = |changes: &[Change]| read(lane, changes);
            (overstay.reader).drain(&hub.chunks, report, &mut epochs.changes);
        }
        stats.epochs += 1;
    }

    /// Makes every decrement that has been read ripe.
    pub(super) fn ripen(&mut self) {
        if !platform::upholds(Safeguard::DeferredDecrements) {
            self.epochs.mutators.ripen();
        } else if !self.epochs.mutators.fresh.is_empty() {
            self.cut();
        }
    }

    pub(super) fn apply_mutators_decrements(&mut self) {
        self.apply_ripe(Source::Mutators);
    }

    pub(super) fn apply_destructors_decrements(&mut self) {
        self.apply_ripe(Source::Destructors);
    }

    fn apply_ripe(&mut self, source: Source) {
        self.epochs.in_hand = std::mem::take(&mut self.epochs.lane(source).ripe);
        self.apply_in_hand();
        let mut ripe = std::mem::take(&mut self.epochs.in_hand);
        self.epochs.applied = 0;
        ripe.clear();
        // Nothing has ripened meanwhile, since applying takes no cut.
        self.epochs.lane(source).ripe = ripe;
    }

    pub(super) fn tend_grace_periods(&mut self) {
        self.tend(Source::Mutators);
        self.tend(Source::Destructors);
    }

    /// Begins grace periods for what slots have retired, and passes on what has served them.
    fn tend(&mut self, source: Source) {
        let lane = self.epochs.lane(source);
        if lane.in_grace.is_none() && !lane.retired.is_empty() {
            lane.in_grace = Some(InGrace {
                departures: self.hub.grace.departures(),
                periods: GracePeriods::begin(|kind| self.station.pin(kind)),
                decrements: std::mem::take(&mut lane.retired),
            });
        }
        if lane.in_grace.is_none() {
            return;
        }
        for kind in GraceKind::BOTH {
            (0..FLUSHES_PER_GRACE_PERIOD).for_each(|_| self.station.pin(kind).flush());
        }
        let is_served = |InGrace { periods, .. }: &mut InGrace| {
            GraceKind::BOTH.iter().all(|&kind| periods.is_over(kind))
        };
        if let Some(mut served) = lane.in_grace.take_if(is_served) {
            // A reader's clone is seen only by a cut after the grace period.
            lane.fresh.append(&mut served.decrements);
            lane.departures_cleared = served.departures;
        }
    }

    pub(super) fn await_mutators_grace_periods(&mut self) {
        self.await_grace_periods(Source::Mutators);
    }

    pub(super) fn await_destructors_grace_periods(&mut self) {
        self.await_grace_periods(Source::Destructors);
    }

    /// Returns when only users' guards can be holding anything up.
    fn await_grace_periods(&mut self, source: Source) {
        let departures = self.hub.grace.departures() - self.epochs.lane(source).departures_cleared;
        let mut tries_left = TRIES_AGAINST_GUARDS + departures / DEPARTURES_PER_TRY;
        loop {
            self.tend(source);
            let lane = self.epochs.lane(source);
            if !lane.awaits_grace() || tries_left == 0 {
                return;
            }
            if (lane.in_grace.as_ref()).is_some_and(|batch| batch.periods.is_over(GraceKind::Brief))
            {
                tries_left -= 1;
            }
            platform::yield_now();
        }
    }
}
