//! Tests on a private collector that is stepped by hand, so that each is deterministic.

mod bounds;
mod cost;
mod counts;
mod cycles;
#[cfg(not(feature = "system-alloc"))]
mod deferred_slabs;
mod depth;
mod errands;
#[path = "../../../tests/nodes/mod.rs"]
mod nodes;
mod property;
mod races;
#[allow(dead_code, reason = "its threaded half serves the stress test")]
#[path = "../../../tests/random_program/mod.rs"]
mod random_program;
mod relief;
mod rig;
#[cfg(not(feature = "system-alloc"))]
mod small_cycles;
mod weak_maps;
