//! Large buffers that are copied in, looked at once and dropped.

use std::hint::black_box;
use std::ops::Range;

use fastrand::Rng;

use super::super::Ptr;
use crate::speed::programs::job::Job;

const PAGES: usize = 300_000;
const PAGE_BYTES: Range<usize> = 4 << 10..64 << 10;
const READ_AT: usize = 4000;

pub fn run(job: &Job) -> u64 {
    let file = Vec::from_iter((0..PAGE_BYTES.end).map(|offset| offset as u8));
    let mut random = Rng::with_seed(8);
    let mut checksum = 0;
    for _ in 0..job.scaled(PAGES) {
        let page = Ptr::<[u8]>::from(&file[..random.usize(PAGE_BYTES)]);
        checksum += u64::from(black_box(&page)[READ_AT]) + page.len() as u64;
    }
    checksum
}
