//! Compiles the cases once for each pointer.

#![expect(clippy::duplicate_mod, reason = "that is the point")]

use clap::ValueEnum;
use serde::Serialize;

pub struct Case {
    pub name: &'static str,
    pub limit: u64,
    pub unit: &'static str,
    /// Takes how many times as long to run, and returns the figure.
    pub run: fn(u32) -> u64,
}

/// `name: limit, "unit" => run;`
macro_rules! cases {
    ($($name:literal: $limit:expr, $unit:expr => $run:expr;)*) => {
        pub const CASES: &[$crate::limits::case::Case] = &[
            $($crate::limits::case::Case { name: $name, limit: $limit, unit: $unit, run: $run }),*
        ];
    };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Pointer {
    Gc,
    Eager,
}

impl Pointer {
    pub fn cases(self) -> impl Iterator<Item = &'static Case> {
        let lists = match self {
            Self::Gc => [gc::garbage::CASES, gc::idle::CASES, gc::waits::CASES],
            Self::Eager => [
                eager::garbage::CASES,
                eager::idle::CASES,
                eager::waits::CASES,
            ],
        };
        lists.into_iter().flatten()
    }
}

#[path = "cases"]
mod gc {
    use recycler::Gc as Ptr;
    pub mod garbage;
    pub mod idle;
    mod shapes;
    pub mod waits;
}

#[path = "cases"]
mod eager {
    use recycler::eager::Arc as Ptr;
    pub mod garbage;
    pub mod idle;
    mod shapes;
    pub mod waits;
}
