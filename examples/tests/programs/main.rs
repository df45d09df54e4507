//! Runs each example as a process of its own, since the collector's counters are process-wide.

mod graph;
mod scheme;
mod support;

use support::{example, succeeds};

#[test]
fn quick_start_frees_its_cycle() {
    let output = succeeds(&mut example("quick_start"));
    assert_eq!(output, "a points to b\n2 objects allocated, 2 freed\n");
}
