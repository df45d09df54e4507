#![allow(dead_code)]

mod facade {
    pub use recycler::{Shape, Trace, Tracer};
}

#[derive(recycler::Trace)]
#[trace(crate = "facade")]
struct Unit;

pub fn main() {}
