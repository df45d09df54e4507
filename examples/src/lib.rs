//! What the example programs share: reading text files, and ending cleanly.

#![forbid(unsafe_code)]

mod exit;
pub mod text;

pub use exit::{exit_code, write_totals};
