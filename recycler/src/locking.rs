//! Locking the library's own mutexes, whose data is valid even after a panic.

use std::ops::Deref;
use std::sync::{LockResult, PoisonError};

pub(crate) fn unpoisoned<G: Deref>(attempt: LockResult<G>) -> G {
    attempt.unwrap_or_else(PoisonError::into_inner)
}
