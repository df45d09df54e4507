//! Every misuse is an error that leaves the heap usable.

use crate::{Closure, on, on_all, sized};
use recycler::compat::{Collector, Error, Heap, HeapConfig, Layout};

const PAIR: Layout = Layout::new(2, 8);

#[test]
fn stale_handles_are_refused() {
    on_all(&HeapConfig::default(), |heap| {
        let old = heap.allocate(PAIR)?;
        let new = heap.allocate(PAIR)?;
        assert_eq!(heap.load(old, 0), Err(Error::StaleRef));
        assert_eq!(heap.store(new, 0, Some(old)), Err(Error::StaleRef));

        let (weak, global) = (heap.downgrade(new)?, heap.new_global(Some(new))?);
        heap.drop_weak(weak)?;
        heap.drop_global(global)?;
        // Their places are taken again.
        let _ = (heap.downgrade(new)?, heap.new_global(None)?);
        assert_eq!(heap.upgrade(weak), Err(Error::StaleWeak));
        assert_eq!(heap.drop_global(global), Err(Error::StaleRoot));
        heap.collect();
        assert_eq!(heap.read_u64(new, 0), Err(Error::StaleRef));

        assert_eq!(heap.pop_frame(), Err(Error::EmptyStack));
        let popped = heap.push_frame(1)?;
        heap.pop_frame()?;
        let (frame, _) = (heap.push_frame(1)?, heap.push_frame(1)?);
        assert_eq!(heap.unwind_to(popped), Err(Error::StaleRoot));
        assert_eq!(heap.drop_global(frame.root(0)), Err(Error::StaleRoot));
        for root in [popped.root(0), frame.root(1), frame.root(usize::MAX)] {
            assert_eq!(heap.set_root(root, None), Err(Error::StaleRoot));
        }
        heap.verify()
    });
}

#[test]
fn handles_of_another_heap_are_refused() {
    let handles = |heap: &mut dyn Heap| {
        let object = heap.allocate(PAIR)?;
        Ok((
            object,
            heap.push_frame(1)?,
            heap.new_global(None)?,
            heap.downgrade(object)?,
        ))
    };
    for &collector in Collector::ALL {
        let (object, frame, global, weak) = on(collector, &HeapConfig::default(), handles);
        on(collector, &HeapConfig::default(), |heap| {
            handles(heap)?;
            assert_eq!(heap.load(object, 0), Err(Error::StaleRef));
            assert_eq!(heap.root(frame.root(0)), Err(Error::StaleRoot));
            assert_eq!(heap.root(global), Err(Error::StaleRoot));
            assert_eq!(heap.upgrade(weak), Err(Error::StaleWeak));
            Ok(())
        });
    }
}

#[test]
fn bounds_and_limits_are_checked() {
    on_all(&HeapConfig::default(), |heap| {
        for layout in [
            Layout::new(usize::MAX, 0),
            Layout::new(1, usize::MAX),
            Layout::new(0, Layout::MAX_SIZE),
        ] {
            assert_eq!(
                heap.allocate(layout),
                Err(Error::TooLarge {
                    bytes: layout.size()
                })
            );
        }
        assert_eq!(
            heap.push_frame(usize::MAX),
            Err(Error::TooLarge { bytes: usize::MAX })
        );
        let object = heap.allocate(PAIR)?;
        assert_eq!(
            heap.store(object, 2, None),
            Err(Error::SlotOutOfRange { slot: 2, slots: 2 })
        );
        assert_eq!(
            heap.write_u64(object, 1, 0),
            Err(Error::BytesOutOfRange {
                end: 9,
                data_bytes: 8
            })
        );
        assert_eq!(
            heap.read_u64(object, usize::MAX),
            Err(Error::BytesOutOfRange {
                end: usize::MAX,
                data_bytes: 8
            })
        );
        Ok(())
    });
}

#[test]
fn a_full_heap_says_so_and_recovers() {
    on_all(&sized(32 << 10), |heap| {
        let head = heap.new_global(None)?;
        let mut length = 0;
        let error = loop {
            match heap.allocate(PAIR) {
                Ok(cell) => {
                    let rest = heap.root(head)?;
                    heap.store(cell, 0, rest)?;
                    heap.set_root(head, Some(cell))?;
                    length += 1;
                }
                Err(error) => break error,
            }
        };
        assert_eq!(
            error,
            Error::HeapFull {
                heap_bytes: 32 << 10,
                requested: 32
            }
        );
        assert!((400..=1024).contains(&length), "{length}");
        heap.collect();
        assert_eq!(heap.stats().live_objects, length);
        heap.set_root(head, None)?;
        heap.allocate(Layout::new(3, 20_000))?;
        heap.verify()
    });
    on_all(&sized(0), |heap| {
        assert!(matches!(heap.allocate(PAIR), Err(Error::HeapFull { .. })));
        Ok(())
    });
}

#[test]
fn impossible_configurations_are_refused() {
    // No 32-bit size is past the limit.
    let too_large = usize::try_from(HeapConfig::MAX_HEAP_BYTES + 1).map(|heap| (heap, None));
    let largest = too_large.map(|_| (usize::MAX, None));
    let misfits = [(4096, Some(0)), (4096, Some(8192))];
    for (heap, nursery) in too_large.into_iter().chain(largest).chain(misfits) {
        let mut config = sized(heap);
        config.nursery_bytes = nursery;
        assert!(matches!(
            Collector::Gen2.run(&config, Closure(|_: &mut dyn Heap| ())),
            Err(Error::Config(_))
        ));
    }
}
