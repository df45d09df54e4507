//! What is known about an object at its birth and at its death.

use std::panic::Location;

/// Generic code allocates several types from one line, and each is a site of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Site {
    pub(crate) location: &'static Location<'static>,
    pub(crate) type_name: &'static str,
}

#[derive(Clone, Copy)]
pub(crate) struct Birth {
    pub(crate) site: Site,
    /// Names the object until its death, which is reported before its cell can be used again.
    pub(crate) address: usize,
    pub(crate) bytes: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Death {
    /// Its last handle went, perhaps with a dead cycle that held it.
    Unreferenced,
    InCycle,
}
