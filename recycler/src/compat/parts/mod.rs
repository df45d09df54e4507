//! What the plans are built from.

pub(super) mod bump;
pub(super) mod cells;
pub(super) mod evacuate;
pub(super) mod header;
pub(super) mod marking;
pub(super) mod memory;
pub(super) mod plan;
pub(super) mod remembered;
pub(super) mod roots;
pub(super) mod state;
