//! Runs each example as a process of its own, since the collector's counters are process-wide.

mod edge_lists;
mod graph;
mod inspection;
#[path = "../../lock_free_queue/queue.rs"]
mod queue;
mod scheme;
mod support;

use support::*;

#[test]
fn quick_start_frees_its_cycle() {
    let output = succeeds(&mut example("quick_start"));
    assert_eq!(output, "a points to b\n2 objects allocated, 2 freed\n");
}

#[test]
#[ignore = "builds the library once more, with tokio"]
fn actors_make_every_pass_and_every_team_is_collected() {
    build(&[
        "--example",
        "actors",
        "--features",
        "recycler-examples/tokio",
    ]);
    let output = succeeds(&mut example("actors"));
    let (result, totals) = output.split_once('\n').unwrap();
    assert_eq!(result, "100 teams made 80000 passes");
    // A team, its eight players and their eight callbacks.
    assert_eq!(assert_all_freed(totals), 100 * 17);
}

#[test]
fn the_queue_keeps_its_order_and_is_collected_half_full() {
    let output = succeeds(&mut example("lock_free_queue"));
    let (result, totals) = output.split_once('\n').unwrap();
    assert_eq!(
        result,
        "40000 items popped and 40000 left, each once and in order"
    );
    assert!(assert_all_freed(totals) > 40_000, "{totals}");
}
