//! The derive and the `Trace` impls, as a user meets them.

#[macro_use]
mod support;

mod compile_errors;
mod containers;
mod external_bytes;
mod finalizers;
mod foreign;
mod forms;
mod generics;
mod green;
mod hygiene;
mod wrappers;
