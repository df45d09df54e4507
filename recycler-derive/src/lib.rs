//! The derive macro for `recycler::Trace`.
