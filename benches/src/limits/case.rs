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
    /// Only those on garbage make sense where the collector has no thread.
    pub fn cases(self, only_garbage: bool) -> impl Iterator<Item = &'static Case> {
        let lists = match self {
            Self::Gc => gc::LISTS,
            Self::Eager => eager::LISTS,
        };
        let taken = if only_garbage { 1 } else { lists.len() };
        lists.into_iter().take(taken).flatten()
    }
}

#[path = "cases"]
mod gc {
    use recycler::Gc as Ptr;
    mod garbage;
    mod idle;
    mod shapes;
    mod slow;
    mod waits;
    pub const LISTS: [&[super::Case]; 4] = [garbage::CASES, slow::CASES, idle::CASES, waits::CASES];
}

#[path = "cases"]
mod eager {
    use recycler::eager::Arc as Ptr;
    mod garbage;
    mod idle;
    mod shapes;
    mod slow;
    mod waits;
    pub const LISTS: [&[super::Case]; 4] = [garbage::CASES, slow::CASES, idle::CASES, waits::CASES];
}
