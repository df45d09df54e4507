//! A buffer on its own. It never looks at an object, so any aligned address will do for one.

use std::ptr::NonNull;

use super::directory::MOST_RECORDS;
use super::{Change, ChunkPool, Operation, Reader, Record, Writer, channel};
use crate::heap::{Home, Object};

const USUAL: usize = 4096;

struct Buffer {
    chunks: ChunkPool,
    writer: Writer,
    reader: Reader,
    /// The records of each chunk after the first.
    opened: Vec<usize>,
}

fn object(number: usize) -> Object {
    let address = NonNull::without_provenance((48 * (number + 1)).try_into().unwrap());
    // SAFETY: nothing here reads the header.
    unsafe { Object::from_value(address) }
}

impl Buffer {
    fn new(usual: usize) -> Self {
        let chunks = ChunkPool::new(usual);
        let (writer, reader) = channel(&chunks);
        Self {
            chunks,
            writer,
            reader,
            opened: Vec::new(),
        }
    }

    fn log(&mut self, number: usize, home: Home, operation: Operation) {
        if !self.writer.try_count(object(number), home, operation) {
            while !self.writer.try_append(object(number), home, operation) {
                let bytes = self.writer.roll_over(&self.chunks);
                self.opened.push(bytes / size_of::<Record>());
            }
        }
    }

    fn clone_each(&mut self, numbers: std::ops::Range<usize>) {
        numbers.for_each(|number| self.log(number, Home::Slab, Operation::Increment));
    }

    fn drain(&mut self) -> Vec<Change> {
        let mut all = Vec::new();
        let report = |changes: &[Change]| all.extend_from_slice(changes);
        self.reader.drain(&self.chunks, report, &mut Vec::new());
        all
    }

    fn drain_increments(&mut self) -> u64 {
        self.drain().iter().map(|change| change.increments).sum()
    }
}

#[test]
fn a_standing_heap_gets_one_record_for_each_object() {
    let mut buffer = Buffer::new(USUAL);
    (0..2).for_each(|_| buffer.clone_each(0..20_000));
    assert_eq!(buffer.drain_increments(), 40_000);
    (0..5).for_each(|_| buffer.clone_each(0..20_000));
    let changes = buffer.drain();
    assert_eq!(changes.len(), 20_000);
    assert!(changes.iter().all(|change| change.increments == 5));
    assert_eq!(buffer.opened, [256, 512, 1024, 2048, USUAL, MOST_RECORDS]);
}

#[test]
fn a_thread_that_allocates_goes_back_to_the_usual_chunks() {
    let mut buffer = Buffer::new(100);
    buffer.clone_each(0..101);
    let totals = buffer.writer.mailbox().clone();
    for number in 101..1200 {
        totals.totals.objects.fetch_add(1, super::Relaxed);
        buffer.clone_each(number..number + 1);
    }
    assert_eq!(buffer.opened, [800, 100, 100, 100]);
    assert_eq!(buffer.drain_increments(), 1200);
}

#[test]
fn a_chunk_that_cuts_look_through_in_vain_is_closed() {
    for hot in [0, 9000, 9999] {
        let mut buffer = Buffer::new(USUAL);
        buffer.clone_each(0..10_000);
        buffer.clone_each(hot..hot + 1);
        buffer.drain();
        buffer.opened.clear();
        for _ in 0..1000 {
            buffer.clone_each(hot..hot + 1);
            assert_eq!(buffer.drain_increments(), 1);
        }
        assert_eq!(buffer.opened, [128]);
    }
}

#[test]
fn a_buffer_that_is_put_aside_gives_up_its_large_chunk() {
    let mut buffer = Buffer::new(USUAL);
    buffer.clone_each(0..10_000);
    assert_eq!(buffer.drain_increments(), 10_000);
    buffer.writer.shrink(&buffer.chunks);
    assert!(buffer.reader.has_news());
    buffer.opened.clear();
    buffer.clone_each(0..129);
    assert_eq!((buffer.drain_increments(), buffer.opened), (129, vec![256]));
}

#[test]
fn a_chunk_in_use_stays_open() {
    let mut buffer = Buffer::new(USUAL);
    (0..2).for_each(|_| buffer.clone_each(0..10_000));
    buffer.opened.clear();
    for turn in 0..1000 {
        let first = turn % 50 * 200;
        buffer.clone_each(first..first + 200);
        buffer.drain();
    }
    assert_eq!(buffer.opened.len(), 0);
}

/// The earlier object may have had an allocation of its own, where a slab lies now.
#[test]
fn an_object_in_a_slab_never_uses_a_pointer_of_unknown_origin() {
    for (first, second, records) in [
        (Home::Unknown, Home::Slab, 2),
        (Home::Slab, Home::Unknown, 1),
        (Home::Unknown, Home::Unknown, 1),
    ] {
        let mut buffer = Buffer::new(USUAL);
        for _ in 0..3 {
            buffer.log(7, first, Operation::Increment);
            buffer.log(7, second, Operation::Decrement);
        }
        let changes = buffer.drain();
        assert_eq!(changes.len(), records);
        assert!(
            changes
                .iter()
                .all(|change| change.object == object(7) && !change.retired)
        );
        let total = |count: fn(&Change) -> u64| changes.iter().map(count).sum::<u64>();
        assert_eq!(
            (
                total(|change| change.increments),
                total(|change| change.decrements)
            ),
            (3, 3)
        );
    }
}
