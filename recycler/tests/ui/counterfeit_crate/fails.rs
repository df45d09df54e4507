#![allow(dead_code)]

/// The real trait, beside a `Shape` that would ignore what the derive tells it.
mod facade {
    pub use recycler::{Trace, Tracer};

    pub struct Shape;

    impl Shape {
        pub fn __probe<T>(&mut self) -> Self {
            Self
        }

        pub fn __plain_unless_drop(self) {}
    }
}

#[derive(recycler::Trace)]
#[trace(crate = "facade")]
struct Unit;

pub fn main() {}
