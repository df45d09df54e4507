//! Benchmarks and collector comparisons for Recycler.

fn main() {}
