//! What only the collector can observe of the derive and the impls.

mod budget;
mod freezing;
mod plain_drop;
#[cfg(feature = "tokio")]
mod waking;
