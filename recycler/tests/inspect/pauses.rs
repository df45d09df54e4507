use recycler::inspect::{PauseCause, Profiler, pauses_of};
use recycler::{Gc, Histogram};

use crate::alone;

fn cause_observation_pauses(count: u64) {
    let _profiler = Profiler::with_interval(0).unwrap();
    (0..count).for_each(|number| drop(Gc::new(number)));
}

fn count_by_cause() -> u64 {
    PauseCause::ALL
        .iter()
        .copied()
        .map(pauses_of)
        .sum::<Histogram<u64>>()
        .len()
}

#[test]
fn each_pause_has_one_cause() {
    let _alone = alone();
    let count = |cause| pauses_of(cause).len();
    let (attach, observation) = (count(PauseCause::Attach), count(PauseCause::Observation));
    std::thread::spawn(|| {
        cause_observation_pauses(25);
        drop(Gc::new("unobserved"));
    })
    .join()
    .unwrap();
    assert_eq!(count(PauseCause::Attach), attach + 1);
    assert_eq!(count(PauseCause::Observation), observation + 25);
    let (before, all) = (count_by_cause(), recycler::pauses().len());
    assert!((before..=count_by_cause()).contains(&all));
}

#[cfg(feature = "interval-log")]
mod interval_log {
    use std::cell::{Cell, RefCell};
    use std::io::{self, Write};

    use base64::prelude::{BASE64_STANDARD, Engine};
    use hdrhistogram::serialization::Deserializer;
    use hdrhistogram::serialization::interval_log::{IntervalLogIterator, LogEntry};
    use recycler::inspect::IntervalLog;

    use super::*;

    fn histograms(log: &[u8], tag: Option<&str>) -> Vec<Histogram<u64>> {
        let mut found = Vec::new();
        for entry in IntervalLogIterator::new(log) {
            if let LogEntry::Interval(interval) = entry.unwrap()
                && interval.tag().as_deref() == tag
            {
                let bytes = BASE64_STANDARD
                    .decode(interval.encoded_histogram())
                    .unwrap();
                let histogram: Histogram<u64> =
                    Deserializer::new().deserialize(&mut &bytes[..]).unwrap();
                assert!((interval.max() - histogram.max() as f64 / 1e6).abs() < 0.001);
                found.push(histogram);
            }
        }
        found
    }

    #[test]
    fn parses_back_to_each_intervals_pauses() {
        let _alone = alone();
        cause_observation_pauses(3);
        let (mut text, before) = (Vec::new(), pauses_of(PauseCause::Observation));
        let mut log = IntervalLog::start(&mut text).unwrap();
        for count in [40, 0, 7] {
            cause_observation_pauses(count);
            log.write_interval().unwrap();
        }

        let observed = histograms(&text, Some("observation"));
        assert_eq!(Vec::from_iter(observed.iter().map(Histogram::len)), [40, 7]);
        assert_eq!(
            before + &observed[0] + &observed[1],
            pauses_of(PauseCause::Observation)
        );
        let untagged = histograms(&text, None);
        let tagged = PauseCause::ALL
            .iter()
            .flat_map(|cause| histograms(&text, Some(cause.name())));
        assert_eq!(untagged.len(), 3);
        assert_eq!(
            untagged.iter().map(Histogram::len).sum::<u64>(),
            tagged.map(|it| it.len()).sum::<u64>()
        );
        assert!(matches!(
            IntervalLogIterator::new(&text).next(),
            Some(Ok(LogEntry::StartTime(_)))
        ));
    }

    #[test]
    fn a_failed_write_loses_no_pause() {
        #[derive(Default)]
        struct Disk {
            is_full: Cell<bool>,
            text: RefCell<Vec<u8>>,
        }

        impl Write for &Disk {
            fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
                if self.is_full.get() {
                    return Err(io::ErrorKind::StorageFull.into());
                }
                self.text.borrow_mut().write(bytes)
            }

            fn flush(&mut self) -> io::Result<()> {
                Ok(())
            }
        }

        let (_alone, disk) = (alone(), Disk::default());
        let mut log = IntervalLog::start(&disk).unwrap();
        cause_observation_pauses(5);
        disk.is_full.set(true);
        assert_eq!(
            log.write_interval().unwrap_err().kind(),
            io::ErrorKind::StorageFull
        );
        disk.is_full.set(false);
        log.write_interval().unwrap();
        assert_eq!(
            histograms(&disk.text.borrow(), Some("observation"))[0].len(),
            5
        );
    }
}
