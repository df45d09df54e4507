//! An object's data bytes, kept in atomic words so that they need no lock.
//!
//! Relaxed, pairing with nothing: only the heap's own thread uses them.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub const WORD_BYTES: usize = size_of::<u64>();

#[inline]
pub fn read(words: &[AtomicU64], offset: usize, buffer: &mut [u8]) {
    let word_at = |offset: usize| words[offset / WORD_BYTES].load(Relaxed).to_le_bytes();
    if buffer.len() == WORD_BYTES && offset.is_multiple_of(WORD_BYTES) {
        return buffer.copy_from_slice(&word_at(offset));
    }
    for (offset, byte) in (offset..).zip(buffer) {
        *byte = word_at(offset)[offset % WORD_BYTES];
    }
}

#[inline]
pub fn write(words: &[AtomicU64], mut offset: usize, mut bytes: &[u8]) {
    while !bytes.is_empty() {
        let (word, start) = (&words[offset / WORD_BYTES], offset % WORD_BYTES);
        let (part, rest) = bytes.split_at(bytes.len().min(WORD_BYTES - start));
        let mut value = word.load(Relaxed).to_le_bytes();
        value[start..][..part.len()].copy_from_slice(part);
        word.store(u64::from_le_bytes(value), Relaxed);
        (offset, bytes) = (offset + part.len(), rest);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_range_behaves_as_in_an_array_of_bytes() {
        let (words, mut expected) = ([0; 3].map(AtomicU64::new), [0; 24]);
        let ranges = || (0..=24).flat_map(|end| (0..=end).map(move |start| start..end));
        for (round, written) in ranges().enumerate() {
            written
                .clone()
                .for_each(|at| expected[at] = (round + 7 * at) as u8);
            write(&words, written.start, &expected[written]);
            for range in ranges() {
                let mut buffer = vec![0; range.len()];
                read(&words, range.start, &mut buffer);
                assert_eq!(buffer, expected[range]);
            }
        }
    }
}
