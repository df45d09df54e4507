//! What the example programs share: reading text files, and ending cleanly.

#![forbid(unsafe_code)]

mod exit;
pub mod text;

pub use exit::{exit_code, write_totals};

// The manual's snippets run here, because the library is packaged without the manual.

#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../../docs/moving-from-arc.md")]
struct MovingFromArc;

#[cfg(doctest)]
#[doc = include_str!("../../docs/tracing.md")]
struct Tracing;
