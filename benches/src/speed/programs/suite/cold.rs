//! Handles cloned at random among more objects than a cache holds.

use std::hint::black_box;

use fastrand::Rng;

use super::super::Ptr;
use crate::speed::programs::job::Job;

const OBJECTS: usize = 500_000;
const READS: usize = 12_000_000;

pub fn run(job: &Job) -> u64 {
    let records = Vec::from_iter((0..job.scaled(OBJECTS) as u64).map(|id| Ptr::new([id; 4])));
    let mut random = Rng::with_seed(1);
    let mut checksum = 0;
    for _ in 0..job.scaled(READS) {
        let record = black_box(Ptr::clone(&records[random.usize(..records.len())]));
        checksum += record[0];
    }
    checksum
}
