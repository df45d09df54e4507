//! The types that users see.

pub(super) mod config;
pub(super) mod error;
pub(super) mod handles;
pub(super) mod heap;
pub(super) mod profile;
pub(super) mod stats;
