//! What only the collector can observe of the derive and the impls.

mod freezing;
mod plain_drop;
