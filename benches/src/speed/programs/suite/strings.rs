//! An interpreter's strings: short, shared, and soon overwritten.

use std::hint::black_box;

use fastrand::Rng;

use super::super::Ptr;
use crate::speed::programs::job::Job;

const STRINGS: usize = 12_000_000;
const VARIABLES: usize = 1024;
const TEXT: &str = "thirty-six bytes to cut strings from";

pub fn run(job: &Job) -> u64 {
    let mut variables = vec![Ptr::<str>::from(TEXT); VARIABLES];
    let mut random = Rng::with_seed(6);
    let mut bytes = 0;
    for _ in 0..job.scaled(STRINGS) {
        let string = Ptr::<str>::from(&TEXT[..random.usize(1..TEXT.len())]);
        variables[random.usize(..VARIABLES)] = Ptr::clone(&string);
        bytes += black_box(string).len() as u64;
    }
    bytes
}
